"""The steps that fill a delivery's data-quality report, for `rppi check` and for a release."""

from collections.abc import Iterator
from contextlib import contextmanager

from ...models.core.errors import GateError
from ...project.store import artifact_count
from ...tasks.estimation.calibration import CalibrationArtifacts
from ...tasks.estimation.series import Series
from ...tasks.intake.validate import Validated
from ...tasks.release.account import account
from ...tasks.release.inspection import Inspection
from ...tasks.release.late_sales import as_if_in_time, market_values
from ...tasks.report.data_quality import PAGE, write_data_quality
from ...tasks.report.ui_tables import show_inspection
from ...tasks.runtime.context import Run
from .estimation import estimate


@contextmanager
def reporting_a_stop(context: Run, inspection: Inspection, *kinds: type[Exception]) -> Iterator[None]:
    """Writes the data-quality report if an error of one of these kinds stops the block, and raises the error again."""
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
    """Adds a series' account of rows to the inspection, with what its late sales would have changed."""
    inspection.accounts[series.name] = found = account(context, series, validated, calibrations)
    inspection.note([*series.notices, *found.notices()], series.name)
    if with_late_effects and len(found.late) and context.project.settings.report.late_effects:
        in_time, aside = as_if_in_time(series), context.aside("late sales")
        try:
            calibrations = estimate(aside, in_time)[0]
            inspection.in_time[series.name] = market_values(in_time, calibrations)
        except (GateError, ValueError):  # also a singular matrix: a side calculation holds no release
            inspection.note(["What the late changes would have done could not be estimated."], series.name)
        context.store.computed["late sales"] += artifact_count(aside.store.computed)
