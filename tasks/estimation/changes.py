"""How the delivery differs from a series' journal. A partition whose checksums agree with it is not read."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from ...models.core.periods import to_days
from ...models.core.sales_table import in_order, with_row_ids
from ...models.indexes.links import WHOLE_MARKET
from ...models.preparation import journal
from ...project.artifacts import Artifact
from ...project.partitions import Months, partitioned, total_counts
from ...project.store import Keep, Notes, Stage
from ..intake.needs import Needs
from ..intake.sales_store import PLACE, Partition
from ..runtime.context import Run
from ..runtime.jobs import Workbench, noted
from .history import History
from .inheritance import Inheritance
from .segments import Checksums, Segment, checksums_of, hashing, net_checksum, stored_segment

DELIVERED, CHANGES = Stage("delivered", 1), Stage("changes", 2)


@dataclass(frozen=True)
class Delivered:
    """Holds what a series gets of one partition, if these months have one: the rows outside its quarantine."""

    months: Months
    partition: Partition | None = None
    rows: Artifact | None = None  # in date order: each one's file, row, dates and id, and its position in the partition
    checksums: Checksums | None = None
    last_known: int = journal.ALWAYS  # the day by which all were known
    has_reserved_area: bool = False

    @classmethod
    def from_notes(cls, partition: Partition, notes: Notes) -> Self:
        checksums = {month: (count, total) for month, count, total in notes["checksums"]}
        return replace(cls(partition.months, partition, **notes), checksums=checksums)

    @property
    def count(self) -> int:
        return sum(count for count, _ in (self.checksums or {}).values())

    def read(self) -> pd.DataFrame:
        """Returns each row's file, row, dates and id."""
        if self.rows:
            return self.rows.read([*PLACE, "row_id"])
        kinds = {"file": "str", "row": "int64", "date": "datetime64[ms]", "row_id": "uint64"}
        return pd.DataFrame(columns=list(kinds)).astype(kinds)


@dataclass(frozen=True)
class Sight:
    """A sight says which of the delivered sales a series sees."""

    known_by: int
    dated_by: int

    def of(self, delivered: Delivered) -> "Sight":
        """Returns the same sight of these rows, in a form that stays as it is once all of them are seen."""
        return Sight(min(self.known_by, delivered.last_known), min(self.dated_by, delivered.last_known))

    def sees(self, sales: pd.DataFrame) -> np.ndarray:
        return (journal.known_days(sales) <= self.known_by) & (to_days(sales["date"]) <= self.dated_by)


def delivered_to(
    run: Run, name: str, partitions: list[Partition], needs: Needs, segments: list[Segment]
) -> list[Delivered]:
    """Returns what the series gets of each partition, and an empty share for the journal's months that none has."""
    shared = [list(needs.sources.items()), sorted(needs.judged), sorted(needs.unlogged), hashing()]
    keys, sizes = [[shared, each.rows, each.quarantine] for each in partitions], [each.count for each in partitions]
    found = noted(run, DELIVERED, keys, partitions, sizes, lambda: partial(_delivered, needs), f"select {name}")
    covered = {month for each in partitions for month in each.months}
    others = partitioned({month: count for month, count in total_counts(segments).items() if month not in covered})
    return sorted(
        [*map(Delivered.from_notes, partitions, found), *map(Delivered, others)], key=lambda each: each.months
    )


def changes_of(
    run: Run,
    name: str,
    delivered: list[Delivered],
    needs: Needs,
    sight: Sight,
    stored: History,
    inheritance: Inheritance | None,
) -> tuple[list[Segment], int]:
    """Returns the segments that would make the journal's current versions equal to the sales that the series sees.

    With them comes the number of inherited sales that stand although they are absent.
    """
    jobs = [_Comparison(each, sight.of(each), stored.within(each.months)) for each in delivered]
    jobs = [job for job in jobs if not job.agrees(stored.segments)]
    if inheritance:
        jobs = [replace(job, inheritance=inheritance.within(run.store, job.delivered.months)) for job in jobs]
    keys, sizes = [[job.key, list(needs.sources.items())] for job in jobs], [job.delivered.count for job in jobs]
    found = noted(run, CHANGES, keys, jobs, sizes, lambda: partial(_changes, needs), f"select {name}")
    segments = [Segment.from_notes(notes["segment"]) for notes in found if notes["segment"]]
    return segments, sum(notes["inherited"] for notes in found)


@dataclass(frozen=True)
class _Comparison:
    delivered: Delivered
    sight: Sight
    stored: History
    inheritance: Inheritance | None = None

    @property
    def key(self) -> list[Any]:
        partition = self.delivered.partition
        inherited = self.inheritance and [self.inheritance.history.key(), self.inheritance.named]
        return [
            self.delivered.months,
            self.delivered.rows,
            partition and partition.rows,
            self.sight,
            self.stored.key(),
            inherited,
        ]

    def agrees(self, segments: list[Segment]) -> bool:
        checksums, last = self.delivered.checksums or {}, self.delivered.last_known
        return self.sight == Sight(last, last) and all(
            checksums.get(month, (0, 0)) == net_checksum(segments, month) for month in self.delivered.months
        )


def _delivered(needs: Needs, bench: Workbench, partition: Partition, keep: Keep) -> Notes:
    rows = partition.sound_rows(needs, ["file", "row", *needs.sources.values()])
    content = with_row_ids(_content(needs, rows), list(needs.sources))
    sales = content.assign(file=rows["file"], row=rows["row"], position=rows.index)
    sales = in_order(sales.filter([*PLACE, "row_id", "copy", "position"]))
    return {
        "rows": keep("rows", sales),
        "checksums": [[month, *own] for month, own in checksums_of(sales).items()],
        "last_known": int(journal.known_days(sales).max(initial=journal.ALWAYS)),
        "has_reserved_area": bool("area" in content and (content["area"] == WHOLE_MARKET).any()),
    }


def _changes(needs: Needs, bench: Workbench, job: _Comparison, keep: Keep) -> Notes:
    delivered = job.delivered
    if delivered.rows and delivered.partition:
        own = delivered.rows.read().loc[job.sight.sees]
        seen = _content(
            needs, delivered.partition.rows.read(list(needs.sources.values())).take(own["position"].to_numpy())
        )
        seen = seen.assign(copy=own["copy"].to_numpy(), row_id=own["row_id"].to_numpy())
    else:
        seen = job.stored.kinds.drop(columns=["known_from", "known_until"])
    changes = journal.differences(job.stored.load(), seen) if job.stored.blocks else seen.assign(change=1)
    is_spared = job.inheritance.spares(changes) if job.inheritance else np.zeros(len(changes), dtype=bool)
    changes = changes.loc[~is_spared] if is_spared.any() else changes
    return {"segment": stored_segment(changes, keep) if len(changes) else None, "inherited": int(is_spared.sum())}


def _content(needs: Needs, rows: pd.DataFrame) -> pd.DataFrame:
    return rows.loc[:, list(needs.sources.values())].set_axis(list(needs.sources), axis=1)
