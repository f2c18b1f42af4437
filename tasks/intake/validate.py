"""Validate: bad rows go to quarantine, and too many of them stop the run."""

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
    daily: pd.DataFrame
    known: pd.DataFrame
    checks: list[Check]
    results: pd.DataFrame  # for each check, how many rows failed it
    stale_files: list[Finding]

    @property
    def checked_count(self) -> int:
        """The number of rows that were read and not set aside."""
        return sum(each.row_count for each in self.partitions)

    @property
    def set_aside(self) -> dict[str, int]:
        """The number of rows that were superseded, deleted, filtered or merged, by reason."""
        return total_reasons(each.reasons for each in self.partitions)

    @property
    def row_count(self) -> int:
        return self.checked_count + sum(self.set_aside.values())

    @property
    def bad_cells(self) -> pd.DataFrame:
        """Returns each quarantined cell once, although its column may be both a role and a characteristic."""
        return self.quarantine.drop_duplicates(["position", "column"]).loc[:, _SHOWN_OF_A_CELL]

    def sound_rows(self, needs: Needs, columns: list[str]) -> Iterator[pd.DataFrame]:
        """Yields each partition's rows that are not in quarantine for a series with these needs."""
        return (each.sound_rows(needs, columns) for each in self.partitions)


@dataclass(frozen=True)
class Validated(Checked):
    """Holds a checked delivery that has few enough bad rows to go on, with the run's cut-off and notices."""

    cutoff: Cutoff
    notices: list[str]


@stage("validate")
def check_rows(run: Run, delivery: Delivery) -> Checked:
    """Brings the sales store up to date with the delivery, and lists the bad cells in output/quarantine.csv."""
    project, partitions = run.project, stored_partitions(run, delivery)
    succeeded = pd.DataFrame([pair for each in partitions for pair in each.overlaps], columns=NONE_SUCCEEDED.columns)
    conflicts = conflicts_of(succeeded, delivery.tables)
    check_order(project, conflicts, run.ledger.arrivals, delivery.present)
    if not any(each.row_count for each in partitions):
        reasons = total_reasons(each.reasons for each in partitions)
        mend = "Run again when a file with sales has come." if set(reasons) == {DELETION} else "Check sales.filters."
        raise InputError(f"No row is left: {_summary(reasons)}. {mend}")
    checks = sales_checks(project.settings.sales, partitions[0].columns, project.characteristics.positive)
    results = pd.DataFrame(
        [(column_name(project.by_role, each.column), each.expectation, each.reason) for each in checks],
        columns=["column", "expectation", "reason"],
    )
    # A column may be a role and a characteristic.
    results = results.assign(failed=np.sum([each.failed for each in partitions], axis=0)).drop_duplicates()
    checked = Checked(
        delivery,
        partitions,
        column_types=min(partitions, key=lambda each: each.row_count).rows.load().iloc[:0].copy(),
        quarantine=_quarantine(partitions, list(delivery.tables)),
        daily=pd.concat([each.daily.load() for each in partitions], ignore_index=True),
        known=pd.concat([each.known.load() for each in partitions], ignore_index=True),
        checks=[checks[at] for at in results.index],
        results=results,
        stale_files=stale_files(project, conflicts, delivery.present),
    )
    write_csv(project.output / "quarantine.csv", checked.bad_cells)
    return checked


def _quarantine(partitions: list[Partition], tables: list[str]) -> pd.DataFrame:
    """Returns the bad cells of all partitions, in the order of delivery."""
    starts = np.cumsum([0, *(each.row_count for each in partitions)])
    cells = pd.concat(
        each.quarantine.load().assign(position=lambda own, start=start: own["position"] + start)
        for each, start in zip(partitions, starts, strict=False)
        if any(each.failed) or each is partitions[0]
    )
    order = np.lexsort((cells["row"], pd.Index(tables).get_indexer(pd.Index(cells["file"]))))
    return cells.take(order).reset_index(drop=True)


def refuse_future(flag: str, date: dt.date | None) -> None:
    if date and date > dt.date.today():
        raise InputError(f"{flag} {date} is after today, {dt.date.today()}. No delivery can cover that day yet.")


def admit(project: Project, checked: Checked, as_of: dt.date | None, needs: Mapping[str, Needs]) -> Validated:
    """Returns the delivery with its cut-off, or raises GateError if too many rows are bad for one of the series."""
    _gate(project, {name: own.faults(checked.quarantine) for name, own in needs.items()}, checked.checked_count)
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
    if project.settings.areas and (outside := sum(each.outside_areas for each in checked.partitions)):
        notices.append(f"Sales in no polygon, which count for the whole market only: {outside:,}.")
    return Validated(**vars(checked), cutoff=cutoff, notices=notices)


def _unused_registrations(project: Project, last_registered: int, cutoff: Cutoff) -> list[str]:
    """Returns a notice if the registrations reach so far beyond the dates of sale that a period could close."""
    lag_days = project.settings.release.lag_days
    reach = min(last_registered, cutoff.day + lag_days, to_day(dt.date.today()))
    calendars = {Calendar(method.frequency) for method in project.series.values()}
    if all(each.last_ended_by(reach - lag_days) <= each.last_ended_by(cutoff.day - lag_days) for each in calendars):
        return []
    return [
        f"The registrations reach further than the dates of sale. --as-of {to_date(reach)} would close more periods."
    ]


def _summary(reasons: dict[str, int]) -> str:
    return "; ".join(f"{count:,} × {kind}" for kind, count in reasons.items())


def _gate(project: Project, faults: Mapping[str, pd.DataFrame], read: int) -> None:
    counts = {name: own["position"].nunique() for name, own in faults.items()}
    limit = project.settings.sales.max_bad_share
    failing = sorted(
        (name for name, bad in counts.items() if bad > limit * read or bad == read), key=counts.__getitem__
    )
    if not failing:
        return
    bad, quarantine = counts[failing[-1]], faults[failing[-1]]
    whose = f" for '{failing[-1]}'" if len(set(counts.values())) > 1 else ""
    summary = f"{bad:,} of {read:,} rows are bad ({bad / read:.1%}){whose}, and sales.max_bad_share allows {limit:.1%}."
    mend = f"All are listed in {project.output / 'quarantine.csv'}. Mend them, or see sales.filters and sales.missing."
    mend += " The other series can be run with --series." if len(failing) < len(counts) else ""
    raise GateError("\n".join([summary, *commonest_causes(quarantine), mend]))
