"""Which rows are no market sales of dwellings."""

import math
import re

import pandas as pd

from ...models.reading.cells.text import is_among
from .columns import Column
from .draft import Draft
from .roles import first, is_size
from .vocabulary import WITH, is_just, says, words_of

_NOMINAL_SHARE = 0.05  # of the usual price
_MAX_LEVELS = 60
_SECTION = "sales.filters"


def propose_filters(
    draft: Draft, columns: list[Column], price: Column | None
) -> tuple[pd.Index, list[Column], dict[str, list[str]]]:
    """Adds filters to the draft for the rows that seem not to be market sales of dwellings.

    It returns the rows that fail, the columns that say how a sale was made, and the values that mark business premises.
    """
    fails, of_sale, business = [~_price_filter(draft, price)] if price else [], [], {}
    for column in columns:
        if not 1 < column.levels + (column.filled < 1) <= _MAX_LEVELS:
            continue
        levels = sorted(column.text.dropna().unique())
        if dropped := _non_market(column, levels):
            _drop(draft, column, dropped, "market sales")
            of_sale.append(column)
        elif dropped := _non_dwellings(column, levels, columns):
            _drop(draft, column, dropped, "dwellings")
            business[column.name] = [level for level in dropped if says(level, "business")]
            if unknown := [level for level in levels if level not in dropped and not says(level, "dwelling")]:
                draft.doubts.append(
                    f"Whether these in {column.name!r} are dwellings: {_counted(column, unknown)}. They stay."
                )
        elif column.says("sale") and column.says("type") and 1 < len(levels) <= 12 and not column.says("money"):
            draft.offer(_SECTION, column.name, {"keep": levels}, "take out those that are not market sales")
            draft.doubts.append(f"Which values of '{column.name}' are market sales. See [{_SECTION}].")
            of_sale.append(column)
        if dropped:
            fails.append(is_among(column.text, dropped))
    failing = pd.Index([row for each in fails for row in each.index[each]], dtype=int)
    return failing, of_sale, {name: values for name, values in business.items() if values}


def _drop(draft: Draft, column: Column, levels: list[str], what: str) -> None:
    draft.set(_SECTION, column.name, {"drop": levels}, f"rows that seem not to be {what}: {_counted(column, levels)}")


def _counted(column: Column, levels: list[str]) -> str:
    counts = column.text.fillna("").value_counts()
    return ", ".join(f"{level or 'empty'} ({counts[level]:,})" for level in levels)


def _non_dwellings(column: Column, levels: list[str], columns: list[Column]) -> list[str]:
    """Returns the levels that are known to be no dwellings, if the column is about the kind of property."""
    if column.says("district", "municipality", "street", "address", "site", "parking", "view", "dealing"):
        return []
    others = [level for level in levels if says(re.split(WITH, words_of(level))[0], "business", "annex")]
    if not any(says(level, "dwelling") for level in levels if level not in others):
        # Among codes and unknown words, only a minority of business premises is plain enough.
        others = [level for level in others if says(level, "business")]
        return others if column.says("type") and column.text.isin(others).mean() < 0.5 else []
    # Bare land has neither a kind of building nor a floor area.
    floor = first(each for each in columns if each.says("floor area") and is_size(each))
    if floor and column.filled < 1 and column.says("type"):
        has_floor = (floor.numbers > 0).groupby(column.text.isna()).mean()
        others += [""] if has_floor[True] < 0.1 * has_floor[False] else []
    return others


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
