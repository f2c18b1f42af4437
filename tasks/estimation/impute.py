"""Impute: the baskets' price changes, and each scored sale's value."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ...models.core.sample import Sample
from ...models.indexes import imputation
from ...models.indexes.pricer import Pricer
from ...project.store import Artifact, Stage, fingerprint
from ..runtime.context import Run, stage
from ..runtime.jobs import Workbench
from ..runtime.period_pool import period_pool
from .calibration import CalibrationArtifacts, Pending, completed, load_sample
from .filter import FILTER, TUNE, read_by_period
from .series import Series

IMPUTE = Stage("impute", 4, ("changes", "predictions"))
PERIOD_VALUES = Stage("period-values", 3)


@stage("impute")
def impute(run: Run, series: Series, calibrations: list[CalibrationArtifacts]) -> list[CalibrationArtifacts]:
    """Adds the baskets' price changes, and the predicted log price of each scored sale, to each calibration."""
    keys = [
        [each.sample_key, each.fits, each.states, each.imputing.model_settings, each.imputing.comparison, each.stock]
        for each in calibrations
    ]
    found = completed(run, series.name, IMPUTE, keys, calibrations, _impute_all)
    return [
        replace(each, changes=changes, predictions=predictions)
        for each, (changes, predictions) in zip(calibrations, found, strict=True)
    ]


def _values(run: Workbench, calibration: CalibrationArtifacts, scored: Sample, pricer: Pricer) -> np.ndarray:
    """Returns the predicted log price of each scored sale.

    A filter that resumes leaves its past states as they were, so its predictions are cached by period.
    """
    method, window, whole = calibration.imputing, calibration.window, load_sample(calibration.sample)
    if not method.resumes:
        return imputation.fitted_log_prices(scored, pricer, were_fitted=not calibration.withheld)

    def valued(period: int) -> np.ndarray:
        return imputation.fitted_log_prices(scored.at(period), pricer, were_fitted=not calibration.withheld)

    versions = [IMPUTE.version, FILTER.version, TUNE.version]
    keys = read_by_period(method, whole)
    inputs = [versions, keys[window.trained_through], calibration.withheld, calibration.fits, method.model_settings]
    values, probe = np.empty(len(scored)), whole.take(slice(1))
    with period_pool(run.store, PERIOD_VALUES, inputs) as pooled:
        for period in window.published_periods:
            # A market's level depends on the other markets' sales too, which one house's price shows.
            level = pricer.log_prices(period, probe) if calibration.pooled_errors else None
            key = fingerprint(period, keys.get(period), level)
            values[scored.rows(period, period)] = pooled(key, partial(valued, period))
    return values


def _impute_all(run: Workbench, pending: list[Pending]) -> list[list[Artifact]]:
    return [run.store.save(IMPUTE, key, _imputed(run, calibration)) for calibration, _, key in pending]


def _imputed(run: Workbench, calibration: CalibrationArtifacts) -> list[pd.DataFrame]:
    sample, scored = calibration.load()
    pricer = calibration.load_pricer(sample)
    scored = scored.between(calibration.window.publishes_from, calibration.window.last)
    predicted = _values(run, calibration, scored, pricer)
    changes = imputation.impute(sample, pricer, calibration.imputing.comparison, calibration.load_stock())
    return [changes, pd.DataFrame({"row_id": scored.row_id, "predicted": predicted})]
