"""Delays: each calibration's prices, corrected for the sales that are still to be registered."""

from dataclasses import replace

import pandas as pd

from ...models.core.periods import to_days
from ...project.model_tables import sample_to_table
from ...project.store import Stage
from ..runtime.context import Run, stage
from .calibration import CalibrationArtifacts
from .series import Series

LATE, DELAYS = Stage("late", 1), Stage("delays", 1)


def remove_registration_bias(
    run: Run, series: Series, calibrations: list[CalibrationArtifacts]
) -> list[CalibrationArtifacts]:
    """Returns the calibrations with corrected samples, unless every sale was known when its period closed."""

    def late(versions: pd.DataFrame) -> pd.DataFrame:
        closed = series.calendar.end(series.calendar.period_of(to_days(versions["date"]))) + series.lag_days
        return pd.DataFrame({"sales": [(versions["known_from"].to_numpy() > closed).sum()]})

    counts = series.history.sums(run.store, LATE, [series.calendar, series.lag_days], [], late)
    return _corrected(run, series, calibrations) if counts["sales"].any() else calibrations


@stage("delays")
def _corrected(run: Run, series: Series, calibrations: list[CalibrationArtifacts]) -> list[CalibrationArtifacts]:
    def corrected(each: CalibrationArtifacts) -> CalibrationArtifacts:
        def compute() -> pd.DataFrame:
            return sample_to_table(each.method.without_registration_bias(each.load()[0]))

        return replace(each, sample=run.store.cached(DELAYS, [each.sample, each.method], compute))

    return [corrected(each) for each in calibrations]
