"""A series' journal in the cache. It is made of segments: tables of changes that never change themselves.

The ledger holds the same changes as files. The segments are rebuilt from those if the cache is lost.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...models.core.sales_table import hash_rows, with_row_ids
from ...models.engine.running import Call, Handle, Kept, LoadedOnce, keep, step
from ...models.engine.versions import ALWAYS_READ, Block, VersionedSales, only_columns
from ...models.preparation.journal import ALWAYS, replay
from ...project import partitions
from ...project.artifacts import content_of
from ...project.files import sha256
from ...project.partitions import Fragment, Months, counted, days_of, months_of, partitioned, total_counts
from ...project.records import SeriesRecord
from ..runtime.context import Run

BLOCKS_IN_MEMORY = 4  # the number of blocks that may be loaded at once


class Checksum(NamedTuple):
    """Sums up the sales of one month, so that two sets of sales can be compared without reading them."""

    sales: int  # those that arrived, less those that were withdrawn
    id_total: int  # likewise the sum of their scrambled row ids, modulo 2⁶⁴


@dataclass(frozen=True, eq=False)
class Segment(Fragment):
    """A segment holds some of the changes that one release makes to a series' sales."""

    checksums: dict[int, Checksum]  # by month
    withdrawn: int  # the number of its rows that withdraw a sale; the others bring one
    column_types: dict[str, str]
    effective: int = ALWAYS  # the first day on which no closed period had been published without these changes
    file_number: int = 0  # the position in the journal of the ledger's file that holds them

    @property
    def size(self) -> int:
        return sum(self.counts.values())

    @property
    def identity(self) -> str:
        return f"{self.file_number} {self.effective} {self.rows.digest}"


@dataclass(frozen=True)
class JournalFile:
    """A file of changes that the ledger is to get."""

    table: Kept[pd.DataFrame]
    sha256: str


@dataclass(frozen=True, eq=False)
class StoredBlock(Block):
    """A block whose versions are replayed from the segments that touch its months."""

    months: Months
    segments: list[Segment]

    @property
    def days(self) -> tuple[int, int]:
        return days_of(self.months)

    @property
    def row_count(self) -> int:
        return sum(segment.count_in(self.months) for segment in self.segments)

    def source_digests(self, first_day: int, known_by: int) -> set[str]:
        spans = {month: days_of((month,)) for month in self.months}
        months = [month for month, (start, end) in spans.items() if end >= first_day and start <= known_by]
        known = [segment for segment in self.segments if segment.effective <= known_by]
        return {segment.identity for segment in known if segment.touches(months)}

    def load(self, columns: Sequence[str] | None = None) -> pd.DataFrame:
        replayed = _Replay(self.months, tuple(segment.identity for segment in self.segments), self.segments)
        if columns is None or len(self.segments) > 1:
            return only_columns(_replay_remembered(replayed), columns)
        return replayed.versions([*ALWAYS_READ, *columns, "change"])


@dataclass(frozen=True)
class _Replay:
    months: Months
    identities: tuple[str, ...]
    segments: list[Segment] = field(compare=False)

    def versions(self, columns: list[str] | None = None) -> pd.DataFrame:
        changes = [segment.load(self.months, columns).assign(effective=segment.effective) for segment in self.segments]
        return replay(pd.concat(changes, ignore_index=True))


# One stage after another reads the latest blocks.
_replay_remembered = lru_cache(maxsize=BLOCKS_IN_MEMORY)(_Replay.versions)


def versioned_sales_of(
    segments: list[Segment], column_types: pd.DataFrame, months: Months | None = None
) -> VersionedSales:
    """Returns the sales that the segments make: all of them, or one block with exactly these months."""
    by_block = partitioned(total_counts(segments)) if months is None else [months]
    blocks = [StoredBlock(block, [segment for segment in segments if segment.touches(block)]) for block in by_block]
    return VersionedSales([block for block in blocks if block.segments], column_types)


def keep_segment(name: str, changes: pd.DataFrame) -> Segment:
    """Keeps changes that have their row ids but no effective day, as a part of the running step's result."""
    return Segment(
        rows=keep(name, changes),
        counts=counted(months_of(changes["date"])),
        checksums=checksums_of(changes),
        withdrawn=int((changes["change"] < 0).sum()),
        column_types={str(column): str(dtype) for column, dtype in changes.dtypes.items()},
    )


def checksums_of(changes: pd.DataFrame) -> dict[int, Checksum]:
    """Returns the checksums by month of some changes, or of sales that all arrive."""
    month_of_row, months = pd.factorize(months_of(changes["date"]))
    signs = changes["change"].to_numpy() if "change" in changes else np.ones(len(changes), dtype=np.int64)
    id_totals = np.zeros(len(months), dtype=np.uint64)
    np.add.at(id_totals, month_of_row, hash_rows(changes["row_id"]) * signs.astype(np.uint64))
    counts = np.bincount(month_of_row, signs, len(months)).astype(np.int64)
    return dict(zip(np.asarray(months).tolist(), map(Checksum, counts.tolist(), id_totals.tolist()), strict=True))


def net_checksum(segments: list[Segment], month: int) -> Checksum:
    """Returns the checksum of the month's sales that are current after all these segments."""
    checksums = [segment.checksums[month] for segment in segments if month in segment.checksums]
    sales = sum(checksum.sales for checksum in checksums)
    return Checksum(sales, sum(checksum.id_total for checksum in checksums) % 2**64)


def row_hashing() -> list[int]:
    """Returns the hash of a fixed row. As a step's argument, it ends the use of row ids that pandas made otherwise."""
    row = pd.DataFrame({"text": pd.array(["a"], "str"), "number": [1.5], "date": np.array([1], "datetime64[ms]")})
    return hash_rows(row).tolist()


@step("journal", version=1)
def read_journal_file(file: Handle[pd.DataFrame], hashing: list[int]) -> list[Segment]:
    """Splits one of the ledger's files of changes into segments. `hashing` is the result of `row_hashing`."""
    changes = file.load()
    effective = int(changes.pop("effective").iloc[0])
    changes = with_row_ids(changes, [name for name in changes.columns if name not in ("copy", "change")])
    month_of_row = months_of(changes["date"])
    return [
        replace(keep_segment(f"month-{months[0]}", changes.loc[np.isin(month_of_row, months)]), effective=effective)
        for months in partitioned(counted(month_of_row))
    ]


@step("journal-file", version=1)
def write_journal_file(segments: list[Segment]) -> JournalFile:
    """Joins segments of one release into the file that the ledger is to get."""
    changes = pd.concat([segment.rows.load() for segment in segments], ignore_index=True).drop(columns="row_id")
    table = keep("file", changes.assign(effective=segments[0].effective))
    return JournalFile(table, sha256(content_of(table)))


def stored_segments(run: Run, record: SeriesRecord) -> list[Segment]:
    """Returns the segments of a published series. A file of the ledger is read only if the cache lacks its segments."""
    run.ledger.check_sales(record.journal)
    hashing = row_hashing()
    return [
        replace(segment, file_number=number)
        for number, digest in enumerate(record.journal)
        for segment in run.run(_reading_of(run, digest, hashing))
    ]


def numbered(segments: list[Segment], effective: int, first_number: int) -> list[Segment]:
    """Returns a release's segments with their effective day and the numbers of their files. Small ones share a file."""
    numbered_segments = []
    file_number = first_number
    file_size = 0
    for segment in segments:
        if file_size and file_size + segment.size > partitions.PARTITION_ROWS:
            file_number += 1
            file_size = 0
        numbered_segments.append(replace(segment, effective=effective, file_number=file_number))
        file_size += segment.size
    return numbered_segments


def journal_files(run: Run, segments: list[Segment]) -> list[JournalFile]:
    """Returns the files that the ledger is to get for a release's new segments."""
    files = []
    for number in sorted({segment.file_number for segment in segments}):
        in_file = [segment for segment in segments if segment.file_number == number]
        file = run.run(write_journal_file(in_file))
        # Reading the file would give the same changes in other segments. With these, the next run finds all that
        # this one has computed from them.
        run.store.get_or_save(_reading_of(run, file.sha256, row_hashing()), in_file)
        files.append(file)
    return files


def _reading_of(run: Run, digest: str, hashing: list[int]) -> Call[list[Segment]]:
    return read_journal_file(LoadedOnce(digest, partial(run.ledger.sales, digest)), hashing)
