"""Fit: each period's model, on Dask. A period is fitted again only if the sales that it reads change."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import starmap
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from ...models.core.sample import Sample
from ...models.methods import Fitted
from ...models.methods.fitting import Calibrator, Fitter, ParallelFitter, calibrate, fit_windows
from ...project.artifacts import Artifact
from ...project.model_tables import model_to_table, table_to_model
from ...project.store import Stage, fingerprint
from ..runtime.context import Run, stage
from ..runtime.jobs import Workbench
from ..runtime.period_pool import content_of
from ..runtime.progress import announce
from .calibration import CalibrationArtifacts
from .pending import Pending, completed, published_by_place
from .series import Series, about_series

CALIBRATE, PERIOD_FITS, FIT = Stage("calibrate", 5), Stage("period-fits", 5), Stage("fit", 3)
SCORING_FITS = "period-fits for scoring"

_BATCH_SALES = 5000  # read by one batch: enough to outweigh the cost of sending it
_MOST_LOCAL_BATCHES, _MOST_BATCHES = 16, 64  # each costs a message and a file


@runtime_checkable
class _Subsampler(Protocol):
    """A subsampler is a calibrator that reads only some of its sales, so the others need not travel to a worker."""

    def subsample(self, training: Sample) -> Sample: ...


@stage("fit")
def fit(run: Run, series: Series, calibrations: list[CalibrationArtifacts]) -> list[CalibrationArtifacts]:
    """Adds the fitted models of the periods to each calibration, if the method fits any."""
    if not series.method.fitter:
        return calibrations
    trained = [each.trained for each in calibrations]  # a method that appends fits no period
    published = published_by_place(trained)
    keys = [
        [
            PERIOD_FITS.version,
            CALIBRATE.version,
            each.sample_key,
            _teacher(each, published[each.place]).sample_key,
            each.method.fit_settings,
        ]
        for each in trained
    ]
    # Periods and chains are finer parts than calibrations, and go to the workers from here.
    is_divisible = isinstance(series.method.fitter, Fitter | ParallelFitter)
    with about_series(series.name):
        work = partial(_fit_all, series.name)
        found = completed(run, series.name, FIT, keys, trained, work, stays_here=is_divisible)
    return [replace(calibration, fits=fits) for calibration, [fits] in zip(calibrations, found, strict=True)]


def _teacher(calibration: CalibrationArtifacts, published: CalibrationArtifacts) -> CalibrationArtifacts:
    """A calibration for scoring shares a few learnt parameters with the published one, but none that could overfit."""
    return published if calibration.method.shares_calibration else calibration


def _fit_all(name: str, run: Workbench, pending: list[Pending]) -> list[list[Artifact]]:
    all_learnt = _calibrate(run, [_teacher(each.calibration, each.published) for each in pending])
    return [
        run.store.save(FIT, each.key, [_fit(run, name, each.calibration, learnt)])
        for each, learnt in zip(pending, all_learnt, strict=True)
    ]


def training_content(sample: Sample) -> str:
    """Returns a fingerprint of the sales that a calibration learns from, for use in cache keys."""
    training = sample.training()
    return fingerprint(content_of(training), training.row_id, training.window, training.area_names, training.calendar)


def _calibrate(run: Workbench, calibrations: list[CalibrationArtifacts]) -> list[Artifact]:
    keys, calls = [], {}
    for calibration in calibrations:
        training = calibration.load()[0].training()
        keys.append(key := fingerprint(training_content(training), calibration.method.fitter))
        if not run.store.find(CALIBRATE, [key]):
            fitter = _fitter(run, calibration, training)
            calls[key] = (fitter, fitter.subsample(training) if isinstance(fitter, _Subsampler) else training)
    for key, learnt in zip(calls, _run_all(run, calibrate, list(calls.values())), strict=True):
        run.store.save(CALIBRATE, [key], [model_to_table(learnt)])
    return [run.store.find(CALIBRATE, [key])[0] for key in keys]


def _fitter(run: Workbench, calibration: CalibrationArtifacts, sample: Sample) -> Calibrator | None:
    fitter = calibration.method.fitter
    return fitter.using(partial(run.workers.map, sales=len(sample))) if isinstance(fitter, ParallelFitter) else fitter


def _run_all(run: Workbench, function: Callable[..., Any], calls: list[tuple[Any, ...]]) -> Iterator[Any]:
    """Returns the results of the calls, whose arguments each start with a fitter and a sample.

    The calls run on the workers, unless the fitter sends its own work there: such a fitter stays in this process.
    """
    if not calls or isinstance(calls[0][0], ParallelFitter):
        return starmap(function, calls)
    return run.workers.map(function, calls, sales=_distinct_sales([call[1] for call in calls]))


def _distinct_sales(samples: list[Sample]) -> int:
    """Returns the number of sales in the samples, counting a period that several of them hold once."""
    by_period = {
        period: len(sample.period[sample.rows(period, period)])
        for sample in samples
        for period in sample.periods_with_sales
    }
    return sum(by_period.values())


def _fit(run: Workbench, name: str, calibration: CalibrationArtifacts, stored: Artifact) -> pd.DataFrame:
    sample = calibration.load()[0]
    fitter = _fitter(run, calibration, sample)
    learnt, pool = table_to_model(stored.read()), [fitter, stored, sample.calendar, sample.window.is_anchored]
    known: dict[str, Any] = {}
    for artifact in run.store.pool(PERIOD_FITS, pool):
        known |= table_to_model(artifact.read())

    ranges = calibration.method.windows(sample)
    contents = {
        period: content_of(sample.at(period)) for period in range(sample.window.first, sample.window.last + 1) if ranges
    }
    keys = {
        period: fingerprint(
            period,
            first,
            period > sample.window.trained_through,
            "".join(map(contents.__getitem__, range(first, last + 1))),
        )
        for period, (first, last) in ranges.items()
    }
    missing = {period: ends for period, ends in ranges.items() if keys[period] not in known}
    batches = _batches(sample, missing, _MOST_BATCHES if run.workers.scheduler else _MOST_LOCAL_BATCHES)
    calls = [(fitter, _read_by(sample, batch), batch, learnt) for batch in batches]
    for done, fits in enumerate(_run_all(run, fit_windows, calls), start=1):
        table = model_to_table({keys[period]: each for period, each in fits.items()})
        run.store.add_to_pool(PERIOD_FITS, pool, table)
        known |= table_to_model(table)
        announce(f"fit {name}", done, len(calls))

    counter = SCORING_FITS if calibration.withheld else PERIOD_FITS.name
    run.store.computed[counter] += len(missing)
    run.store.reused[counter] += len(ranges) - len(missing)
    return model_to_table(Fitted(learnt, {period: known[key] for period, key in keys.items()}))


def _batches(sample: Sample, ranges: dict[int, tuple[int, int]], most: int) -> list[dict[int, tuple[int, int]]]:
    """Splits the periods into batches of consecutive periods, of about equal length."""
    if not ranges:
        return []
    sales = sum(len(sample.between(*ends)) for ends in ranges.values())
    count = int(np.clip(sales // _BATCH_SALES + 1, 1, min(len(ranges), most)))
    return [{int(period): ranges[period] for period in part} for part in np.array_split(sorted(ranges), count)]


def _read_by(sample: Sample, ranges: dict[int, tuple[int, int]]) -> Sample:
    firsts, lasts = zip(*ranges.values(), strict=True)
    return sample.between(min(firsts), max(lasts))
