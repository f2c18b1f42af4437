"""The sales store: the delivery's rows by partition, located, ruled and checked once for all series."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from ...expectations.sales import run_suite
from ...models.core.periods import to_days
from ...models.core.sales_table import hash_rows
from ...models.preparation.journal import known_days
from ...models.reading.checks import LIMITED, REPEATED_ID, UNREADABLE, sales_checks
from ...models.reading.quarantine import repeats_id
from ...project.artifacts import Artifact
from ...project.partitions import Months, partitioned, total_counts
from ...project.settings import Project
from ...project.store import Keep, Notes, Stage, fingerprint
from ..reading.locating import Locator
from ..reading.polygons import polygon_hashes
from ..runtime.context import Run
from ..runtime.jobs import Workbench, noted
from .borders import Sources, foreign_rows
from .ingest import Delivery
from .needs import Needs
from .row_rules import SET_ASIDE, apply_rules, count_reasons
from .row_rules.sources import RuledCells
from .typed_file import POSITION

VALIDATE = Stage("validate", 5)
MISSING = "missing:"  # such a column counts the rows that lack a value in another
PLACE = ["file", "row", "date", "registered"]
_WORTH_WORKERS = 500_000  # rows; each worker would first have to import Great Expectations


@dataclass(frozen=True)
class Partition:
    """A partition holds the rows that date from some months. Each of its artifacts is named after its hash."""

    months: Months
    rows: Artifact  # all that are not set aside, in the order of delivery
    count: int  # of those
    set_aside: Artifact  # file, row, dates and reason of those superseded, deleted, filtered or merged
    reasons: dict[str, int]  # how many of those have each
    quarantine: Artifact  # a row for each bad cell; `position` is its place in `rows`
    failed: list[int]  # how many rows failed each check
    daily: Artifact  # by day of sale: the rows, those in quarantine, and those that lack each value
    known: Artifact  # by day of sale and day known: the rows with a date and a price
    succeeded: list[list[Any]]  # the totals of `apply_rules`, for each pair of files
    columns: list[str]  # that were checked
    outside: int  # rows with coordinates and no area

    @classmethod
    def from_notes(cls, notes: Notes) -> Self:
        return replace(cls(**notes), months=tuple(notes["months"]))

    def sound_rows(self, needs: Needs, columns: list[str] | None = None) -> pd.DataFrame:
        """Returns the rows that are not in quarantine for a series with these needs, indexed by their positions."""
        rows = self.rows.read(columns)
        return rows.drop(index=needs.faults(self.quarantine.read())["position"].unique()) if any(self.failed) else rows


@dataclass(frozen=True)
class _Job:
    sources: Sources
    foreign: pd.DataFrame | None


def stored_partitions(run: Run, delivery: Delivery) -> list[Partition]:
    """Returns the partitions in date order. Only those that a new or changed file touches are computed."""
    project, sales, tables = run.project, run.project.settings.sales, list(delivery.tables)
    sources = sources_of(delivery)
    jobs = list(map(_Job, sources, foreign_rows(run.store, sales, sources)))
    settings = sales.model_dump(exclude={"max_bad_share", "path", "deliveries"})
    shared = [settings, sorted(project.characteristics.positive), project.settings.polygons(), polygon_hashes(project)]
    keys = [[fingerprint(shared, delivery.projection), job.sources.key, _key_of_foreign(job, delivery)] for job in jobs]

    def prepared() -> Any:
        return partial(_checked, project, Locator.of(project, project.roles, delivery.projection), tables)

    sizes = [job.sources.row_count for job in jobs]
    return list(
        map(Partition.from_notes, noted(run, VALIDATE, keys, jobs, sizes, prepared, "validate", _WORTH_WORKERS))
    )


def sources_of(delivery: Delivery) -> list[Sources]:
    fragments = [each for file in delivery.files.values() for each in file.fragments]
    return [
        Sources(months, [each for each in fragments if each.touches(months)])
        for months in partitioned(total_counts(fragments))
    ]


def ruled(
    project: Project, locator: Locator, tables: list[str], sources: Sources, foreign: pd.DataFrame | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Returns a partition's rows with the reasons of those set aside, and how rows differ from their successors."""
    table = sources.read() if foreign is None else pd.concat([sources.read(), foreign], ignore_index=True)
    order = np.lexsort((table.pop(POSITION), pd.Index(tables).get_indexer(pd.Index(table["file"]))))
    table, is_own = table.take(order).reset_index(drop=True), order < sources.row_count
    present = set(table["file"].unique())
    cells = RuledCells.taken_from(table, project.settings.sales, [name for name in tables if name in present])
    locator.locate(table)
    succeeded = apply_rules(table, cells)
    if "sale_id" in table:
        is_kept = (table[SET_ASIDE] == "").to_numpy()
        is_repeated = np.zeros(len(table), dtype=bool)
        is_repeated[is_kept] = repeats_id(table if is_kept.all() else table.loc[is_kept], project.roles)
        table[REPEATED_ID] = is_repeated
    own = table if foreign is None else table.loc[is_own]
    return own, succeeded.loc[is_own[succeeded.index.to_numpy(dtype=int)]]


def _key_of_foreign(job: _Job, delivery: Delivery) -> list[Any]:
    if job.foreign is None:
        return []
    foreign, own = set(job.foreign["file"]), {each.rows for each in job.sources.fragments}
    involved = [
        name
        for name, file in delivery.files.items()
        if foreign & file.tables.keys() or any(each.rows in own for each in file.fragments)
    ]
    return [hash_rows(job.foreign), involved]


def _checked(project: Project, locator: Locator, tables: list[str], bench: Workbench, job: _Job, keep: Keep) -> Notes:
    table, succeeded = ruled(project, locator, tables, job.sources, job.foreign)
    is_kept = (reasons := table.pop(SET_ASIDE)) == ""
    set_aside = table.filter(PLACE).loc[~is_kept].assign(reason=reasons.loc[~is_kept])
    rows = (table if is_kept.all() else table.loc[is_kept]).reset_index(drop=True)
    columns = [name for name in rows.columns if name != REPEATED_ID]
    quarantine, failed = run_suite(
        project, rows, sales_checks(project.settings.sales, columns, project.characteristics.positive)
    )
    dates = rows.filter(["date", "registered"]).iloc[quarantine["position"].to_numpy()].set_axis(quarantine.index)
    rows = rows.loc[:, ~rows.columns.str.startswith((UNREADABLE, LIMITED, REPEATED_ID))]
    totals = succeeded.groupby(["loser", "winner"], as_index=False).sum()
    return {
        "months": job.sources.months,
        "rows": keep("rows", rows),
        "count": len(rows),
        "set_aside": keep("set-aside", set_aside),
        "reasons": count_reasons(set_aside),
        "quarantine": keep("quarantine", pd.concat([quarantine, dates], axis=1)),
        "failed": failed,
        "daily": keep("daily", _daily(rows, quarantine)),
        "known": keep("known", _known(rows)),
        "succeeded": [[loser, winner, *map(int, counts)] for loser, winner, *counts in totals.itertuples(index=False)],
        "columns": columns,
        "outside": int((rows["area"].isna() & rows["x"].notna()).sum()) if {"area", "x"} <= set(rows) else 0,
    }


def _daily(rows: pd.DataFrame, quarantine: pd.DataFrame) -> pd.DataFrame:
    day_of, dates = pd.factorize(rows["date"], use_na_sentinel=False)
    counted = {"rows": slice(None), "quarantined": quarantine["position"].unique()}
    counted |= {MISSING + name: rows[name].isna().to_numpy() for name in rows.columns.drop(["file", "row"])}
    return pd.DataFrame(
        {"date": dates} | {name: np.bincount(day_of[own], minlength=len(dates)) for name, own in counted.items()}
    )


def _known(rows: pd.DataFrame) -> pd.DataFrame:
    dated = rows.filter(["date", "registered"]).loc[rows["date"].notna() & (rows["price"] > 0)]
    days = pd.DataFrame({"day": to_days(dated["date"]), "known": known_days(dated)})
    return days.groupby(["day", "known"]).size().reset_index(name="sales")
