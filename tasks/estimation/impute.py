"""Impute: the baskets' price changes, and each scored sale's value."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ...models.core.sample import Sample
from ...models.evaluation.scores import is_scored, scoring_step
from ...models.indexes import imputation
from ...models.indexes.pricer import Pricer
from ...project.store import Stage
from ..runtime.context import Run, stage
from ..runtime.jobs import Workbench
from .calibration import CalibrationArtifacts
from .pending import completed, one_by_one
from .series import Series

IMPUTE, EARLIER = Stage("impute", 5, ("changes", "predictions")), Stage("impute-earlier", 1, ("sales", "predictions"))


@stage("impute")
def impute(run: Run, series: Series, calibrations: list[CalibrationArtifacts]) -> list[CalibrationArtifacts]:
    """Adds the baskets' price changes, and the predicted log price of each scored sale, to each calibration."""
    step = scoring_step(series.row_count)
    keys = [
        [
            each.sample_key,
            each.fits,
            each.states,
            each.imputing.model_settings,
            each.imputing.comparison,
            each.stock,
            step,
        ]
        for each in calibrations
    ]
    found = completed(run, series.name, IMPUTE, keys, calibrations, one_by_one(IMPUTE, partial(_imputed, step)))
    return [
        replace(each, changes=changes, predictions=predictions)
        for each, (changes, predictions) in zip(calibrations, found, strict=True)
    ]


def _imputed(step: int, run: Workbench, calibration: CalibrationArtifacts) -> list[pd.DataFrame]:
    comparison, window = calibration.imputing.comparison, calibration.window
    if not (calibration.recent and comparison.is_from_states):
        sample, scored = calibration.load()
        pricer = calibration.load_pricer(sample)
        changes = imputation.impute(sample, pricer, comparison, calibration.load_stock())
        return [changes, _predictions(step, calibration, scored, pricer)]
    sample, scored = calibration.load_recent()
    pricer, earlier = calibration.load_pricer(sample), range(window.first, calibration.recent_from)

    def of_earlier_periods() -> list[pd.DataFrame]:
        fitted_on, scored = (each.between(earlier.start, earlier.stop - 1) for each in calibration.trained.load())
        sales = pd.DataFrame({"sales": imputation.sales_by_area(fitted_on, earlier).ravel()})
        return [sales, _predictions(step, calibration, scored, pricer)]

    inputs = [calibration.trained.sample_key, calibration.fits, calibration.imputing.model_settings, step]
    counts, predictions = run.store.cached_parts(
        EARLIER, [inputs, pricer.fingerprint(earlier.stop - 1)], of_earlier_periods
    )
    sales = imputation.sales_by_area(sample, range(window.first, window.last + 1))
    sales[: len(earlier)] = counts.read()["sales"].to_numpy().reshape(-1, sales.shape[1])
    return [
        imputation.changes_from_states(sample, sales, pricer, comparison),
        pd.concat([predictions.read(), _predictions(step, calibration, scored, pricer)], ignore_index=True),
    ]


def _predictions(step: int, calibration: CalibrationArtifacts, sales: Sample, pricer: Pricer) -> pd.DataFrame:
    sales = sales.between(calibration.window.publishes_from, calibration.window.last)
    sales = sales.take(np.flatnonzero(is_scored(sales.property_id, sales.row_id, step))) if step > 1 else sales
    predicted = imputation.fitted_log_prices(sales, pricer, were_fitted=not calibration.withheld)
    return pd.DataFrame({"row_id": sales.row_id, "predicted": predicted})
