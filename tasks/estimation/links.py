"""Chain: each calibration's links."""

from dataclasses import replace

import pandas as pd

from ...models.indexes.imputation import imputed_links
from ...models.indexes.links import join_links
from ...models.methods import ImputationMethod, LinkMethod
from ...project.store import Stage
from ..runtime.context import Run, stage
from .fit import load_fits
from .outliers import CalibrationArtifacts
from .select import Series

CHAIN = Stage("chain", 2)


@stage("chain")
def chain(run: Run, series: Series, calibrations: list[CalibrationArtifacts]) -> list[CalibrationArtifacts]:
    def linked(calibration: CalibrationArtifacts) -> CalibrationArtifacts:
        inputs = [calibration.sample_key, calibration.fits, calibration.changes, calibration.method]
        return replace(calibration, links=run.store.cached(CHAIN, inputs, lambda: _links(calibration)))

    return [linked(calibration) for calibration in calibrations]


def read_links(calibrations: list[CalibrationArtifacts]) -> pd.DataFrame:
    return join_links([calibration.links.read() for calibration in calibrations if calibration.links])


def _links(calibration: CalibrationArtifacts) -> pd.DataFrame:
    method, sample = calibration.method, calibration.load()[0]
    if isinstance(method, LinkMethod):
        return method.links(sample, load_fits(calibration))
    assert isinstance(method, ImputationMethod) and calibration.changes
    return imputed_links(sample, calibration.changes.read(), method.formula, method.chained, method.min_sales)
