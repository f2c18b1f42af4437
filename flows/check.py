"""The state of a delivery. Nothing is published here."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..models.core.errors import GateError, InputError
from ..tasks.estimation.editions import choose_editions
from ..tasks.estimation.outliers import CalibrationArtifacts
from ..tasks.estimation.select import Series, select
from ..tasks.intake.ingest import ingest
from ..tasks.intake.validate import Validated, admit, check_rows
from ..tasks.release.account import account
from ..tasks.release.gates import hold, input_findings, list_findings
from ..tasks.release.inspection import Inspection
from ..tasks.release.late_sales import as_if_in_time, market_values
from ..tasks.report.check_summary import delivery_summary, series_summary
from ..tasks.report.data_quality import PAGE, write_data_quality
from ..tasks.report.ui_tables import show_inspection, show_volumes
from ..tasks.runtime.context import Run
from .common.estimation import estimate, screen_only
from .common.opening import unlocked


def check(settings: str | Path = "rppi.toml", *, as_of: dt.date | None = None) -> list[str]:
    """Writes output/data_quality.html. Raises what a run would raise before it fits, or says what it would see."""
    inspection = Inspection()
    with unlocked(settings) as context, reporting_a_stop(context, inspection, GateError, InputError):
        editions = choose_editions(context.project, context.ledger, [], new_edition=False)
        inspection.checked = checked = check_rows(context, ingest(context))
        show_volumes(checked)
        validated = admit(context.project, checked, as_of)
        inspection.note(validated.notices)
        lines = delivery_summary(validated)
        for edition in editions:
            series = select(context, edition, validated)
            inspection.findings[series.name] = input_findings(context, series)
            lines.append(series_summary(series))
            try:
                calibrations = screen_only(context, series, checked.delivery.projection)
            except InputError:
                hold(context, inspection.findings, override=None)  # a finding is the likelier cause
                raise
            account_for(context, inspection, series, validated, calibrations, with_late_effects=bool(edition.record))
        list_findings(context, inspection.findings)
        hold(context, inspection.findings, override=None)
        write_data_quality(context, inspection)
        show_inspection(inspection)
        return [
            *lines,
            *inspection.notices,
            f"The settings and the sales are fit to run. Report: {context.project.output / PAGE}",
        ]


@contextmanager
def reporting_a_stop(context: Run, inspection: Inspection, *kinds: type[Exception]) -> Iterator[None]:
    try:
        yield
    except kinds as error:
        inspection.error = error
        write_data_quality(context, inspection)
        show_inspection(inspection)
        if isinstance(error, GateError):
            error.add_note(f"Report: {context.project.output / PAGE}")
        raise


def account_for(
    context: Run,
    inspection: Inspection,
    series: Series,
    validated: Validated,
    calibrations: list[CalibrationArtifacts],
    with_late_effects: bool = True,
) -> None:
    inspection.accounts[series.name] = found = account(context, series, validated, calibrations)
    inspection.note([*series.notices, *found.counts.notices()], series.name)
    if with_late_effects and len(found.late) and context.project.settings.report.late_effects:
        in_time, aside = as_if_in_time(series), context.aside("late sales")
        try:
            calibrations = estimate(aside, in_time, validated.delivery.projection, reported=False)[0]
            inspection.in_time[series.name] = market_values(in_time, calibrations)
        except (GateError, ValueError):  # also a singular matrix: a side calculation holds no release
            inspection.note(["What the late changes would have done could not be estimated."], series.name)
        context.store.computed["late sales"] += aside.store.computed.total()
