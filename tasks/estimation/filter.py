"""Filter: a method's parameters, learnt once a calibration, and its state in each period."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...models.core.sample import Sample
from ...models.methods import Fitted
from ...models.methods.stages import tune
from ...models.preparation.journal import news_at
from ...project.artifacts import Artifact
from ...project.model_tables import model_to_table, table_to_model
from ...project.store import Stage, fingerprint
from ..runtime.context import Run, stage
from ..runtime.jobs import Workbench
from ..runtime.period_pool import content_of
from .calibration import CalibrationArtifacts
from .fit import training_content
from .pending import Pending, completed, published_by_place
from .series import Series

TUNE, FILTER, CHECKPOINT = Stage("tune", 5), Stage("filter", 6), Stage("checkpoint", 4)
FILTERED_PERIODS = "period-states"  # a count, like that of the period fits


@stage("filter")
def filter_states(run: Run, series: Series, calibrations: list[CalibrationArtifacts]) -> list[CalibrationArtifacts]:
    """Tunes the method's parameters, and adds the filtered states of the periods to each calibration."""
    # A calibration for scoring takes the few parameters of the published one.
    published = published_by_place(calibrations)
    keys = [
        [TUNE.version, each.sample_key, each.fits, published[each.place].fits, each.imputing.model_settings]
        for each in calibrations
    ]
    work = partial(_filter_all, series.final_through)
    found = completed(run, series.name, FILTER, keys, calibrations, work, with_twins=True)
    return [replace(each, states=states) for each, [states] in zip(calibrations, found, strict=True)]


def _filter_all(final_through: int | None, run: Workbench, pending: list[Pending]) -> list[list[Artifact]]:
    teachers, found = {each.published.place: each.published for each in pending}, []
    tuned = dict(zip(teachers, _tune(run, list(teachers.values())), strict=True))
    for each, _, key in pending:
        sample, fitted, parameters = each.load_recent(with_arrivals=True)[0], each.load_fits(), tuned[each.place]
        if each.imputing.resumes:
            states = _resumed(run, final_through, each, sample, fitted, parameters)
        else:
            states = each.imputing.filter(sample, fitted, table_to_model(parameters.read()))
        found.append(run.store.save(FILTER, key, [model_to_table(states)]))
    return found


def _training_key(calibration: CalibrationArtifacts) -> str:
    return (
        fingerprint(calibration.trained.sample_key) if calibration.recent else training_content(calibration.load()[0])
    )


def _read_by_period(calibration: CalibrationArtifacts, sample: Sample) -> dict[int, str]:
    """Returns a fingerprint of all that the filter has read by each period, from the last training period on."""
    keys, key, method = {}, _training_key(calibration), calibration.method
    for period in range(sample.window.trained_through, sample.window.last + 1):
        new, withdrawn = news_at(sample, period) if method.reads_arrivals else (sample.at(period), None)
        keys[period] = key = fingerprint(key, content_of(new), withdrawn)
    return keys


def _resumed(
    run: Workbench,
    final_through: int | None,
    calibration: CalibrationArtifacts,
    sample: Sample,
    fitted: Fitted,
    parameters: Artifact,
) -> Any:
    """Returns the filter's states, resumed from the latest checkpoint on the same sales.

    It leaves a new checkpoint at the last final period.
    """
    method, window = calibration.imputing, calibration.window
    settled = int(np.clip(final_through or window.first, window.trained_through, window.last))
    model = FILTER.version, calibration.fits, parameters, method.model_settings
    keys = [
        fingerprint(model, read) for period, read in _read_by_period(calibration, sample).items() if period <= settled
    ]

    def count(periods: int) -> None:
        run.store.computed[FILTERED_PERIODS] += 0 if calibration.withheld else periods

    def until_settled() -> pd.DataFrame:
        known = (
            sample.take(sample.arrival <= settled) if method.reads_arrivals else sample.between(window.first, settled)
        )
        closed = replace(known, window=replace(window, last=settled))
        for behind, earlier in enumerate(reversed(keys)):
            if found := run.store.find(CHECKPOINT, [earlier]):
                run.store.reused[CHECKPOINT.name] += 1
                count(behind)
                return model_to_table(method.resume(closed, fitted, table_to_model(found[0].read())))
        count(settled - window.first + 1)
        if not calibration.recent:
            return model_to_table(method.filter(closed, fitted, table_to_model(parameters.read())))
        trained = method.filter(
            calibration.trained.load(with_arrivals=True)[0], fitted, table_to_model(parameters.read())
        )
        return model_to_table(method.resume(closed, fitted, trained))

    count(window.last - settled)
    return method.resume(sample, fitted, table_to_model(run.store.cached(CHECKPOINT, keys[-1:], until_settled).read()))


def _tune(run: Workbench, calibrations: list[CalibrationArtifacts]) -> list[Artifact]:
    keys, calls = [], {}
    for number, calibration in enumerate(calibrations):
        keys.append([_training_key(calibration), calibration.imputing.model_settings])
        if not run.store.find(TUNE, keys[-1]):
            calls[number] = (calibration.imputing, calibration.trained.load()[0].training(), calibration.load_fits())
    results = run.workers.map(tune, list(calls.values()), sales=sum(len(call[1]) for call in calls.values()))
    for number, parameters in zip(calls, results, strict=True):
        run.store.save(TUNE, keys[number], [model_to_table(parameters)])
    return [run.store.find(TUNE, key)[0] for key in keys]
