"""Impute: the baskets' price changes, and each scored sale's value."""

from dataclasses import replace

import pandas as pd

from ..models import imputation
from ..models.methods import ImputationMethod
from ..models.pricer import Pricer
from ..models.sample import Sample
from ..project.model_tables import table_to_arrays
from ..project.store import Stage
from .context import Run, stage
from .fit import load_fits
from .screen import Estimate
from .select import Series

IMPUTE = Stage("impute", 2, ("changes", "predictions"))


@stage("impute")
def impute(run: Run, series: Series, estimates: list[Estimate]) -> list[Estimate]:
    return [_imputed(run, estimate) for estimate in estimates]


def load_pricer(estimate: Estimate, sample: Sample) -> Pricer:
    assert isinstance(estimate.method, ImputationMethod) and estimate.states
    return estimate.method.pricer(sample, load_fits(estimate), table_to_arrays(estimate.states.read()))


def _imputed(run: Run, estimate: Estimate) -> Estimate:
    method, states = estimate.method, estimate.states
    assert isinstance(method, ImputationMethod) and states

    def compute() -> list[pd.DataFrame]:
        sample, scored = estimate.load()
        pricer = load_pricer(estimate, sample)
        scored = scored.between(estimate.span.serves_from, estimate.span.last)
        predicted = imputation.fitted_log_prices(scored, pricer, were_fitted=not estimate.withheld)
        changes = imputation.impute(sample, pricer, method.comparison, estimate.load_stock())
        return [changes, pd.DataFrame({"row_id": scored.row_id, "predicted": predicted})]

    inputs = [estimate.sample_key, estimate.fits, states, method.model_settings, method.comparison, estimate.stock]
    changes, predictions = run.store.cached_parts(IMPUTE, inputs, compute)
    return replace(estimate, changes=changes, predictions=predictions)
