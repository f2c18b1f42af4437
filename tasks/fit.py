"""Fit: each period's model, on Dask. A period is fitted again only if the sales that it reads change."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..models.methods import Fitted
from ..models.methods.base import Calibrator, fit_windows
from ..models.sample import PER_SALE, Arrays, Sample
from ..project.model_tables import arrays_to_table, models_to_table, table_to_arrays, table_to_models
from ..project.store import Stage, fingerprint
from .context import Run, stage
from .progress import announce
from .screen import Estimate
from .select import Series

CALIBRATE, PERIOD_FITS, FIT = Stage("calibrate", 1), Stage("period-fits", 2), Stage("fit", 1)
SCORING_FITS = "period-fits for scoring"

_CALIBRATION = "calibration"
_BATCH_SALES = 5000  # read by one batch: enough to outweigh the cost of sending it
_MOST_BATCHES = 64


@stage("fit")
def fit(run: Run, series: Series, estimates: list[Estimate]) -> list[Estimate]:
    def fitted(estimate: Estimate) -> Estimate:
        if not (fitter := estimate.method.fitter):
            return estimate
        inputs = [PERIOD_FITS.version, CALIBRATE.version, estimate.sample_key, estimate.method.fit_settings]
        return replace(estimate, fits=run.store.cached(FIT, inputs, lambda: _fit(run, series, estimate, fitter)))

    return [fitted(estimate) for estimate in estimates]


def load_fits(estimate: Estimate) -> Fitted:
    models = table_to_models(estimate.fits.read()) if estimate.fits else {}
    return Fitted(models.pop(_CALIBRATION, {}), {int(period): arrays for period, arrays in models.items()})


def content_of(sample: Sample) -> str:
    return fingerprint([getattr(sample, name) for name in PER_SALE if name != "row_id"])


def training_content(sample: Sample) -> str:
    training = sample.training()
    return fingerprint(content_of(training), training.row_id, training.span, training.area_names, training.calendar)


def _fit(run: Run, series: Series, estimate: Estimate, fitter: Calibrator) -> pd.DataFrame:
    sample = estimate.load()[0]
    stored = run.store.cached(
        CALIBRATE, [training_content(sample), fitter], lambda: arrays_to_table(fitter.calibrate(sample.training()))
    )
    calibration, pool = table_to_arrays(stored.read()), [fitter, stored, sample.calendar]
    known: dict[str, Arrays] = {}
    for artifact in run.store.pool(PERIOD_FITS, pool):
        known |= table_to_models(artifact.read())

    windows = estimate.method.windows(sample)
    contents = {period: content_of(sample.at(period)) for period in range(sample.span.first, sample.span.last + 1)}
    keys = {
        period: fingerprint(
            period,
            first,
            period > sample.span.trained_through,
            "".join(map(contents.__getitem__, range(first, last + 1))),
        )
        for period, (first, last) in windows.items()
    }
    missing = {period: window for period, window in windows.items() if keys[period] not in known}
    batches = _batches(sample, missing)
    calls = [(fitter, _read_by(sample, batch), batch, calibration) for batch in batches]
    results = run.workers.map(fit_windows, calls, sales=sum(len(call[1]) for call in calls))
    for done, fits in enumerate(results, start=1):
        table = models_to_table({keys[period]: arrays for period, arrays in fits.items()})
        run.store.add_to_pool(PERIOD_FITS, pool, table)
        known |= table_to_models(table)
        announce(f"fit {series.name}", done, len(calls))

    counter = SCORING_FITS if estimate.withheld else PERIOD_FITS.name
    run.store.computed[counter] += len(missing)
    run.store.reused[counter] += len(windows) - len(missing)
    return models_to_table({_CALIBRATION: calibration} | {str(period): known[key] for period, key in keys.items()})


def _batches(sample: Sample, windows: dict[int, tuple[int, int]]) -> list[dict[int, tuple[int, int]]]:
    """Runs of consecutive periods, of about equal numbers of sales."""
    if not windows:
        return []
    sales = sum(len(sample.at(period)) for period in windows)
    count = int(np.clip(sales // _BATCH_SALES + 1, 1, min(len(windows), _MOST_BATCHES)))
    return [{int(period): windows[period] for period in part} for part in np.array_split(sorted(windows), count)]


def _read_by(sample: Sample, windows: dict[int, tuple[int, int]]) -> Sample:
    firsts, lasts = zip(*windows.values(), strict=True)
    return sample.between(min(firsts), max(lasts))
