"""Filter: a method's parameters, learnt once a calibration, and its state in each period."""

from dataclasses import replace

import pandas as pd

from ..models.methods import ImputationMethod
from ..project.model_tables import arrays_to_table, table_to_arrays
from ..project.store import Artifact, Stage
from .context import Run, stage
from .fit import load_fits, training_content
from .screen import Estimate
from .select import Series

TUNE, FILTER = Stage("tune", 1), Stage("filter", 1)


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
            return arrays_to_table(method.filter(sample, fitted, table_to_arrays(parameters.read())))

        inputs = [estimate.sample_key, estimate.fits, parameters, method.model_settings]
        return replace(estimate, states=run.store.cached(FILTER, inputs, compute))

    return [filtered(estimate) for estimate in estimates]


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
