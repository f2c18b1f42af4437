"""The steps that fill a delivery's data-quality report, for `rppi check` and for a release."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager

from ...models.core.errors import UNFIT, GateError
from ...models.engine import order
from ...models.preparation.gates import Finding
from ...project.store import artifact_count
from ...tasks.estimation.select import check_lag_is_covered, needs_of
from ...tasks.estimation.series import Series
from ...tasks.intake.validate import Checked, Validated, admit
from ...tasks.journal.editions import Edition
from ...tasks.release.account import account
from ...tasks.release.completeness import completeness_of, lag_warnings
from ...tasks.release.findings import sentence
from ...tasks.release.holding import Override, not_overridden
from ...tasks.release.inspection import Inspection
from ...tasks.release.late_sales import as_if_in_time, market_values, shows_late_effects
from ...tasks.release.screening_gates import screening_findings
from ...tasks.report.data_quality import PAGE, write_data_quality
from ...tasks.report.ui_tables import show_inspection
from ...tasks.runtime.context import Run


@contextmanager
def reporting_a_stop(context: Run, inspection: Inspection, *kinds: type[Exception]) -> Iterator[None]:
    """Writes the data-quality report if an error of one of these kinds stops the block, and raises the error again."""
    try:
        yield
    except kinds as error:
        inspection.error = error
        write_data_quality(context, inspection)
        show_inspection(context, inspection)
        if isinstance(error, GateError):
            error.add_note(f"Report: {context.project.output / PAGE}")
        raise


def admitted(
    context: Run, checked: Checked, editions: list[Edition], as_of: dt.date | None, flag: str = "--as-of"
) -> Validated:
    """Returns the delivery with its cut-off, or raises if too many rows are bad or the date would close too much."""
    validated = admit(context.project, checked, as_of, needs_of(context, editions, checked))
    check_lag_is_covered(context, editions, validated.cutoff, flag)
    return validated


def add_findings(context: Run, inspection: Inspection, series: Series, findings: list[Finding]) -> None:
    inspection.findings.setdefault(series.name, []).extend(not_overridden(context.ledger, series.name, findings))


def judge_screening(context: Run, inspection: Inspection, series: Series, screened: order.Screened) -> None:
    """Adds the findings on the screened sales. The first of each kind in a period that stays open gives a notice."""
    closing, still_open = screening_findings(context, series, screened.statuses)
    add_findings(context, inspection, series, closing)
    firsts = {(each.gate, each.column): each for each in reversed(still_open)}.values()
    inspection.note([f"{sentence(each)} That would hold its closing. {each.fix}" for each in firsts], series.name)


@contextmanager
def unless_held(inspection: Inspection, series: Series, override: Override) -> Iterator[None]:
    """Drops a failure to estimate a series that a finding holds anyway, since the finding is the likelier cause."""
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
    validated: Validated,
    screened: order.Screened,
    with_late_effects: bool = True,
) -> None:
    """Adds a series' account of rows to the inspection, with what its late sales would have changed."""
    inspection.accounts[series.name] = found = account(context, series, validated, screened)
    inspection.note([*series.notices, *found.notices()], series.name)
    if completeness := completeness_of(context.ledger, series):
        inspection.completeness[series.name] = completeness
        inspection.note(lag_warnings(series, completeness), series.name)
    if with_late_effects and len(found.late) and shows_late_effects(context.project, series):
        in_time, aside = as_if_in_time(series), context.aside("late sales")
        try:
            inspection.in_time[series.name] = market_values(order.estimate(aside, in_time).published.links)
        except UNFIT:  # a side calculation holds no release
            inspection.note(["What the late changes would have done could not be estimated."], series.name)
        context.store.computed["late sales"] += artifact_count(aside.store.computed)
