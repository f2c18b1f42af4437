"""Chain: each calibration's links."""

from dataclasses import replace

import pandas as pd

from ...models.indexes.imputation import imputed_links
from ...models.indexes.links import join_links
from ...models.methods import ImputationMethod, LinkMethod
from ...project.store import Stage
from ..runtime.context import Run, stage
from .fit import load_fits
from .outliers import Estimate
from .select import Series

CHAIN = Stage("chain", 2)


@stage("chain")
def chain(run: Run, series: Series, estimates: list[Estimate]) -> list[Estimate]:
    def linked(estimate: Estimate) -> Estimate:
        inputs = [estimate.sample_key, estimate.fits, estimate.changes, estimate.method]
        return replace(estimate, links=run.store.cached(CHAIN, inputs, lambda: _links(estimate)))

    return [linked(estimate) for estimate in estimates]


def read_links(estimates: list[Estimate]) -> pd.DataFrame:
    return join_links([estimate.links.read() for estimate in estimates if estimate.links])


def _links(estimate: Estimate) -> pd.DataFrame:
    method, sample = estimate.method, estimate.load()[0]
    if isinstance(method, LinkMethod):
        return method.links(sample, load_fits(estimate))
    assert isinstance(method, ImputationMethod) and estimate.changes
    return imputed_links(sample, estimate.changes.read(), method.formula, method.chained, method.min_sales)
