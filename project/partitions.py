"""Sales in the cache, divided by the months of their dates.

A partition is a block of 1, 2, 4 or more months that starts on a multiple of its length. A block is halved while it
has too many rows, so new sales change the bounds of no block but their own.
"""

import tempfile
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from .artifacts import Artifact
from .store import Keep, Notes

PARTITION_ROWS = 150_000
UNDATED = 0  # the month of a row without a date
_MONTHS, _EPOCH = 2**17, 12 * 1970  # months are counted from the year 0
_IN_MEMORY = 2**26  # bytes of a spill
Months = tuple[int, ...]  # those of a partition that have rows, in order


def months_of(dates: pd.Series | np.ndarray) -> np.ndarray:
    """Returns the month of each date, or of each number of days."""
    days = np.asarray(dates).astype("datetime64[D]")
    if not len(days) or (is_undated := np.isnat(days)).all():
        return np.full(len(days), UNDATED)
    # A table of the days is much faster than a calendar for each row.
    first, last = np.nanmin(days), np.nanmax(days)
    months = np.arange(first, last + 1).astype("datetime64[M]").astype(np.int64) + _EPOCH
    offsets = np.where(is_undated, first, days) - first
    return np.where(is_undated, UNDATED, months.clip(1, _MONTHS - 1)[offsets.astype(np.int64)])


@cache
def days_of(months: Months) -> tuple[int, int]:
    """Returns the first and the last day of a partition."""
    first, after = (
        (np.array([months[0], months[-1] + 1]) - _EPOCH).astype("datetime64[M]").astype("datetime64[D]").astype(int)
    )
    return int(first), int(after) - 1


def counted(numbers: np.ndarray) -> dict[int, int]:
    """Returns how often each month, or each day, occurs."""
    codes, distinct = pd.factorize(numbers, sort=True)
    return dict(zip(np.asarray(distinct).tolist(), np.bincount(codes).tolist(), strict=True))


def partitioned(counts: Mapping[int, int], block: range = range(_MONTHS)) -> list[Months]:
    """Returns the partitions for these numbers of rows by month, in date order."""
    if not counts:
        return []
    if len(counts) == 1 or sum(counts.values()) <= PARTITION_ROWS:
        return [tuple(sorted(counts))]
    halves = block[: len(block) // 2], block[len(block) // 2 :]
    return [
        months
        for half in halves
        for months in partitioned({month: count for month, count in counts.items() if month in half}, half)
    ]


@dataclass(frozen=True, eq=False)
class Fragment:
    """A fragment is a cached table of sales, of which it is known how many date from each month."""

    rows: Artifact
    counts: dict[int, int]

    @classmethod
    def from_notes(cls, notes: Notes) -> Self:
        return cls(notes["rows"], dict(notes["counts"]))

    def touches(self, months: Collection[int]) -> bool:
        return not self.counts.keys().isdisjoint(months)

    def read(self, months: Collection[int], columns: list[str] | None = None) -> pd.DataFrame:
        """Returns its rows from these months. Any `columns` are followed by the date."""
        table = self.rows.read(columns and [*columns, "date"])
        return (
            table if self.counts.keys() <= set(months) else table.loc[np.isin(months_of(table["date"]), list(months))]
        )


def total_counts(fragments: Iterable[Fragment]) -> Counter[int]:
    total: Counter[int] = Counter()
    for each in fragments:
        total.update(each.counts)
    return total


class Spill(AbstractContextManager["Spill"]):
    """A spill sorts rows into buckets, in a nameless file once they outgrow a little memory."""

    def __init__(self, folder: Path) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY, dir=str(folder))  # noqa: SIM115
        self._places: dict[int, list[tuple[int, int]]] = defaultdict(list)
        self._schema: Any = None
        self.counts: Counter[int] = Counter()

    def __exit__(self, *error: object) -> None:
        self._file.close()

    def add(self, table: pd.DataFrame, buckets: np.ndarray) -> None:
        rows = pa.Table.from_pandas(table, self._schema, preserve_index=False, nthreads=1)
        self._schema = rows.schema
        if (np.diff(buckets) < 0).any():
            rows, buckets = rows.take(order := np.argsort(buckets, kind="stable")), buckets[order]
        self._file.seek(0, 2)
        starts = np.flatnonzero(np.diff(buckets, prepend=buckets[:1] - 1))
        for start, count in zip(starts.tolist(), np.diff(starts, append=len(buckets)).tolist(), strict=True):
            self.counts[bucket := int(buckets[start])] += count
            for batch in rows.slice(start, count).to_batches():
                self._places[bucket].append((self._file.tell(), self._file.write(batch.serialize())))

    def take(self, buckets: Iterable[int]) -> pa.Table:
        """Returns the rows of these buckets, each bucket's in the order in which they were added."""
        batches = []
        for start, size in (place for bucket in buckets for place in self._places[bucket]):
            self._file.seek(start)
            batches.append(pa.ipc.read_record_batch(pa.py_buffer(self._file.read(size)), self._schema))
        return pa.Table.from_batches(batches, self._schema)


def stored_by_month(pieces: Iterable[pd.DataFrame], keep: Keep, scratch: Path) -> Iterator[Notes]:
    """Stores the rows of the pieces as a fragment for each of their partitions, and yields the notes of each."""
    with Spill(scratch) as spill:
        for piece in pieces:
            spill.add(piece, months_of(piece["date"]))
        for months in partitioned(spill.counts):
            counts = [(month, spill.counts[month]) for month in months]
            yield {"rows": keep(f"month-{months[0]}", spill.take(months)), "counts": counts}
