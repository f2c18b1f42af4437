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
from .outliers import CalibrationArtifacts
from .select import Series

TUNE, FILTER, CHECKPOINT = Stage("tune", 2), Stage("filter", 3), Stage("checkpoint", 1)


@stage("filter")
def filter_states(run: Run, series: Series, calibrations: list[CalibrationArtifacts]) -> list[CalibrationArtifacts]:
    method = series.method
    assert isinstance(method, ImputationMethod)
    # The scoring estimates take the few parameters of the published ones.
    published = [calibration for calibration in calibrations if not calibration.withheld]
    tuned = dict(zip(series.windows, _tune(run, method, published), strict=True))

    def filtered(calibration: CalibrationArtifacts) -> CalibrationArtifacts:
        parameters = tuned[calibration.window]

        def compute() -> pd.DataFrame:
            sample, fitted = calibration.load()[0], load_fits(calibration)
            if method.resumes:
                return arrays_to_table(_resumed(run, series, calibration, sample, fitted, parameters))
            return arrays_to_table(method.filter(sample, fitted, table_to_arrays(parameters.read())))

        inputs = [calibration.sample_key, calibration.fits, parameters, method.model_settings]
        return replace(calibration, states=run.store.cached(FILTER, inputs, compute))

    return [filtered(calibration) for calibration in calibrations]


def load_states(calibration: CalibrationArtifacts) -> Arrays:
    return table_to_arrays(calibration.states.read()) if calibration.states else {}


def _resumed(
    run: Run, series: Series, calibration: CalibrationArtifacts, sample: Sample, fitted: Fitted, parameters: Artifact
) -> Arrays:
    """Goes on from the latest checkpoint on the same sales, and leaves one at the last final period."""
    method, window = calibration.method, calibration.window
    assert isinstance(method, ImputationMethod)
    settled = int(np.clip(series.final_through or window.first, window.trained_through, window.last))
    key = fingerprint(FILTER.version, training_content(sample), calibration.fits, parameters, method.model_settings)
    keys = {window.trained_through: key}
    for period in range(window.trained_through + 1, settled + 1):
        keys[period] = key = fingerprint(key, content_of(sample.at(period)))

    def until_settled() -> pd.DataFrame:
        closed = replace(sample.between(window.first, settled), window=replace(window, last=settled))
        for earlier in reversed(keys.values()):
            if found := run.store.find(CHECKPOINT, [earlier]):
                run.store.reused[CHECKPOINT.name] += 1
                return arrays_to_table(method.resume(closed, fitted, table_to_arrays(found[0].read())))
        return arrays_to_table(method.filter(closed, fitted, table_to_arrays(parameters.read())))

    return method.resume(sample, fitted, table_to_arrays(run.store.cached(CHECKPOINT, [key], until_settled).read()))


def _tune(run: Run, method: ImputationMethod, calibrations: list[CalibrationArtifacts]) -> list[Artifact]:
    keys, calls = [], {}
    for number, calibration in enumerate(calibrations):
        sample = calibration.load()[0]
        keys.append([training_content(sample), method.model_settings])
        if not run.store.find(TUNE, keys[-1]):
            calls[number] = (sample.training(), load_fits(calibration))
    results = run.workers.map(method.tune, list(calls.values()), sales=sum(len(call[0]) for call in calls.values()))
    for number, parameters in zip(calls, results, strict=True):
        run.store.save(TUNE, keys[number], [arrays_to_table(parameters)])
    return [run.store.find(TUNE, key)[0] for key in keys]
