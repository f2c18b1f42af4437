"""The stage `validate` puts bad rows in quarantine. `admit` stops the run if they are too many."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...models.core.errors import GateError, InputError
from ...models.core.periods import Calendar, to_date, to_day
from ...models.engine.running import stage
from ...models.preparation.cutoff import Cutoff, find_cutoff, last_covered_day
from ...models.preparation.gates import Finding
from ...models.reading.checks import Check, sales_checks
from ...models.reading.quarantine import column_name, commonest_causes
from ...project.settings import Project
from ..runtime.context import Run
from ..runtime.outputs import write_csv
from .arrival import check_order, stale_files
from .conflicts import conflicts_of
from .ingest import Delivery
from .needs import Needs
from .pending import lost_files
from .row_rules import total_reasons
from .row_rules.overlaps import DELETION, NONE_SUCCEEDED
from .sales_store import Partition, stored_partitions

_SHOWN_OF_A_CELL = ["file", "row", "column", "value", "reason"]


@dataclass(frozen=True)
class Checked:
    """Holds a delivery's partitions, with the totals of their checks. The rows themselves stay in the store."""

    delivery: Delivery
    partitions: list[Partition]
    column_types: pd.DataFrame  # the rows' columns and their types, without any row
    quarantine: pd.DataFrame  # a row for each bad cell; `position` tells the rows apart
    daily: pd.DataFrame  # by day of sale: the rows, those in quarantine, and those that lack each value
    known: pd.DataFrame  # by day of sale and day known: the rows with a date and a price
    checks: list[Check]
    results: pd.DataFrame  # for each check, how many rows failed it
    file_findings: list[Finding]  # on files that seem to be old extracts, or that are gone before a release kept them

    @property
    def checked_count(self) -> int:
        """The number of rows that were read and not set aside."""
        return sum(partition.row_count for partition in self.partitions)

    @property
    def set_aside(self) -> dict[str, int]:
        """The number of rows that were superseded, deleted, filtered or merged, by reason."""
        return total_reasons(partition.reasons for partition in self.partitions)

    @property
    def row_count(self) -> int:
        return self.checked_count + sum(self.set_aside.values())

    @property
    def bad_cells(self) -> pd.DataFrame:
        """Returns each quarantined cell once, although its column may be both a role and a characteristic."""
        return self.quarantine.drop_duplicates(["position", "column"]).loc[:, _SHOWN_OF_A_CELL]

    def sound_rows(self, needs: Needs, columns: list[str]) -> Iterator[pd.DataFrame]:
        """Yields each partition's rows that are not in quarantine for a series with these needs."""
        return (partition.sound_rows(needs, columns) for partition in self.partitions)


@dataclass(frozen=True)
class Admitted(Checked):
    """Holds a checked delivery that has few enough bad rows to go on, with the run's cut-off and notices."""

    cutoff: Cutoff
    notices: list[str]


@stage("validate")
def check_rows(run: Run, delivery: Delivery) -> Checked:
    """Brings the sales store up to date with the delivery, and lists the bad cells in output/quarantine.csv."""
    project = run.project
    partitions = stored_partitions(run, delivery)
    overlaps = [overlap for partition in partitions for overlap in partition.overlaps]
    succeeded = pd.DataFrame(overlaps, columns=NONE_SUCCEEDED.columns)
    conflicts = conflicts_of(succeeded, delivery.tables)
    check_order(project, conflicts, run.ledger.arrivals, delivery.present)
    if not any(partition.row_count for partition in partitions):
        reasons = total_reasons(partition.reasons for partition in partitions)
        advice = "Run again when a file with sales has come." if set(reasons) == {DELETION} else "Check sales.filters."
        raise InputError(f"No row is left: {_summary(reasons)}. {advice}")
    checks = sales_checks(project.settings.sales, partitions[0].columns, project.characteristics.positive)
    results = pd.DataFrame(
        [(column_name(project.by_role, check.column), check.expectation, check.reason) for check in checks],
        columns=["column", "expectation", "reason"],
    )
    # A column may be a role and a characteristic.
    results = results.assign(failed=np.sum([partition.failed for partition in partitions], axis=0))
    results = results.drop_duplicates()
    checked = Checked(
        delivery,
        partitions,
        column_types=min(partitions, key=lambda partition: partition.row_count).rows.load().iloc[:0].copy(),
        quarantine=_quarantine(partitions, list(delivery.tables)),
        daily=pd.concat([partition.daily.load() for partition in partitions], ignore_index=True),
        known=pd.concat([partition.known.load() for partition in partitions], ignore_index=True),
        checks=[checks[at] for at in results.index],
        results=results,
        file_findings=[*stale_files(project, conflicts, delivery.present), *lost_files(project, run.ledger, delivery)],
    )
    write_csv(project.output / "quarantine.csv", checked.bad_cells)
    return checked


def _quarantine(partitions: list[Partition], tables: list[str]) -> pd.DataFrame:
    """Returns the bad cells of all partitions, in the order of delivery."""
    starts = np.cumsum([0, *(partition.row_count for partition in partitions)])
    by_partition = []
    for partition, start in zip(partitions, starts, strict=False):
        if any(partition.failed) or not by_partition:  # An empty first table still gives the columns.
            bad_cells = partition.quarantine.load()
            by_partition.append(bad_cells.assign(position=bad_cells["position"] + start))
    cells = pd.concat(by_partition)
    order = np.lexsort((cells["row"], pd.Index(tables).get_indexer(pd.Index(cells["file"]))))
    return cells.take(order).reset_index(drop=True)


def refuse_future(flag: str, date: dt.date | None) -> None:
    """Raises InputError if the date that was given with this option is after today."""
    if date and date > dt.date.today():
        raise InputError(f"{flag} {date} is after today, {dt.date.today()}. No delivery can cover that day yet.")


def admit(project: Project, checked: Checked, as_of: dt.date | None, needs: Mapping[str, Needs]) -> Admitted:
    """Returns the delivery with its cut-off, or raises GateError if too many rows are bad for one of the series."""
    faults = {name: of_series.faults(checked.quarantine) for name, of_series in needs.items()}
    _refuse_many_bad_rows(project, faults, checked.checked_count)
    days, known, sales = (checked.known[name].to_numpy() for name in ("day", "known", "sales"))
    cutoff = find_cutoff(days, as_of, project.settings.release.lag_days, dt.date.today(), known, sales)
    notices = list(checked.delivery.notices)
    if checked.set_aside:
        notices.append(f"Rows set aside: {_summary(checked.set_aside)}.")
    if cutoff.closing < cutoff.day:
        notices.append(f"The sales stop on {to_date(cutoff.last_day)}, so the periods after it stay open.")
    if as_of is None and (stray := int(sales[days > cutoff.day].sum())):
        notices.append(f"The sales stop on {to_date(cutoff.day)}. Stray dates after it, left unseen: {stray:,}.")
    if as_of is None and "registered" in checked.column_types:
        notices += _unused_registrations(project, last_covered_day(known, sales), cutoff)
    if project.settings.areas and (outside := sum(partition.outside_areas for partition in checked.partitions)):
        notices.append(f"Sales in no polygon, which count for the whole market only: {outside:,}.")
    return Admitted(**vars(checked), cutoff=cutoff, notices=notices)


def _unused_registrations(project: Project, last_registered: int, cutoff: Cutoff) -> list[str]:
    """Returns a notice if the registrations reach so far beyond the dates of sale that a period could close."""
    lag_days = project.settings.release.lag_days
    reach = min(last_registered, cutoff.day + lag_days, to_day(dt.date.today()))
    calendars = {Calendar(method.frequency) for method in project.series.values()}
    closes_more = (
        calendar.last_ended_by(reach - lag_days) > calendar.last_ended_by(cutoff.day - lag_days)
        for calendar in calendars
    )
    if not any(closes_more):
        return []
    return [
        f"The registrations reach further than the dates of sale. --as-of {to_date(reach)} would close more periods."
    ]


def _summary(reasons: dict[str, int]) -> str:
    return "; ".join(f"{count:,} × {reason}" for reason, count in reasons.items())


def _refuse_many_bad_rows(project: Project, faults: Mapping[str, pd.DataFrame], row_count: int) -> None:
    """Raises GateError if too many rows are bad for some series. `faults` holds each series' bad cells."""
    bad_counts = {name: cells["position"].nunique() for name, cells in faults.items()}
    limit = project.settings.sales.max_bad_share
    failing = [name for name, bad in bad_counts.items() if bad > limit * row_count or bad == row_count]
    if not failing:
        return
    worst = sorted(failing, key=bad_counts.__getitem__)[-1]
    bad = bad_counts[worst]
    for_whom = f" for '{worst}'" if len(set(bad_counts.values())) > 1 else ""
    summary = (
        f"{bad:,} of {row_count:,} rows are bad ({bad / row_count:.1%}){for_whom}, and sales.max_bad_share allows "
        f"{limit:.1%}."
    )
    advice = f"All are listed in {project.output / 'quarantine.csv'}. Fix them, or see sales.filters and sales.missing."
    if len(failing) < len(bad_counts):
        advice += " The other series can be run with --series."
    raise GateError("\n".join([summary, *commonest_causes(faults[worst]), advice]))
