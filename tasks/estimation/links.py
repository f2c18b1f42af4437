"""Links: each calibration's log price changes from one period to the next."""

from dataclasses import replace

import pandas as pd

from ...models.methods.stages import links_of
from ...project.store import Stage
from ..runtime.context import Run, stage
from .calibration import CalibrationArtifacts
from .series import Series

LINKS = Stage("links", 2)


@stage("links")
def link(run: Run, series: Series, calibrations: list[CalibrationArtifacts]) -> list[CalibrationArtifacts]:
    """Adds the links, which are the log price changes from one period to the next, to each calibration."""

    def linked(each: CalibrationArtifacts) -> CalibrationArtifacts:
        def compute() -> pd.DataFrame:
            return links_of(each.method, each.load()[0], each.load_fits, each.changes.read() if each.changes else None)

        return replace(
            each, links=run.store.cached(LINKS, [each.sample_key, each.fits, each.changes, each.method], compute)
        )

    return [linked(each) for each in calibrations]
