"""The sales store holds the delivery's rows by partition: located, ruled and checked once for all series."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...expectations.sales import run_suite
from ...models.core.periods import to_days
from ...models.engine.running import Handle, Kept, Placement, keep, step
from ...models.preparation.journal import known_days
from ...models.reading.checks import LIMITED, REPEATED_ID, UNREADABLE, sales_checks
from ...models.reading.quarantine import repeats_id
from ...project.partitions import Months, partitioned, total_counts
from ...project.sales_settings import Sales
from ..reading.locating import Locator, locator_of
from ..runtime.context import Run
from .borders import Sources, foreign_rows
from .ingest import Delivery
from .needs import Needs
from .row_rules import SET_ASIDE, apply_rules, count_reasons
from .row_rules.sources import RuledCells
from .typed_file import POSITION

MISSING = "missing:"  # such a column counts the rows that lack a value in another
PLACE = ["file", "row", "date", "registered"]
_FOR_MANY_ROWS = Placement(500_000, 500_000)  # Each worker would first have to import Great Expectations.


class Overlap(NamedTuple):
    """Counts how the rows of one file differ from those that succeed them in a later file (see `apply_rules`)."""

    loser: str
    winner: str
    differing: int  # the rows that differ from their successor at all
    superseded: int  # the rows whose successor is no deletion
    unlike: int  # of those, the rows with another date and another price


@dataclass(frozen=True)
class Partition:
    """A partition holds the rows that date from some months."""

    months: Months
    rows: Kept[pd.DataFrame]  # all that are not set aside, in the order of delivery
    set_aside: Kept[pd.DataFrame]  # file, row, dates and reason of those superseded, deleted, filtered or merged
    reasons: dict[str, int]  # how many of those have each reason
    quarantine: Kept[pd.DataFrame]  # a row for each bad cell; `position` is its place in `rows`
    failed: list[int]  # how many rows failed each check
    daily: Kept[pd.DataFrame]  # by day of sale: the rows, those in quarantine, and those that lack each value
    known: Kept[pd.DataFrame]  # by day of sale and day known: the rows with a date and a price
    overlaps: list[Overlap]
    columns: list[str]  # that were checked
    outside_areas: int  # the number of rows with coordinates and no area

    @property
    def row_count(self) -> int:
        return self.rows.row_count

    def sound_rows(self, needs: Needs, columns: list[str]) -> pd.DataFrame:
        """Returns the rows that are not in quarantine for a series with these needs, indexed by their positions."""
        rows = self.rows.load_columns(columns)
        return rows.drop(index=needs.faults(self.quarantine.load())["position"].unique()) if any(self.failed) else rows


@dataclass(frozen=True)
class RowRules:
    """Holds all of a project's settings that decide which rows count, and which are bad."""

    sales: Sales
    roles: list[str]
    logged: set[str]  # the characteristics whose logarithm some series takes
    locator: Handle[Locator]


def stored_partitions(run: Run, delivery: Delivery) -> list[Partition]:
    """Returns the partitions in date order. Only those that a new or changed file touches are computed."""
    project = run.project
    locator = locator_of(project, project.roles, delivery.projection)
    rules = RowRules(project.settings.sales.for_steps(), project.roles, project.characteristics.positive, locator)
    all_sources = sources_of(delivery)
    calls = [
        check_partition(sources, foreign, _tables_involved(delivery, sources, foreign), rules)
        for sources, foreign in zip(all_sources, foreign_rows(run, rules.sales, all_sources), strict=True)
    ]
    return run.run_all(calls)


def sources_of(delivery: Delivery) -> list[Sources]:
    """Returns the fragments of each partition, in date order."""
    fragments = [fragment for file in delivery.files.values() for fragment in file.fragments]
    return [
        Sources(months, [fragment for fragment in fragments if fragment.touches(months)])
        for months in partitioned(total_counts(fragments))
    ]


@step("validate", version=1, placement=_FOR_MANY_ROWS)
def check_partition(sources: Sources, foreign: pd.DataFrame | None, tables: list[str], rules: RowRules) -> Partition:
    """Sets aside the rows of one partition that do not count, and checks the others with Great Expectations.

    The arguments are those of `ruled`.
    """
    table, succeeded = ruled(sources, foreign, tables, rules)
    reasons = table.pop(SET_ASIDE)
    is_kept = reasons == ""
    set_aside = table.filter(PLACE).loc[~is_kept].assign(reason=reasons.loc[~is_kept])
    rows = (table if is_kept.all() else table.loc[is_kept]).reset_index(drop=True)
    columns = [name for name in rows.columns if name != REPEATED_ID]
    quarantine, failed = run_suite(
        rules.sales.columns.by_role(), rows, sales_checks(rules.sales, columns, rules.logged)
    )
    dates = rows.filter(["date", "registered"]).iloc[quarantine["position"].to_numpy()].set_axis(quarantine.index)
    rows = rows.loc[:, ~rows.columns.str.startswith((UNREADABLE, LIMITED, REPEATED_ID))]
    totals = succeeded.groupby(["loser", "winner"], as_index=False).sum()
    return Partition(
        months=sources.months,
        rows=keep("rows", rows),
        set_aside=keep("set-aside", set_aside),
        reasons=count_reasons(set_aside),
        quarantine=keep("quarantine", pd.concat([quarantine, dates], axis=1)),
        failed=failed,
        daily=keep("daily", _daily_counts(rows, quarantine)),
        known=keep("known", _known_counts(rows)),
        overlaps=[Overlap(loser, winner, *map(int, counts)) for loser, winner, *counts in totals.itertuples(False)],
        columns=columns,
        outside_areas=int((rows["area"].isna() & rows["x"].notna()).sum()) if {"area", "x"} <= set(rows) else 0,
    )


def ruled(
    sources: Sources, foreign: pd.DataFrame | None, tables: list[str], rules: RowRules
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Returns a partition's rows with the reasons of those set aside, and how rows differ from their successors.

    Args:
        sources: The fragments that hold the partition's rows.
        foreign: The rows of other partitions that share an id with them, if there are any.
        tables: The names of the files and sheets that all those rows come from, in the order of delivery.
        rules: The project's settings.
    """
    table = sources.load() if foreign is None else pd.concat([sources.load(), foreign], ignore_index=True)
    order = np.lexsort((table.pop(POSITION), pd.Index(tables).get_indexer(pd.Index(table["file"]))))
    table = table.take(order).reset_index(drop=True)
    is_in_partition = order < sources.row_count
    present = set(table["file"].unique())
    cells = RuledCells.taken_from(table, rules.sales, [name for name in tables if name in present])
    rules.locator.load().locate(table)
    succeeded = apply_rules(table, cells)
    if "sale_id" in table:
        is_kept = (table[SET_ASIDE] == "").to_numpy()
        is_repeated = np.zeros(len(table), dtype=bool)
        is_repeated[is_kept] = repeats_id(table if is_kept.all() else table.loc[is_kept], rules.roles)
        table[REPEATED_ID] = is_repeated
    rows = table if foreign is None else table.loc[is_in_partition]
    return rows, succeeded.loc[is_in_partition[succeeded.index.to_numpy(dtype=int)]]


def _tables_involved(delivery: Delivery, sources: Sources, foreign: pd.DataFrame | None) -> list[str]:
    """Returns only the tables that bear on one partition, so that a new file leaves the keys of the others alone."""
    foreign_tables = set() if foreign is None else set(foreign["file"])
    return [
        name
        for file in delivery.files.values()
        for name in file.tables
        if name in foreign_tables or any(fragment.touches(sources.months) for fragment in file.fragments)
    ]


def _daily_counts(rows: pd.DataFrame, quarantine: pd.DataFrame) -> pd.DataFrame:
    day_of_row, dates = pd.factorize(rows["date"], use_na_sentinel=False)
    counted_rows = {"rows": slice(None), "quarantined": quarantine["position"].unique()}
    counted_rows |= {MISSING + name: rows[name].isna().to_numpy() for name in rows.columns.drop(["file", "row"])}
    counts = {name: np.bincount(day_of_row[which], minlength=len(dates)) for name, which in counted_rows.items()}
    return pd.DataFrame({"date": dates} | counts)


def _known_counts(rows: pd.DataFrame) -> pd.DataFrame:
    dated = rows.filter(["date", "registered"]).loc[rows["date"].notna() & (rows["price"] > 0)]
    days = pd.DataFrame({"day": to_days(dated["date"]), "known": known_days(dated)})
    return days.groupby(["day", "known"]).size().reset_index(name="sales")
