"""Links: each calibration's log price changes from one period to the next."""

from dataclasses import replace

import pandas as pd

from ...models.methods.stages import links_of
from ...project.store import Stage
from ..runtime.context import Run, stage
from ..runtime.jobs import Workbench
from .calibration import CalibrationArtifacts
from .pending import completed, one_by_one
from .series import Series

LINKS = Stage("links", 2)


@stage("links")
def link(run: Run, series: Series, calibrations: list[CalibrationArtifacts]) -> list[CalibrationArtifacts]:
    """Adds the links, which are the log price changes from one period to the next, to each calibration."""
    keys = [[each.sample_key, each.fits, each.changes, each.method] for each in calibrations]
    found = completed(run, series.name, LINKS, keys, calibrations, one_by_one(LINKS, _links))
    return [replace(each, links=links) for each, [links] in zip(calibrations, found, strict=True)]


def _links(run: Workbench, calibration: CalibrationArtifacts) -> list[pd.DataFrame]:
    changes = calibration.changes.read() if calibration.changes else None
    return [links_of(calibration.method, calibration.load_recent()[0], calibration.load_fits, changes)]
