"""Links: each calibration's log price changes from one period to the next."""

from dataclasses import replace

import pandas as pd

from ...models.methods.stages import links_of
from ...project.store import Artifact, Stage
from ..runtime.context import Run, stage
from ..runtime.jobs import Workbench
from .calibration import CalibrationArtifacts, Pending, completed
from .series import Series

LINKS = Stage("links", 2)


@stage("links")
def link(run: Run, series: Series, calibrations: list[CalibrationArtifacts]) -> list[CalibrationArtifacts]:
    """Adds the links, which are the log price changes from one period to the next, to each calibration."""
    keys = [[each.sample_key, each.fits, each.changes, each.method] for each in calibrations]
    found = completed(run, series.name, LINKS, keys, calibrations, _link_all)
    return [replace(each, links=links) for each, [links] in zip(calibrations, found, strict=True)]


def _link_all(run: Workbench, pending: list[Pending]) -> list[list[Artifact]]:
    def links(each: CalibrationArtifacts) -> pd.DataFrame:
        return links_of(each.method, each.load()[0], each.load_fits, each.changes.read() if each.changes else None)

    return [run.store.save(LINKS, key, [links(calibration)]) for calibration, _, key in pending]
