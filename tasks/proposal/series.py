"""The series that the columns allow, at a frequency that the volume supports."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...models.core.periods import Calendar, Frequency, to_days
from ...models.reading.cells.date_forms import DAY, PRECISIONS
from .breakdowns import breakdowns_among
from .characteristics import Terms
from .draft import Draft

_ENOUGH_SALES: dict[Frequency, int] = {"week": 100, "month": 40, "quarter": 25, "year": 0}
_ENOUGH_PAIRS: dict[Frequency, int] = {"month": 100, "quarter": 30, "year": 20}
_MIN_PERIODS, _MIN_SALES = 4, 20
_MOST_SALES_IN_MEMORY = 5_000_000


class Thinning(NamedTuple):
    """For how many of the files' sales, and of their pairs, each one that was read stands."""

    sales: int
    pairs: int


def propose_series(
    draft: Draft, sales: pd.DataFrame, precision: int | None, terms: Terms, roles: set[str], thinning: Thinning
) -> Frequency:
    """Adds to the draft the series that the roles allow, and returns the main one's frequency.

    `sales` has the date and the property of the rows that pass the filters. `precision` is None without dates.
    """
    sales, formula = sales.loc[sales["date"].notna()], terms.formula()
    frequency, volume = _frequency(sales["date"], precision or DAY, thinning.sales) if len(sales) else ("quarter", "")
    has_model = bool(formula or roles & {"x", "area"})
    if has_model:
        draft.set("series.main", "method", "dynamic-surface")
        draft.set("series.main", "frequency", frequency, volume)
        draft.set("series.main", "characteristics", formula or "1", "what describes a house" if formula else "none")
        if (with_ages := terms.formula_with_ages()) != formula:
            draft.offer("series.main", "characteristics", with_ages, "in place of the line above, holds age constant")
            draft.doubts.append(
                "Whether to hold age constant. With the year built, as proposed, the index follows the same houses as "
                "they age. With the age at the sale it follows houses of the same age, and so rises faster where older "
                "ones are cheaper. For that, use the other line of characteristics under [series.main]."
            )
        if "area" in roles:
            draft.set("series.main", "by_area", True)
        if by := breakdowns_among(list(terms.chosen), sales.index):
            draft.set("series.main", "by", by, 'an index for each value; "tier" would add thirds by price')
    if not formula:
        draft.doubts.append("What describes a house. Without characteristics, the index moves with the mix of sales.")
    if "x" in roles and len(sales) * thinning.sales > _MOST_SALES_IN_MEMORY:
        draft.guesses.append("No other series: unlike dynamic-surface, their methods hold all these sales in memory.")
        return frequency
    if repeat_frequency := _repeat_frequency(sales, precision or DAY, thinning.pairs):
        draft.set("series.repeat-sales", "method", "bmn", "enough properties were sold twice")
        draft.set("series.repeat-sales", "frequency", repeat_frequency)
    if {"floor_area", "lot_area", "x"} <= roles:
        draft.guesses.append('The columns also allow land and structure indexes: a series with method = "builder".')
    draft.set("series.median", "method", "median", "a benchmark index that ignores what was sold")
    draft.set("series.median", "frequency", frequency, "" if has_model else volume)
    return frequency


def _frequency(dates: pd.Series, precision: int, step: int) -> tuple[Frequency, str]:
    """Returns the shortest frequency that has enough sales, and how many it has."""
    counts: dict[Frequency, np.ndarray] = {
        name: step * _counts(dates, name) for name in _ENOUGH_SALES if PRECISIONS[name] >= precision
    }
    frequency: Frequency = next(name for name, sold in counts.items() if _is_enough(sold, _ENOUGH_SALES[name]))
    if len(counts[frequency]) < _MIN_PERIODS:  # a short file: better thin periods than hardly any
        for name, sold in counts.items():
            if len(sold) >= _MIN_PERIODS and _is_enough(sold, _MIN_SALES):
                frequency = name
    return frequency, f"about {np.median(counts[frequency]):,.0f} sales a {frequency}"


def _repeat_frequency(sales: pd.DataFrame, precision: int, step: int) -> Frequency | None:
    if not sales["property"].count():
        return None
    held = sales.sort_values("date").groupby("property")["date"].diff().dt.days
    pairs = step * int((held >= 365).sum())
    for name, enough in _ENOUGH_PAIRS.items():
        periods = len(_counts(sales["date"], name))
        is_long = periods >= 3 * Calendar(name).per_year
        if PRECISIONS[name] >= precision and is_long and pairs >= enough * periods:
            return name
    return None


def _counts(dates: pd.Series, frequency: Frequency) -> np.ndarray:
    """Returns the number of sales in each period, without stray dates at either end."""
    periods = Calendar(frequency).period_of(to_days(dates))
    low, high = np.quantile(periods, [0.005, 0.995], method="nearest")
    return np.bincount(periods[(periods >= low) & (periods <= high)] - low)


def _is_enough(counts: np.ndarray, sales: int) -> bool:
    return bool(np.median(counts) >= sales and np.mean(counts < sales / 5) <= 0.15)
