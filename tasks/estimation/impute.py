"""Impute: the baskets' price changes, and each scored sale's value."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ...models.core.sample import Sample
from ...models.indexes import imputation
from ...models.indexes.pricer import Pricer
from ...models.methods import ImputationMethod
from ...project.store import Stage, fingerprint
from ..runtime.context import Run, stage
from ..runtime.period_pool import period_pool
from .calibration import CalibrationArtifacts, load_sample
from .filter import FILTER, TUNE, read_by_period
from .series import Series

IMPUTE = Stage("impute", 4, ("changes", "predictions"))
PERIOD_VALUES = Stage("period-values", 3)


@stage("impute")
def impute(run: Run, series: Series, calibrations: list[CalibrationArtifacts]) -> list[CalibrationArtifacts]:
    """Adds the baskets' price changes, and the predicted log price of each scored sale, to each calibration."""
    return [_imputed(run, calibration) for calibration in calibrations]


def _values(run: Run, calibration: CalibrationArtifacts, scored: Sample, pricer: Pricer) -> np.ndarray:
    """Returns the predicted log price of each scored sale.

    A filter that resumes leaves its past states as they were, so its predictions are cached by period.
    """
    method, window, whole = calibration.method, calibration.window, load_sample(calibration.sample)
    assert isinstance(method, ImputationMethod)
    if not method.resumes:
        return imputation.fitted_log_prices(scored, pricer, were_fitted=not calibration.withheld)

    def valued(period: int) -> np.ndarray:
        return imputation.fitted_log_prices(scored.at(period), pricer, were_fitted=not calibration.withheld)

    versions = [IMPUTE.version, FILTER.version, TUNE.version]
    keys = read_by_period(method, whole)
    inputs = [versions, keys[window.trained_through], calibration.withheld, calibration.fits, method.model_settings]
    values = np.empty(len(scored))
    with period_pool(run.store, PERIOD_VALUES, inputs) as pooled:
        for period in window.published_periods:
            key = fingerprint(period, keys.get(period))
            values[scored.rows(period, period)] = pooled(key, partial(valued, period))
    return values


def _imputed(run: Run, calibration: CalibrationArtifacts) -> CalibrationArtifacts:
    method, states = calibration.method, calibration.states
    assert isinstance(method, ImputationMethod) and states

    def compute() -> list[pd.DataFrame]:
        sample, scored = calibration.load()
        pricer = calibration.load_pricer(sample)
        scored = scored.between(calibration.window.publishes_from, calibration.window.last)
        predicted = _values(run, calibration, scored, pricer)
        changes = imputation.impute(sample, pricer, method.comparison, calibration.load_stock())
        return [changes, pd.DataFrame({"row_id": scored.row_id, "predicted": predicted})]

    inputs = [
        calibration.sample_key,
        calibration.fits,
        states,
        method.model_settings,
        method.comparison,
        calibration.stock,
    ]
    changes, predictions = run.store.cached_parts(IMPUTE, inputs, compute)
    return replace(calibration, changes=changes, predictions=predictions)
