"""Proposes filters for the rows that are not market sales of dwellings."""

import math
import re
from typing import NamedTuple

import pandas as pd

from ...models.reading.cells.text import is_among
from .columns import Column, first
from .draft import Draft
from .roles import is_size
from .vocabulary import WITH, is_exactly, mentions, words_of

_NOMINAL_SHARE = 0.05  # a price below this share of the usual price is nominal
_MAX_LEVELS = 60
_SECTION = "sales.filters"


class Filters(NamedTuple):
    """Holds what the proposed filters mean for the later guesses."""

    failing_rows: pd.Index
    sale_type_columns: list[Column]  # these say how a sale was made, and not what was sold
    business_levels: dict[str, list[str]]  # the values that mark business premises, by the name of their column


def propose_filters(draft: Draft, columns: list[Column], price: Column | None) -> Filters:
    """Adds filters to the draft for the rows that seem not to be market sales of dwellings."""
    failures = [~_propose_price_filter(draft, price)] if price else []
    sale_type_columns = []
    business_levels = {}
    for column in columns:
        has_empty_cells = column.filled_share < 1
        if not 1 < column.level_count + int(has_empty_cells) <= _MAX_LEVELS:
            continue
        levels = sorted(column.text.dropna().unique())
        if dropped := _non_market_levels(column, levels):
            _propose_drop(draft, column, dropped, "market sales")
            sale_type_columns.append(column)
        elif dropped := _non_dwelling_levels(column, levels, columns):
            _propose_drop(draft, column, dropped, "dwellings")
            business = [level for level in dropped if mentions(level, "business")]
            if business:
                business_levels[column.name] = business
            unknown = [level for level in levels if level not in dropped and not mentions(level, "dwelling")]
            if unknown:
                draft.doubts.append(
                    f"Whether these in {column.name!r} are dwellings: {_with_counts(column, unknown)}. They stay."
                )
        elif _is_named_like_sale_type(column) and 1 < len(levels) <= 12:
            draft.offer(_SECTION, column.name, {"keep": levels}, "take out those that are not market sales")
            draft.doubts.append(f"Which values of '{column.name}' are market sales. See [{_SECTION}].")
            sale_type_columns.append(column)
        if dropped:
            failures.append(is_among(column.text, dropped))
    failing_rows = pd.Index([row for fails in failures for row in fails.index[fails]], dtype=int)
    return Filters(failing_rows, sale_type_columns, business_levels)


def _propose_price_filter(draft: Draft, price: Column) -> pd.Series:
    """Adds a filter for nominal and missing prices if the file needs one, and returns whether each row passes."""
    prices = price.numbers
    minimum = _NOMINAL_SHARE * prices.loc[prices > 0].quantile(0.6)
    minimum = round(minimum, -math.floor(math.log10(minimum)))  # to one significant digit
    rule = {}
    reasons = []
    nominal_count = (prices < minimum).sum()
    if nominal_count:
        rule["min"] = int(minimum) if minimum >= 1 else float(minimum)
        reasons.append(f"nominal prices: {nominal_count:,}")
    empty_count = price.text.isna().sum()
    if empty_count > max(3, 0.01 * len(prices)):
        rule["drop"] = [""]
        reasons.append(f"rows without a price: {empty_count:,}")
    if rule:
        draft.set(_SECTION, price.name, rule, "; ".join(reasons))
    return prices >= minimum


def _non_market_levels(column: Column, levels: list[str]) -> list[str]:
    """Returns the levels that are known to mark sales outside the market, such as gifts."""
    yes_levels = [level for level in levels if is_exactly(level, "yes")]
    no_levels = [level for level in levels if is_exactly(level, "no")]
    if len(yes_levels) + len(no_levels) == len(levels):
        if column.mentions("not market"):
            return yes_levels
        return no_levels if column.mentions("market") else []
    if not column.mentions("sale", "type") or column.mentions("district", "municipality"):
        return []
    dropped = [level for level in levels if mentions(level, "no sale", "not market")]
    return dropped if len(dropped) < len(levels) else []


def _non_dwelling_levels(column: Column, levels: list[str], columns: list[Column]) -> list[str]:
    """Returns the levels that are known not to be dwellings, if the column is about the type of property."""
    if column.mentions("district", "municipality", "street", "address", "site", "parking", "view", "dealing"):
        return []
    dropped = [level for level in levels if mentions(_without_extras(level), "business", "annex")]
    if not any(mentions(level, "dwelling") for level in levels if level not in dropped):
        # Among codes and unknown words, only business premises are clear enough, and only if they are a minority.
        business = [level for level in dropped if mentions(level, "business")]
        return business if column.mentions("type") and column.text.isin(business).mean() < 0.5 else []
    # Bare land has neither a type of building nor a floor area.
    floor = first(other for other in columns if other.mentions("floor area") and is_size(other))
    if floor and column.filled_share < 1 and column.mentions("type"):
        share_with_floor = (floor.numbers > 0).groupby(column.text.isna()).mean()  # by whether the type is empty
        if share_with_floor[True] < 0.1 * share_with_floor[False]:
            dropped.append("")
    return dropped


def _without_extras(level: str) -> str:
    """Returns the words before any "with" or "and", such as "house" for "House with garage"."""
    return re.split(WITH, words_of(level))[0]


def _is_named_like_sale_type(column: Column) -> bool:
    return column.mentions("sale") and column.mentions("type") and not column.mentions("money")


def _propose_drop(draft: Draft, column: Column, levels: list[str], wanted: str) -> None:
    why = f"rows that seem not to be {wanted}: {_with_counts(column, levels)}"
    draft.set(_SECTION, column.name, {"drop": levels}, why)


def _with_counts(column: Column, levels: list[str]) -> str:
    counts = column.text.fillna("").value_counts()
    return ", ".join(f"{level or 'empty'} ({counts[level]:,})" for level in levels)
