"""Proposes the series that the columns allow, at a frequency that the number of sales supports.

There are up to three: the main hedonic series with its breakdowns, a repeat-sales series, and the median.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...models.core.periods import Calendar, Frequency, to_days
from ...models.groups.breakdowns import TIER
from ...models.reading.cells.date_forms import DAY, PRECISIONS
from .characteristics import Terms
from .columns import Column, first
from .draft import Draft
from .vocabulary import mentions

# The sales, and the pairs of sales, that a period of each length needs.
_ENOUGH_SALES: dict[Frequency, int] = {"week": 100, "month": 40, "quarter": 25, "year": 0}
_ENOUGH_PAIRS: dict[Frequency, int] = {"month": 100, "quarter": 30, "year": 20}
_MIN_PERIODS = 4
_MIN_SALES_IN_SHORT_FILE = 20  # in a period
_MOST_SALES_IN_MEMORY = 5_000_000
_MAX_BREAKDOWN_LEVELS = 8
_MIN_SALES_IN_BREAKDOWN_LEVEL = 30


class Thinning(NamedTuple):
    """Holds how many of the files' sales each selected sale stands for, and the same for pairs of sales."""

    sales: int
    pairs: int


def propose_series(
    draft: Draft, sales: pd.DataFrame, precision: int | None, terms: Terms, roles: set[str], thinning: Thinning
) -> Frequency:
    """Adds to the draft the series that the roles allow.

    Args:
        draft: The draft to add to.
        sales: The `date` and the `property` of the rows that pass the filters.
        precision: The precision of the dates in months, or None if no dates were found.
        terms: The chosen characteristics.
        roles: The roles for which a column was found.
        thinning: By how much the counts in `sales` fall short of those in the files.

    Returns:
        The frequency of the main series and the median.
    """
    sales = sales.loc[sales["date"].notna()]
    precision = precision or DAY
    frequency: Frequency = "quarter"
    volume = ""
    if len(sales):
        frequency, volume = _main_frequency(sales["date"], precision, thinning.sales)
    has_model = bool(terms.formula() or roles & {"x", "area"})
    if has_model:
        draft.set("series.main", "method", "dynamic-surface")
        draft.set("series.main", "frequency", frequency, volume)
        _propose_characteristics(draft, terms)
        if "area" in roles:
            draft.set("series.main", "by_area", True)
        breakdowns = _breakdowns_among(list(terms.chosen), sales.index)
        if breakdowns:
            draft.set("series.main", "by", breakdowns, 'an index for each value; "tier" would add thirds by price')
    if not terms.formula():
        draft.doubts.append("What describes a house. Without characteristics, the index moves with the mix of sales.")
    if "x" in roles and len(sales) * thinning.sales > _MOST_SALES_IN_MEMORY:
        draft.guesses.append("No other series: unlike dynamic-surface, their methods hold all these sales in memory.")
        return frequency
    repeat_frequency = _repeat_sales_frequency(sales, precision, thinning.pairs)
    if repeat_frequency:
        draft.set("series.repeat-sales", "method", "bmn", "enough properties were sold twice")
        draft.set("series.repeat-sales", "frequency", repeat_frequency)
    if {"floor_area", "lot_area", "x"} <= roles:
        draft.guesses.append('The columns also allow land and structure indexes: a series with method = "builder".')
    draft.set("series.median", "method", "median", "a benchmark index that ignores what was sold")
    draft.set("series.median", "frequency", frequency, "" if has_model else volume)
    return frequency


def _propose_characteristics(draft: Draft, terms: Terms) -> None:
    formula = terms.formula()
    draft.set("series.main", "characteristics", formula or "1", "what describes a house" if formula else "none")
    with_ages = terms.formula_with_ages()
    if with_ages != formula:
        draft.offer("series.main", "characteristics", with_ages, "in place of the line above, holds age constant")
        draft.doubts.append(
            "Whether to hold age constant. With the year built, as proposed, the index follows the same houses as "
            "they age. With the age at the sale it follows houses of the same age, and so rises faster where older "
            "ones are cheaper. For that, use the other line of characteristics under [series.main]."
        )


def _breakdowns_among(columns: list[Column], rows: pd.Index) -> list[str]:
    """Returns the columns of the breakdowns that readers expect: by type of home, and new against existing."""
    levels_by_column = {}
    for column in columns:
        counts = column.text.loc[rows].value_counts()
        large_levels = (counts >= _MIN_SALES_IN_BREAKDOWN_LEVEL).sum()
        if column.name != TIER and len(counts) <= _MAX_BREAKDOWN_LEVELS and large_levels > 1:
            levels_by_column[column] = counts.index

    def dwelling_levels(column: Column) -> int:
        return sum(mentions(level, "dwelling") for level in levels_by_column[column])

    new_columns = [column for column, levels in levels_by_column.items() if _tells_new_homes(column, levels)]
    types = [column for column in levels_by_column if column.mentions("kind of home") and column not in new_columns]
    best_type = max(types, key=dwelling_levels, default=None)
    return [column.name for column in (best_type, first(new_columns)) if column]


def _tells_new_homes(column: Column, levels: pd.Index) -> bool:
    if column.mentions("new"):
        return len(levels) == 2
    has_new = any(mentions(level, "new") for level in levels)
    has_existing = any(mentions(level, "existing") for level in levels)
    return len(levels) <= 4 and has_new and has_existing


def _main_frequency(dates: pd.Series, precision: int, weight: int) -> tuple[Frequency, str]:
    """Returns the shortest frequency that has enough sales, and in words how many. A date stands for `weight` sales."""
    counts: dict[Frequency, np.ndarray] = {
        frequency: weight * _sales_per_period(dates, frequency)
        for frequency in _ENOUGH_SALES
        if PRECISIONS[frequency] >= precision
    }
    chosen: Frequency = next(
        frequency for frequency in counts if _are_enough(counts[frequency], _ENOUGH_SALES[frequency])
    )
    if len(counts[chosen]) < _MIN_PERIODS:
        # In a short file, periods with few sales are better than hardly any periods. The longest that fits is taken.
        for frequency, sales_per_period in counts.items():
            if len(sales_per_period) >= _MIN_PERIODS and _are_enough(sales_per_period, _MIN_SALES_IN_SHORT_FILE):
                chosen = frequency
    return chosen, f"about {np.median(counts[chosen]):,.0f} sales a {chosen}"


def _repeat_sales_frequency(sales: pd.DataFrame, precision: int, weight: int) -> Frequency | None:
    """Returns the shortest frequency with enough resales after a year or more. A pair stands for `weight` pairs."""
    if not sales["property"].count():
        return None
    days_held = sales.sort_values("date").groupby("property")["date"].diff().dt.days
    pair_count = weight * int((days_held >= 365).sum())
    for frequency, enough_pairs in _ENOUGH_PAIRS.items():
        period_count = len(_sales_per_period(sales["date"], frequency))
        has_three_years = period_count >= 3 * Calendar(frequency).per_year
        if PRECISIONS[frequency] >= precision and has_three_years and pair_count >= enough_pairs * period_count:
            return frequency
    return None


def _sales_per_period(dates: pd.Series, frequency: Frequency) -> np.ndarray:
    """Returns the number of sales in each period, without stray dates at either end."""
    periods = Calendar(frequency).period_of(to_days(dates))
    first_period, last_period = np.quantile(periods, [0.005, 0.995], method="nearest")
    return np.bincount(periods[(periods >= first_period) & (periods <= last_period)] - first_period)


def _are_enough(sales_per_period: np.ndarray, needed: int) -> bool:
    """Returns whether the median period has the needed sales, and few periods have under a fifth of them."""
    return bool(np.median(sales_per_period) >= needed and np.mean(sales_per_period < needed / 5) <= 0.15)
