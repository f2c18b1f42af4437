"""Filter: a method's parameters, learnt once a calibration, and its state in each period."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...models.core.sample import Arrays, Sample
from ...models.methods import Fitted, ImputationMethod
from ...project.model_tables import arrays_to_table, table_to_arrays
from ...project.store import Artifact, Stage, fingerprint
from ..runtime.context import Run, stage
from ..runtime.period_pool import content_of
from .fit import load_fits, training_content
from .outliers import Estimate
from .select import Series

TUNE, FILTER, CHECKPOINT = Stage("tune", 2), Stage("filter", 3), Stage("checkpoint", 1)


@stage("filter")
def filter_states(run: Run, series: Series, estimates: list[Estimate]) -> list[Estimate]:
    method = series.method
    assert isinstance(method, ImputationMethod)
    # The scoring estimates take the few parameters of the published ones.
    published = [estimate for estimate in estimates if not estimate.withheld]
    tuned = dict(zip(series.spans, _tune(run, method, published), strict=True))

    def filtered(estimate: Estimate) -> Estimate:
        parameters = tuned[estimate.span]

        def compute() -> pd.DataFrame:
            sample, fitted = estimate.load()[0], load_fits(estimate)
            if method.resumes:
                return arrays_to_table(_resumed(run, series, estimate, sample, fitted, parameters))
            return arrays_to_table(method.filter(sample, fitted, table_to_arrays(parameters.read())))

        inputs = [estimate.sample_key, estimate.fits, parameters, method.model_settings]
        return replace(estimate, states=run.store.cached(FILTER, inputs, compute))

    return [filtered(estimate) for estimate in estimates]


def load_states(estimate: Estimate) -> Arrays:
    return table_to_arrays(estimate.states.read()) if estimate.states else {}


def _resumed(
    run: Run, series: Series, estimate: Estimate, sample: Sample, fitted: Fitted, parameters: Artifact
) -> Arrays:
    """Goes on from the latest checkpoint on the same sales, and leaves one at the last final period."""
    method, span = estimate.method, estimate.span
    assert isinstance(method, ImputationMethod)
    settled = int(np.clip(series.final_through or span.first, span.trained_through, span.last))
    key = fingerprint(FILTER.version, training_content(sample), estimate.fits, parameters, method.model_settings)
    keys = {span.trained_through: key}
    for period in range(span.trained_through + 1, settled + 1):
        keys[period] = key = fingerprint(key, content_of(sample.at(period)))

    def until_settled() -> pd.DataFrame:
        closed = replace(sample.between(span.first, settled), span=replace(span, last=settled))
        for earlier in reversed(keys.values()):
            if found := run.store.find(CHECKPOINT, [earlier]):
                run.store.reused[CHECKPOINT.name] += 1
                return arrays_to_table(method.resume(closed, fitted, table_to_arrays(found[0].read())))
        return arrays_to_table(method.filter(closed, fitted, table_to_arrays(parameters.read())))

    return method.resume(sample, fitted, table_to_arrays(run.store.cached(CHECKPOINT, [key], until_settled).read()))


def _tune(run: Run, method: ImputationMethod, estimates: list[Estimate]) -> list[Artifact]:
    keys, calls = [], {}
    for number, estimate in enumerate(estimates):
        sample = estimate.load()[0]
        keys.append([training_content(sample), method.model_settings])
        if not run.store.find(TUNE, keys[-1]):
            calls[number] = (sample.training(), load_fits(estimate))
    results = run.workers.map(method.tune, list(calls.values()), sales=sum(len(call[0]) for call in calls.values()))
    for number, parameters in zip(calls, results, strict=True):
        run.store.save(TUNE, keys[number], [arrays_to_table(parameters)])
    return [run.store.find(TUNE, key)[0] for key in keys]
