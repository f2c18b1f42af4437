"""Which rows are no market sales of dwellings."""

import math

import pandas as pd

from ..reading.cells.text import is_among
from .columns import Column
from .draft import Draft
from .vocabulary import is_just, says

_NOMINAL_SHARE = 0.05  # of the usual price
_MAX_LEVELS = 60
_SECTION = "sales.filters"


def propose_filters(
    draft: Draft, columns: list[Column], price: Column
) -> tuple[pd.Series, list[Column], dict[str, list[str]]]:
    """Adds filters to the draft for the rows that seem not to be market sales of dwellings.

    It returns the rows that pass, the columns that say how a sale was made, and the values that mark business premises.
    """
    passes, of_sale, business = _price_filter(draft, price), [], {}
    has_type = False
    for column in sorted(columns, key=lambda each: not each.says("type")):
        if not 1 < column.levels <= _MAX_LEVELS:
            continue
        levels = sorted(column.text.dropna().unique())
        homes = [level for level in levels if says(level, "dwelling") and not says(level, "business", "annex")]
        others = [level for level in levels if says(level, "business", "annex")]
        if dropped := _non_market(column, levels):
            fails = is_among(column.text, dropped)
            draft.set(_SECTION, column.name, {"drop": dropped}, f"rows that seem no market sales: {fails.sum():,}")
            of_sale.append(column)
        elif homes and others and not has_type and not column.says("district", "municipality", "street", "address"):
            fails, has_type = ~is_among(column.text, homes), True
            draft.set(_SECTION, column.name, {"keep": homes}, f"rows that seem no dwellings: {fails.sum():,}")
            business[column.name] = [level for level in others if says(level, "business")]
        else:
            if column.says("sale") and column.says("type") and len(levels) <= 12 and not column.says("money"):
                draft.offer(_SECTION, column.name, {"keep": levels}, "take out those that are not market sales")
                draft.doubts.append(f"Which values of '{column.name}' are market sales. See [{_SECTION}].")
                of_sale.append(column)
            continue
        passes &= ~fails
    return passes, of_sale, {name: values for name, values in business.items() if values}


def _price_filter(draft: Draft, price: Column) -> pd.Series:
    prices, rule, causes = price.numbers, {}, []
    floor = _NOMINAL_SHARE * prices.loc[prices > 0].quantile(0.6)
    floor = round(floor, -math.floor(math.log10(floor)))
    if nominal := (prices < floor).sum():
        rule["min"] = int(floor) if floor >= 1 else float(floor)
        causes.append(f"nominal prices: {nominal:,}")
    if (empty := price.text.isna()).sum() > max(3, 0.01 * len(prices)):
        rule["drop"] = [""]
        causes.append(f"rows without a price: {empty.sum():,}")
    if rule:
        draft.set(_SECTION, price.name, rule, "; ".join(causes))
    return prices >= floor


def _non_market(column: Column, levels: list[str]) -> list[str]:
    answers = {answer: [level for level in levels if is_just(level, answer)] for answer in ("yes", "no")}
    if len(answers["yes"]) + len(answers["no"]) == len(levels):
        return answers["yes"] if column.says("not market") else answers["no"] if column.says("market") else []
    is_kind_of_sale = column.says("sale", "type") and not column.says("district", "municipality")
    dropped = [level for level in levels if is_kind_of_sale and says(level, "no sale", "not market")]
    return dropped if len(dropped) < len(levels) else []
