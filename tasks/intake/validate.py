"""Validate: bad rows go to quarantine, and too many of them stop the run."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...expectations.checks import Check
from ...expectations.sales import LIMITED, UNREADABLE, sales_checks
from ...models.core.errors import GateError, InputError
from ...models.core.periods import Calendar, to_date, to_day, to_days
from ...models.preparation.cutoff import Cutoff, find_cutoff, last_covered_day
from ...models.preparation.journal import known_days
from ...project.settings import Project
from ...project.store import Stage, release_memory
from ..runtime.context import Run, stage
from ..runtime.outputs import write_csv
from .ingest import Delivery
from .needs import Needs
from .row_rules import SET_ASIDE
from .suite import run_suite

VALIDATE = Stage("validate", 3, ("quarantine", "expectations"))


@dataclass(frozen=True)
class Checked:
    """Holds a delivery's rows with the results of their checks."""

    delivery: Delivery
    rows: pd.DataFrame  # all that were read and not set aside
    set_aside: pd.DataFrame  # file, row, dates and reason of those superseded, deleted, filtered or merged
    quarantine: pd.DataFrame  # a row for each bad cell; `position` is its place in `rows`
    checks: list[Check]
    results: pd.DataFrame  # for each check, how many rows failed it

    @property
    def row_count(self) -> int:
        return len(self.rows) + len(self.set_aside)

    @property
    def bad_cells(self) -> pd.DataFrame:
        """Returns each quarantined cell once, although its column may be both a role and a characteristic."""
        return self.quarantine.drop_duplicates(["position", "column"])

    def is_quarantined(self, needs: Needs) -> np.ndarray:
        """Marks the rows that are in quarantine for a series with these needs."""
        return np.isin(np.arange(len(self.rows)), needs.faults(self.quarantine)["position"])


@dataclass(frozen=True)
class Validated(Checked):
    """Holds a checked delivery that has few enough bad rows to go on, with the run's cut-off and notices."""

    cutoff: Cutoff
    notices: list[str]


@stage("validate")
def check_rows(run: Run, delivery: Delivery) -> Checked:
    """Checks the rows that are not set aside, and lists the bad cells in output/quarantine.csv."""
    project, rows = run.project, delivery.rows.read()
    rows.attrs = {}
    rows, set_aside = _parted(rows)
    checks = sales_checks(project, list(rows.columns), project.characteristics.positive)
    quarantine, results = run.store.cached_parts(
        VALIDATE, [delivery.rows, checks], lambda: run_suite(project, rows, checks, run.store)
    )
    rows = rows.loc[:, ~rows.columns.str.startswith((UNREADABLE, LIMITED))]
    distinct = results.read().drop_duplicates()  # a column may be a role and a characteristic
    checked = Checked(delivery, rows, set_aside, quarantine.read(), [checks[at] for at in distinct.index], distinct)
    write_csv(project.output / "quarantine.csv", checked.bad_cells.drop(columns=["position", "field"]))
    release_memory()
    return checked


def refuse_future(flag: str, date: dt.date | None) -> None:
    if date and date > dt.date.today():
        raise InputError(f"{flag} {date} is after today, {dt.date.today()}. No delivery can cover that day yet.")


def admit(project: Project, checked: Checked, as_of: dt.date | None, needs: Mapping[str, Needs]) -> Validated:
    """Returns the delivery with its cut-off, or raises GateError if too many rows are bad for one of the series."""
    rows, set_aside = checked.rows, checked.set_aside
    _gate(project, {name: own.faults(checked.quarantine) for name, own in needs.items()}, len(rows))
    dated = rows.filter(["date", "registered"]).loc[rows["date"].notna() & (rows["price"] > 0)]
    days, lag_days = to_days(dated["date"]), project.settings.release.lag_days
    cutoff = find_cutoff(days, as_of, lag_days, dt.date.today(), known_days(dated))
    notices = [*checked.delivery.notices, *([f"Rows set aside: {_summary(set_aside)}."] if len(set_aside) else [])]
    if cutoff.closing < cutoff.day:
        notices.append(f"The sales stop on {to_date(cutoff.last_day)}, so the periods after it stay open.")
    if as_of is None and (stray := int((days > cutoff.day).sum())):
        notices.append(f"The sales stop on {to_date(cutoff.day)}. Stray dates after it, left unseen: {stray:,}.")
    notices += (
        _unused_registrations(project, known_days(dated), cutoff) if as_of is None and "registered" in rows else []
    )
    if project.settings.areas and (outside := int((rows["area"].isna() & rows["x"].notna()).sum())):
        notices.append(f"Sales in no polygon, which count for the whole market only: {outside:,}.")
    return Validated(**vars(checked), cutoff=cutoff, notices=notices)


def _unused_registrations(project: Project, known: np.ndarray, cutoff: Cutoff) -> list[str]:
    """Returns a notice if the registrations reach so far beyond the dates of sale that a period could close."""
    lag_days = project.settings.release.lag_days
    reach = min(last_covered_day(known), cutoff.day + lag_days, to_day(dt.date.today()))
    calendars = {Calendar(method.frequency) for method in project.series.values()}
    if all(each.last_ended_by(reach - lag_days) <= each.last_ended_by(cutoff.day - lag_days) for each in calendars):
        return []
    return [
        f"The registrations reach further than the dates of sale. --as-of {to_date(reach)} would close more periods."
    ]


def _parted(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    is_kept = rows[SET_ASIDE] == ""
    set_aside = (
        rows.filter(["file", "row", "date", "registered"]).loc[~is_kept].assign(reason=rows[SET_ASIDE].loc[~is_kept])
    )
    if not is_kept.any():
        raise InputError(f"No row is left: {_summary(set_aside)}. Check sales.filters.")
    return rows.loc[is_kept].drop(columns=SET_ASIDE).reset_index(drop=True), set_aside


def count_reasons(rows: pd.DataFrame) -> dict[str, int]:
    """Counts the rows by reason, commonest first, ignoring the other row or file that a reason may point to."""
    kinds = rows["reason"].str.replace(r" \((by|into) .*\)$", "", regex=True).value_counts().sort_index()
    return {str(kind): int(count) for kind, count in kinds.sort_values(ascending=False, kind="stable").items()}


def _summary(set_aside: pd.DataFrame) -> str:
    return "; ".join(f"{count:,} × {kind}" for kind, count in count_reasons(set_aside).items())


def _gate(project: Project, faults: Mapping[str, pd.DataFrame], read: int) -> None:
    counts, limit = (
        {name: own["position"].nunique() for name, own in faults.items()},
        project.settings.sales.max_bad_share,
    )
    failing = sorted(
        (name for name, bad in counts.items() if bad > limit * read or bad == read), key=counts.__getitem__
    )
    if not failing:
        return
    bad, quarantine = counts[failing[-1]], faults[failing[-1]].drop_duplicates(["position", "column"])
    whose = f" for '{failing[-1]}'" if len(set(counts.values())) > 1 else ""
    causes = quarantine.groupby(["column", "reason"], as_index=False).agg(
        rows=("row", "size"), file=("file", "first"), row=("row", "first")
    )
    lines = [
        f"  {cause['rows']:,} × {cause['column']} {cause['reason']}; first in {cause['file']}, row {cause['row']}"
        for _, cause in causes.nlargest(3, "rows").iterrows()
    ]
    summary = f"{bad:,} of {read:,} rows are bad ({bad / read:.1%}){whose}, and sales.max_bad_share allows {limit:.1%}."
    mend = f"All are listed in {project.output / 'quarantine.csv'}. Mend them, or see sales.filters and sales.missing."
    mend += " The other series can be run with --series." if len(failing) < len(counts) else ""
    raise GateError("\n".join([summary, *lines, mend]))
