"""Pairs: each resale joined to the sale before it. Series with the same rules share them."""

from dataclasses import replace

from ...models.repeat.pairs import with_pairs
from ...project.model_tables import sample_to_table
from ...project.store import Stage
from ..runtime.context import Run, stage
from .calibration import CalibrationArtifacts
from .series import Series

PAIRS = Stage("pairs", 3)


@stage("pairs")
def pair(run: Run, series: Series, calibrations: list[CalibrationArtifacts]) -> list[CalibrationArtifacts]:
    """Joins each resale in each calibration's sample to the previous sale of the same property."""
    rules = series.method.pair_rules
    assert rules

    def paired(each: CalibrationArtifacts) -> CalibrationArtifacts:
        sample = run.store.cached(
            PAIRS, [each.sample, rules], lambda: sample_to_table(with_pairs(each.load()[0], rules))
        )
        return replace(each, sample=sample)

    return [paired(calibration) for calibration in calibrations]
