"""Impute: the baskets' price changes, and each scored sale's value."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ...models.core.sample import Arrays, Sample
from ...models.indexes import imputation
from ...models.indexes.pricer import Pricer
from ...models.methods import ImputationMethod
from ...project.store import Stage, fingerprint
from ..runtime.context import Run, stage
from ..runtime.period_pool import content_of, period_pool
from .filter import FILTER, TUNE, load_states
from .fit import load_fits, training_content
from .outliers import Estimate, load_sample
from .select import Series

IMPUTE = Stage("impute", 3, ("changes", "predictions"))
PERIOD_VALUES = Stage("period-values", 1)


@stage("impute")
def impute(run: Run, series: Series, estimates: list[Estimate]) -> list[Estimate]:
    return [_imputed(run, estimate) for estimate in estimates]


def load_pricer(estimate: Estimate, sample: Sample) -> Pricer:
    assert isinstance(estimate.method, ImputationMethod)
    return estimate.method.pricer(sample, load_fits(estimate), load_states(estimate))


def _values(run: Run, estimate: Estimate, scored: Sample, pricer: Pricer) -> np.ndarray:
    """A filter that resumes leaves its past states as they were, and so the values of past sales."""
    method, span, whole = estimate.method, estimate.span, load_sample(estimate.sample)
    assert isinstance(method, ImputationMethod)
    if not method.resumes:
        return imputation.fitted_log_prices(scored, pricer, were_fitted=not estimate.withheld)

    def valued(period: int) -> Arrays:
        return {"value": imputation.fitted_log_prices(scored.at(period), pricer, were_fitted=not estimate.withheld)}

    versions = [IMPUTE.version, FILTER.version, TUNE.version]
    inputs = [versions, training_content(whole), estimate.withheld, estimate.fits, method.model_settings]
    values, key = np.empty(len(scored)), ""
    with period_pool(run.store, PERIOD_VALUES, inputs) as pooled:
        for period in span.served:
            key = fingerprint(key, period, content_of(whole.at(period)) if period > span.trained_through else "")
            values[scored.rows(period, period)] = pooled(key, partial(valued, period))["value"]
    return values


def _imputed(run: Run, estimate: Estimate) -> Estimate:
    method, states = estimate.method, estimate.states
    assert isinstance(method, ImputationMethod) and states

    def compute() -> list[pd.DataFrame]:
        sample, scored = estimate.load()
        pricer = load_pricer(estimate, sample)
        scored = scored.between(estimate.span.serves_from, estimate.span.last)
        predicted = _values(run, estimate, scored, pricer)
        changes = imputation.impute(sample, pricer, method.comparison, estimate.load_stock())
        return [changes, pd.DataFrame({"row_id": scored.row_id, "predicted": predicted})]

    inputs = [estimate.sample_key, estimate.fits, states, method.model_settings, method.comparison, estimate.stock]
    changes, predictions = run.store.cached_parts(IMPUTE, inputs, compute)
    return replace(estimate, changes=changes, predictions=predictions)
