"""Sales in the cache, divided by the months of their dates.

A partition is a run of 1, 2, 4 or more months that starts on a multiple of its length. A run is halved while it has
too many rows, so new sales change the bounds of no partition but their own.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from ..models.engine.running import Kept

PARTITION_ROWS = 150_000
UNDATED = 0  # the month of a row without a date
_MONTHS = 2**17  # Months are counted from the year 0.
_EPOCH = 12 * 1970
Months = tuple[int, ...]  # those of a partition that have rows, in order


def months_of(dates: pd.Series | np.ndarray) -> np.ndarray:
    """Returns the month of each date, or of each number of days."""
    days = np.asarray(dates).astype("datetime64[D]")
    is_undated = np.isnat(days)
    if is_undated.all():
        return np.full(len(days), UNDATED)
    # A table of the days is much faster than a calendar for each row.
    first = np.nanmin(days)
    month_by_day = np.arange(first, np.nanmax(days) + 1).astype("datetime64[M]").astype(np.int64) + _EPOCH
    offsets = np.where(is_undated, first, days) - first
    return np.where(is_undated, UNDATED, month_by_day.clip(1, _MONTHS - 1)[offsets.astype(np.int64)])


@cache
def days_of(months: Months) -> tuple[int, int]:
    """Returns the first and the last day of a partition."""
    bounds = (np.array([months[0], months[-1] + 1]) - _EPOCH).astype("datetime64[M]")
    first_day, day_after = bounds.astype("datetime64[D]").astype(int).tolist()
    return first_day, day_after - 1


def counted(numbers: np.ndarray) -> dict[int, int]:
    """Returns how often each month, or each day, occurs."""
    codes, distinct = pd.factorize(numbers, sort=True)
    return dict(zip(np.asarray(distinct).tolist(), np.bincount(codes).tolist(), strict=True))


def partitioned(counts: Mapping[int, int], within: range = range(_MONTHS)) -> list[Months]:
    """Returns the partitions for these numbers of rows by month, in date order."""
    if not counts:
        return []
    if len(counts) == 1 or sum(counts.values()) <= PARTITION_ROWS:
        return [tuple(sorted(counts))]
    middle = len(within) // 2
    return [
        months
        for half in (within[:middle], within[middle:])
        for months in partitioned({month: count for month, count in counts.items() if month in half}, half)
    ]


@dataclass(frozen=True, eq=False)
class Fragment:
    """A fragment is a cached table of sales, of which it is known how many date from each month."""

    rows: Kept[pd.DataFrame]
    counts: dict[int, int]

    def touches(self, months: Collection[int]) -> bool:
        """Returns whether it has any row from these months."""
        return not self.counts.keys().isdisjoint(months)

    def count_in(self, months: Collection[int]) -> int:
        return sum(self.counts.get(month, 0) for month in months)

    def load(self, months: Collection[int], columns: list[str] | None = None) -> pd.DataFrame:
        """Returns its rows from these months. Any `columns` are followed by the date."""
        table = self.rows.load_columns([*columns, "date"]) if columns else self.rows.load()
        if self.counts.keys() <= set(months):
            return table
        return table.loc[np.isin(months_of(table["date"]), list(months))]


def total_counts(fragments: Iterable[Fragment]) -> Counter[int]:
    """Returns the number of rows in all the fragments, by month."""
    total: Counter[int] = Counter()
    for fragment in fragments:
        total.update(fragment.counts)
    return total
