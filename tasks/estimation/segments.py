"""A series' journal in the cache: each change to its sales, by month, with checksums that show what has changed."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from ...models.core.sales_table import hash_rows, with_row_ids
from ...models.preparation.journal import ALWAYS
from ...project import partitions
from ...project.artifacts import Artifact
from ...project.files import sha256
from ...project.ledger import Ledger
from ...project.partitions import Fragment, counted, months_of, partitioned
from ...project.records import SeriesRecord
from ...project.store import Keep, Notes, Stage, Store

JOURNAL, JOURNAL_FILE = Stage("journal", 1), Stage("journal-file", 1)
Checksums = dict[int, tuple[int, int]]  # by month: the net number of sales, and the net sum of their scrambled ids


@dataclass(frozen=True, eq=False)
class Segment(Fragment):
    """A segment holds some of the changes that one release makes to a series' sales. No segment ever changes."""

    checksums: Checksums
    withdrawn: int  # of its rows; the others arrive
    kinds: dict[str, str]  # the type of each column
    effective: int = ALWAYS
    number: int = 0  # of its file in the journal

    @classmethod
    def from_notes(cls, notes: Notes) -> Self:
        checksums = {month: (count, total) for month, count, total in notes["checksums"]}
        return replace(cls(**notes), counts=dict(notes["counts"]), checksums=checksums)

    @property
    def size(self) -> int:
        return sum(self.counts.values())

    @property
    def key(self) -> tuple[int, int, str]:
        return self.number, self.effective, self.rows.digest

    def as_notes(self) -> Notes:
        checksums = [[month, *own] for month, own in self.checksums.items()]
        return vars(self) | {"counts": list(self.counts.items()), "checksums": checksums}


def stored_segment(changes: pd.DataFrame, keep: Keep, part: str = "changes") -> Notes:
    """Stores changes that have their row ids but no effective day, and returns the notes of their segment."""
    checksums, kinds = checksums_of(changes), {str(name): str(kind) for name, kind in changes.dtypes.items()}
    by_month, withdrawn = counted(months_of(changes["date"])), int((changes["change"] < 0).sum())
    return Segment(keep(part, changes), by_month, checksums, withdrawn, kinds).as_notes()


def checksums_of(changes: pd.DataFrame) -> Checksums:
    """Returns the checksums of changes, or of sales that all arrive. They add up, modulo 2⁶⁴."""
    month_of, months = pd.factorize(months_of(changes["date"]))
    signs = changes["change"].to_numpy() if "change" in changes else np.ones(len(changes), dtype=np.int64)
    totals = np.zeros(len(months), dtype=np.uint64)
    np.add.at(totals, month_of, hash_rows(changes["row_id"]) * signs.astype(np.uint64))
    counts = np.bincount(month_of, signs, len(months)).astype(np.int64)
    return dict(zip(np.asarray(months).tolist(), zip(counts.tolist(), totals.tolist(), strict=True), strict=True))


def net_checksum(segments: list[Segment], month: int) -> tuple[int, int]:
    own = [each.checksums[month] for each in segments if month in each.checksums]
    return sum(count for count, _ in own), sum(total for _, total in own) % 2**64


def hashing() -> list[int]:
    """Returns a sample of the hashes of rows, so that no cached row id outlives a library that hashes otherwise."""
    row = pd.DataFrame({"text": pd.array(["a"], "str"), "number": [1.5], "date": np.array([1], "datetime64[ms]")})
    return hash_rows(row).tolist()


def stored_segments(store: Store, ledger: Ledger, record: SeriesRecord) -> list[Segment]:
    """Returns the segments of a published series. A file of the ledger is read only if the cache lacks its segments."""
    ledger.check_sales(record.journal)
    probe = hashing()
    return [
        replace(Segment.from_notes(notes), number=number)
        for number, digest in enumerate(record.journal)
        for notes in store.notes(JOURNAL, [digest, probe], partial(_segments_of, ledger, digest))["segments"]
    ]


def numbered(segments: list[Segment], effective: int, first: int) -> list[Segment]:
    """Returns a release's segments with their effective day and the numbers of their files. Small ones share a file."""
    found, number, size = [], first, 0
    for each in segments:
        if size and size + each.size > partitions.PARTITION_ROWS:
            number, size = number + 1, 0
        found.append(replace(each, effective=effective, number=number))
        size += each.size
    return found


def journal_files(store: Store, segments: list[Segment]) -> list[tuple[str, Artifact]]:
    """Returns the files that the ledger is to get for these segments, each with its SHA-256."""
    files, probe = [], hashing()
    for number in sorted({each.number for each in segments}):
        own = [each for each in segments if each.number == number]
        notes = store.notes(JOURNAL_FILE, [[each.key for each in own]], partial(_file_of, own))
        # The next run will find these segments, and so all that was computed from them.
        store.notes(
            JOURNAL, [notes["sha256"], probe], lambda _, own=own: {"segments": [each.as_notes() for each in own]}
        )
        files.append((notes["sha256"], notes["file"]))
    return files


def _file_of(segments: list[Segment], keep: Keep) -> Notes:
    changes = pd.concat([each.rows.read() for each in segments], ignore_index=True).drop(columns="row_id")
    file = keep("file", changes.assign(effective=segments[0].effective))
    return {"file": file, "sha256": sha256(file.content())}


def _segments_of(ledger: Ledger, digest: str, keep: Keep) -> Notes:
    changes = ledger.sales(digest)
    effective = int(changes.pop("effective").iloc[0])
    changes = with_row_ids(changes, [name for name in changes.columns if name not in ("copy", "change")])
    months = months_of(changes["date"])
    segments = [
        stored_segment(changes.loc[np.isin(months, own)], keep, f"month-{own[0]}") | {"effective": effective}
        for own in partitioned(counted(months))
    ]
    return {"segments": segments}
