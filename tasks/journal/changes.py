"""How the delivery differs from a series' journal. A partition whose checksums agree with the journal is not read."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...models.core.periods import to_days
from ...models.core.sales_table import in_order, with_row_ids
from ...models.engine.running import JOB, Kept, keep, step
from ...models.engine.versions import VersionedSales
from ...models.indexes.links import WHOLE_MARKET
from ...models.preparation import journal
from ...project.partitions import Months, partitioned, total_counts
from ..intake.needs import Needs
from ..intake.sales_store import PLACE, Partition
from ..runtime.context import Run
from .absences import Absences
from .inheritance import Inheritance, InheritedSales
from .segments import Checksum, Segment, checksums_of, keep_segment, net_checksum, row_hashing, versioned_sales_of


@dataclass(frozen=True)
class Delivered:
    """Holds what a series gets of the delivery in some months: the rows of a partition outside its quarantine.

    If only the journal has sales in these months, there is no partition and there are no rows.
    """

    months: Months
    partition: Partition | None = None
    rows: Kept[pd.DataFrame] | None = None  # in date order: file, row, dates, id and `position` in the partition
    checksums: dict[int, Checksum] = field(default_factory=dict)
    last_known: int = journal.ALWAYS  # the day by which all were known
    has_reserved_area: bool = False  # whether an area has the name of the whole market

    @property
    def row_count(self) -> int:
        return self.rows.row_count if self.rows else 0

    def load(self) -> pd.DataFrame:
        """Returns each row's file, row, dates and id."""
        if self.rows:
            return self.rows.load_columns([*PLACE, "row_id"])
        column_types = {"file": "str", "row": "int64", "date": "datetime64[ms]", "row_id": "uint64"}
        return pd.DataFrame(columns=list(column_types)).astype(column_types)


@dataclass(frozen=True)
class Horizon:
    """A horizon says which of the delivered sales a series sees in this run. Both fields are days."""

    known_by: int
    dated_by: int

    def for_rows(self, delivered: Delivered) -> "Horizon":
        """Returns a horizon that sees the same of these rows, and that stops changing once it sees them all."""
        return Horizon(min(self.known_by, delivered.last_known), min(self.dated_by, delivered.last_known))

    def sees(self, sales: pd.DataFrame) -> np.ndarray:
        return (journal.known_days(sales) <= self.known_by) & (to_days(sales["date"]) <= self.dated_by)


@dataclass(frozen=True)
class Changes:
    """Holds the changes that make a journal's current versions equal to the sales that the series sees."""

    segments: list[Segment]
    inherited: int  # the number of inherited sales that stand although the delivery lacks them


@step("delivered", version=1, placement=JOB)
def identify_rows(partition: Partition, needs: Needs, hashing: list[int]) -> Delivered:
    """Gives an id to each row of the partition that a series can use. `hashing` is the result of `row_hashing`."""
    rows = partition.sound_rows(needs, ["file", "row", *needs.sources.values()])
    content = with_row_ids(_as_series_reads(rows, needs.sources), list(needs.sources))
    sales = content.assign(file=rows["file"], row=rows["row"], position=rows.index)
    sales = in_order(sales.filter([*PLACE, "row_id", "copy", "position"]))
    return Delivered(
        partition.months,
        rows=keep("rows", sales),
        checksums=checksums_of(sales),
        last_known=int(journal.known_days(sales).max(initial=journal.ALWAYS)),
        has_reserved_area=bool("area" in content and (content["area"] == WHOLE_MARKET).any()),
    )


@step("changes", version=1, placement=JOB)
def compare_with_journal(
    delivered: Delivered,
    horizon: Horizon,
    sources: dict[str, str],
    stored: VersionedSales,
    inherited: InheritedSales | None,
    absences: Absences,
) -> Changes:
    """Finds the changes in the months of one partition.

    Args:
        delivered: The rows that the delivery has in these months.
        horizon: Which of them the series sees.
        sources: The column of the partition from which each column of the series' sales is taken.
        stored: The journal's versions in these months.
        inherited: Those of them that stand even if the delivery lacks them.
        absences: The regions, strata and areas whose sales stand likewise.
    """
    if delivered.rows and delivered.partition:
        ids = delivered.rows.load().loc[horizon.sees]
        rows = delivered.partition.rows.load_columns(list(sources.values())).take(ids["position"].to_numpy())
        seen = _as_series_reads(rows, sources).assign(copy=ids["copy"].to_numpy(), row_id=ids["row_id"].to_numpy())
    else:
        seen = stored.column_types.drop(columns=["known_from", "known_until"])
    changes = journal.differences(stored.load(), seen) if stored.blocks else seen.assign(change=1)
    is_spared = inherited.spares(changes) if inherited else np.zeros(len(changes), dtype=bool)
    if (stands := is_spared | absences.spares(changes)).any():
        changes = changes.loc[~stands]
    return Changes([keep_segment("changes", changes)] if len(changes) else [], int(is_spared.sum()))


def delivered_to(run: Run, partitions: list[Partition], needs: Needs, segments: list[Segment]) -> list[Delivered]:
    """Returns what the series gets of each partition, and an empty entry for the journal's months that none has."""
    hashing = row_hashing()
    identified = run.run_all([identify_rows(partition, needs, hashing) for partition in partitions])
    delivered = [replace(rows, partition=partition) for rows, partition in zip(identified, partitions, strict=True)]
    covered = {month for partition in partitions for month in partition.months}
    uncovered = {month: count for month, count in total_counts(segments).items() if month not in covered}
    return sorted([*delivered, *map(Delivered, partitioned(uncovered))], key=lambda rows: rows.months)


def changes_of(
    run: Run,
    delivered: list[Delivered],
    needs: Needs,
    horizon: Horizon,
    segments: list[Segment],
    column_types: pd.DataFrame,
    inheritance: Inheritance | None,
    absences: Absences,
) -> Changes:
    """Returns the changes that the delivery makes to the journal with these segments."""
    calls = []
    for rows in delivered:
        if not _agrees_with_journal(rows, horizon, segments):
            stored = versioned_sales_of(segments, column_types, rows.months)
            inherited = inheritance.sales_in(run, rows.months) if inheritance else None
            calls.append(compare_with_journal(rows, horizon.for_rows(rows), needs.sources, stored, inherited, absences))
    by_partition = run.run_all(calls)
    new_segments = [segment for changes in by_partition for segment in changes.segments]
    return Changes(new_segments, sum(changes.inherited for changes in by_partition))


def _agrees_with_journal(rows: Delivered, horizon: Horizon, segments: list[Segment]) -> bool:
    sees_all = min(horizon.known_by, horizon.dated_by) >= rows.last_known
    no_sales = Checksum(0, 0)
    return sees_all and all(
        rows.checksums.get(month, no_sales) == net_checksum(segments, month) for month in rows.months
    )


def _as_series_reads(rows: pd.DataFrame, sources: dict[str, str]) -> pd.DataFrame:
    return rows.loc[:, list(sources.values())].set_axis(list(sources), axis=1)
