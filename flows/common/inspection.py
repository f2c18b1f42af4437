"""The work that fills a delivery's data-quality report, for `rppi check` and for a release."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager

from ...models.audit.small_areas import set_aside_notices
from ...models.core.errors import UNFIT, GateError
from ...models.core.periods import to_day
from ...models.engine import order
from ...models.preparation import journal
from ...models.preparation.gates import Finding
from ...project.store import artifact_count
from ...tasks.estimation.select import check_lag_is_covered, needs_of, select
from ...tasks.estimation.series import Series
from ...tasks.gates.auditing import audit_findings, with_small_areas_set_aside
from ...tasks.gates.findings import sentence
from ...tasks.gates.holding import Override, not_overridden
from ...tasks.gates.on_delivery import delivery_findings
from ...tasks.gates.on_screening import screening_findings
from ...tasks.gates.scope import open_labels
from ...tasks.intake.validate import Admitted, Checked, admit
from ...tasks.journal.editions import Edition
from ...tasks.release.account import account
from ...tasks.release.inspection import Inspection
from ...tasks.release.late_sales import as_if_in_time, completeness_of, lag_warnings, market_values, shows_late_effects
from ...tasks.report.data_quality import PAGE, write_data_quality
from ...tasks.report.ui_tables import show_inspection
from ...tasks.runtime.context import Run


@contextmanager
def reporting_errors(context: Run, inspection: Inspection, *error_types: type[Exception]) -> Iterator[None]:
    """Writes the data-quality report if an error of one of these types stops the block, and raises the error again."""
    try:
        yield
    except error_types as error:
        inspection.error = error
        write_data_quality(context, inspection)
        show_inspection(context, inspection)
        if isinstance(error, GateError):
            error.add_note(f"Report: {context.project.output / PAGE}")
        raise


def admit_delivery(
    context: Run, checked: Checked, editions: list[Edition], as_of: dt.date | None, flag: str = "--as-of"
) -> Admitted:
    """Returns the delivery with its cut-off, or raises if too many rows are bad or the date would close too much."""
    admitted = admit(context.project, checked, as_of, needs_of(context, editions, checked))
    check_lag_is_covered(context, editions, admitted.cutoff, flag)
    return admitted


def add_findings(context: Run, inspection: Inspection, series: Series, findings: list[Finding]) -> None:
    """Adds the findings on a series. One that cannot hold gives a notice, as does an overridden loss that goes on."""
    new = not_overridden(context.ledger, series.name, findings)
    inspection.findings.setdefault(series.name, []).extend(finding for finding in new if finding.holds)
    inspection.explained_periods |= {finding.period for finding in findings if finding.holds and finding not in new}
    notices = [f"{sentence(finding)} That is too little to hold the release." for finding in new if not finding.holds]
    losses = (finding for finding in findings if finding.area and finding.gate == "min_volume_share")
    notices += [f"{sentence(finding)} That was overridden before." for finding in losses if finding not in new]
    inspection.add_notices(notices, series.name)


def select_and_judge(context: Run, inspection: Inspection, edition: Edition, admitted: Admitted) -> Series:
    """Returns the series that the run is to estimate, and adds the findings on its sales as they were delivered."""
    series = with_small_areas_set_aside(context, select(context, edition, admitted))
    add_findings(context, inspection, series, delivery_findings(context, series))
    closed = to_day(edition.record.final_end) + series.lag_days if edition.record else journal.ALWAYS
    news = [cohort for cohort in series.sales.set_aside if cohort.known_by > closed]
    inspection.add_notices(set_aside_notices(series.timetable, news), series.name)
    return series


def judge_screening(context: Run, inspection: Inspection, series: Series, screened: order.ScreenedSeries) -> None:
    """Adds the audit's findings, and those on the rows that the screen could not use.

    Lost or doubtful rows in a period that stays open hold nothing. The first such finding of each gate and column
    gives a notice.
    """
    assert inspection.checked
    found = audit_findings(context, series, screened, inspection.checked.delivery)
    # If the delivery has changed too many sales, that finding has named the cause already.
    has_withdrawals = any(finding.gate == "max_withdrawn_share" for finding in inspection.findings[series.name])
    found = [finding for finding in found if not (has_withdrawals and finding.gate == "max_withdrawn_share")]
    still_open = open_labels(series)
    waiting = [finding for finding in found if finding.may_be_completed and finding.period in still_open]
    add_findings(context, inspection, series, [finding for finding in found if finding not in waiting])
    on_screening = screening_findings(context, series, screened.statuses)
    add_findings(context, inspection, series, on_screening.in_closing_periods)
    waiting += on_screening.in_open_periods
    earliest = {(finding.gate, finding.column): finding for finding in reversed(waiting) if finding.holds}
    notices = [f"{sentence(finding)} That would hold its closing. {finding.fix}" for finding in earliest.values()]
    inspection.add_notices(notices, series.name)


@contextmanager
def tolerating_failure_if_held(inspection: Inspection, series: Series, override: Override) -> Iterator[None]:
    """Ends the block without an error if the series cannot be fitted and has a finding that holds the release.

    The finding is the likelier cause, so the user is shown that instead.
    """
    assert inspection.checked
    try:
        yield
    except UNFIT:
        if not override.uncovered(inspection.findings, inspection.checked.delivery).get(series.name):
            raise


def account_for(
    context: Run,
    inspection: Inspection,
    series: Series,
    admitted: Admitted,
    screened: order.ScreenedSeries,
) -> None:
    """Adds a series' account of rows to the inspection, and how soon its sales become known."""
    row_account = account(context, series, admitted, screened)
    inspection.accounts[series.name] = row_account
    inspection.add_notices([*series.notices, *row_account.notices()], series.name)
    if completeness := completeness_of(context.ledger, series):
        inspection.completeness[series.name] = completeness
        inspection.add_notices(lag_warnings(series, completeness), series.name)


def estimate_late_effects(context: Run, inspection: Inspection, series: Series) -> None:
    """Estimates a series with late sales a second time, as if they had come in time. Only the report shows that."""
    if inspection.accounts[series.name].late.empty or not shows_late_effects(context.project, series):
        return
    side_run = context.aside("late sales")
    in_time = as_if_in_time(series)
    try:
        inspection.in_time[series.name] = market_values(order.estimate(side_run, in_time).published.links)
    except UNFIT:  # This is only for the report, so its failure does not stop the release.
        inspection.add_notices(["What the late changes would have done could not be estimated."], series.name)
    context.store.computed["late sales"] += artifact_count(side_run.store.computed)
