"""One calibration of a series, as the artifacts that its stages have stored."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import pandas as pd

from ...models.core.calibration_windows import CalibrationWindow
from ...models.core.periods import Calendar
from ...models.core.sample import Sample
from ...models.evaluation.scores import is_withheld
from ...models.indexes.anchoring import join_links
from ...models.indexes.pricer import Pricer
from ...models.methods.base import ImputationMethod, Method
from ...models.methods.fitting import Fitted
from ...project.model_tables import table_to_model, table_to_sample
from ...project.store import Artifact, release_memory


@lru_cache(maxsize=1)
def load_sample(artifact: Artifact) -> Sample:
    """Returns a stored sample. The last one stays in memory, because stage after stage reads the same sample."""
    sample = table_to_sample(artifact.read())
    release_memory()
    return sample


@dataclass(frozen=True)
class CalibrationArtifacts:
    """Holds the artifacts that the stages have stored so far for one calibration of a series.

    A calibration that leaves out a `withheld` share of the properties is used only to score the series.
    """

    method: Method
    window: CalibrationWindow
    sample: Artifact
    statuses: Artifact
    withheld: float = 0.0
    stock: Artifact | None = None
    fits: Artifact | None = None
    states: Artifact | None = None
    changes: Artifact | None = None
    predictions: Artifact | None = None
    links: Artifact | None = None
    strata: tuple[
        "CalibrationArtifacts", ...
    ] = ()  # of a stratified series: the calibrations whose statuses, predictions and links this one joins

    @property
    def sample_key(self) -> tuple[Artifact, float]:
        return self.sample, self.withheld

    def load(self, with_arrivals: bool = False) -> tuple[Sample, Sample]:
        """Returns the sales to fit on and the sales to score on, which are the same unless some are withheld."""
        sample = load_sample(self.sample) if with_arrivals else load_sample(self.sample).on_time()
        if not self.withheld:
            return sample, sample
        left_out = is_withheld(sample.property_id, self.withheld)
        return sample.take(~left_out), sample.take(left_out)

    def load_stock(self) -> Sample | None:
        return table_to_sample(self.stock.read()) if self.stock else None

    def load_fits(self) -> Fitted:
        return table_to_model(self.fits.read()) if self.fits else Fitted(None, {})

    def load_states(self) -> Any:
        return table_to_model(self.states.read()) if self.states else None

    def load_pricer(self, sample: Sample) -> Pricer:
        assert isinstance(self.method, ImputationMethod)
        return self.method.pricer(sample, self.load_fits(), self.load_states())


def read_links(calibrations: list[CalibrationArtifacts]) -> pd.DataFrame:
    """Returns the links of consecutive calibrations as one table."""
    return join_links(
        Calendar(calibrations[0].method.frequency), [each.links.read() for each in calibrations if each.links]
    )
