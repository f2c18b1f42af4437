"""Outliers: each calibration's sample, and the status of each sale that it saw."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from ...models.core.calibration_windows import CalibrationWindow
from ...models.core.errors import InputError
from ...models.core.periods import to_days
from ...models.core.sample import COST, Sample
from ...models.evaluation.scores import is_withheld
from ...models.preparation.cleaning.spellings import text_columns
from ...project.model_tables import sample_to_table
from ...project.settings import PLANAR
from ...project.store import Artifact, Stage, fingerprint
from ..reading.dated_values import values_by_period
from ..reading.projection import to_metres
from ..runtime.context import Run, stage
from ..runtime.period_pool import content_of, period_pool
from .calibration import CalibrationArtifacts
from .series import Series, about_series

OUTLIERS = Stage("outliers", 5, ("sample", "statuses"))
PERIOD_OUTLIERS = Stage("period-outliers", 4)


@stage("outliers")
def screen(run: Run, series: Series) -> list[CalibrationArtifacts]:
    """Returns a calibration for each calibration window, with its screened sample and the status of each sale."""
    crs = run.project.settings.sales.crs
    method = series.method if crs == PLANAR else series.method.in_metres(partial(to_metres, crs, series.projection))
    costs = _construction_costs(run, series) if COST in method.auxiliary_variables else None
    screened = {window: _screened(run, series, window, costs) for window in series.windows}
    return [CalibrationArtifacts(method, window, sample, statuses) for window, (sample, statuses) in screened.items()]


def with_scoring(run: Run, series: Series, calibrations: list[CalibrationArtifacts]) -> list[CalibrationArtifacts]:
    """Returns the calibrations, followed by a twin of each that leaves out the withheld properties.

    There are no twins if properties cannot be withheld, or if the withheld share is 0.
    """
    share = run.project.settings.scoring.withheld_share
    if "property_id" not in series.roles or not share or not all(_can_withhold(each, share) for each in calibrations):
        return calibrations
    return calibrations + [replace(each, method=each.method.for_scoring(), withheld=share) for each in calibrations]


def _screened(run: Run, series: Series, window: CalibrationWindow, costs: pd.Series | None) -> list[Artifact]:
    sales, rules = series.view(window, series.method.reads_arrivals), series.method.screen
    if costs is not None:
        sales = sales.assign(**{COST: costs.loc[series.calendar.period_of(to_days(sales["date"]))].to_numpy()})

    def compute() -> list[pd.DataFrame]:
        with period_pool(run.store, PERIOD_OUTLIERS, [rules, window.first, window.trained_through]) as pooled:

            def recall(period: int, recent: Sample, judge: Callable[[int, Sample], Any]) -> Any:
                return pooled(fingerprint(period, content_of(recent)), partial(judge, period, recent))

            with about_series(series.name):
                sample, statuses = rules.apply(sales, window, recall)
        return [sample_to_table(sample), statuses]

    # A row's id is a hash of its content.
    inputs = [
        *(sales[name].to_numpy() for name in ("row_id", "arrival", "departure")),
        list(sales.columns),
        [list(sales[name].unique()) for name in text_columns(sales)],  # sales outside the window may spell them
        rules,
        window,
    ]
    return run.store.cached_parts(OUTLIERS, inputs if costs is None else [inputs, sales[COST].to_numpy()], compute)


def _construction_costs(run: Run, series: Series) -> pd.Series:
    """Returns the construction cost of each period. A period that is still open may take the last known cost."""
    assert run.project.settings.construction_costs
    path = run.project.folder / run.project.settings.construction_costs.path
    periods = range(series.windows[0].first, series.windows[-1].last + 1)
    costs = values_by_period(path, "construction_costs.path", series.calendar, periods)
    for period in periods:
        if pd.isna(costs[period]) and period <= (series.final_through or periods.start):
            raise InputError(
                f"construction_costs.path: {path} does not cover {series.calendar.label(period)}, which "
                f"'{series.name}' needs. Add it, or keep the period open with --as-of or release.lag_days."
            )
    return costs.ffill()


def _can_withhold(calibration: CalibrationArtifacts, share: float) -> bool:
    sales = calibration.sample.read(["period", "property_id"])
    training = sales.loc[sales["period"] <= calibration.window.trained_through, "property_id"].to_numpy()
    return not is_withheld(training, share).all()
