"""One calibration of a series, as the artifacts that its stages have stored."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import pandas as pd

from ...models.core.calibration_windows import CalibrationWindow
from ...models.core.periods import Calendar
from ...models.core.sample import Sample
from ...models.evaluation.scores import is_withheld
from ...models.indexes.anchoring import join_links
from ...models.indexes.links import WHOLE_MARKET
from ...models.indexes.pricer import Pricer
from ...models.methods.base import ImputationMethod, Method
from ...models.methods.fitting import Fitted
from ...models.preparation.journal import recent_window
from ...project.artifacts import Artifact
from ...project.model_tables import table_to_model, table_to_sample
from ...project.store import Stage
from ..runtime.context import Run

JOIN = Stage("join", 1)


@lru_cache(maxsize=2)
def load_sample(artifact: Artifact) -> Sample:
    """Returns a stored sample. The last two stay in memory, because stage after stage reads the same."""
    return table_to_sample(artifact.read())


@lru_cache(maxsize=2)
def _load_fits(artifact: Artifact) -> Fitted:
    """Returns stored fits. A model that stays in memory keeps what it has worked out for the tuning, for the filter."""
    return table_to_model(artifact.read())


@dataclass(frozen=True)
class CalibrationArtifacts:
    """Holds the artifacts that the stages have stored so far for one calibration of a series.

    A calibration that leaves out a `withheld` share of the properties is used only to score the series. If the
    method `appends`, the `sample` is as it stood at the end of the training and never changes, and `recent` holds the
    sales of the recent window.
    """

    method: Method
    window: CalibrationWindow
    sample: Artifact
    statuses: tuple[Artifact, ...]  # of the sales that were not simply used; with `recent`, those before it and in it
    recent: Artifact | None = None
    sales: int = 0  # in `sample`
    recent_sales: int = 0
    part: str | None = None  # the stratum or market that it is of
    withheld: float = 0.0
    full_share: float = 1.0  # the least that would withhold all its training sales
    stock: Artifact | None = None
    fits: Artifact | None = None
    states: Artifact | None = None
    pooled_errors: Artifact | None = None  # of a market: those of all the nodes of its country's hierarchy
    changes: Artifact | None = None
    predictions: Artifact | None = None
    links: Artifact | None = None
    tiers: tuple[Artifact, ...] = ()  # of the sales that it publishes, if a breakdown needs them
    strata: tuple["CalibrationArtifacts", ...] = ()  # the calibrations of the strata or markets that this one joins

    @property
    def imputing(self) -> ImputationMethod:
        assert isinstance(self.method, ImputationMethod)
        return self.method

    @property
    def place(self) -> tuple[str | None, CalibrationWindow]:
        """Returns what it shares with its twin for scoring, and with no other calibration of the series."""
        return self.part, self.window

    @property
    def sample_key(self) -> tuple[Artifact, Artifact | None, float]:
        return self.sample, self.recent, self.withheld

    @property
    def trained(self) -> "CalibrationArtifacts":
        """The calibration as it stood before any period was appended, if it is stored so; otherwise itself."""
        return replace(self, window=self.window.training, recent=None) if self.recent else self

    def load(self, with_arrivals: bool = False) -> tuple[Sample, Sample]:
        """Returns the sales to fit on and the sales to score on, which are the same unless some are withheld."""
        sample = load_sample(self.sample)
        if self.recent:
            earlier = sample.between(self.window.first, self.recent_from - 1)
            sample = earlier.followed_by(load_sample(self.recent))
        return self._parted(sample, with_arrivals)

    def load_sales(self) -> Sample:
        return self.load()[0]

    def load_recent(self, with_arrivals: bool = False) -> tuple[Sample, Sample]:
        """Returns what `load` does, but without the sales before the recent window if those are stored apart."""
        return self._parted(load_sample(self.recent or self.sample), with_arrivals)

    @property
    def recent_from(self) -> int:
        return recent_window(Calendar(self.method.frequency), self.window).first

    def _parted(self, sample: Sample, with_arrivals: bool) -> tuple[Sample, Sample]:
        sample = sample if with_arrivals else sample.on_time()
        if not self.withheld:
            return sample, sample
        left_out = is_withheld(sample.property_id, self.withheld)
        return sample.take(~left_out), sample.take(left_out)

    def load_statuses(self) -> pd.DataFrame:
        return pd.concat([each.read() for each in self.statuses], ignore_index=True)

    def load_stock(self) -> Sample | None:
        return table_to_sample(self.stock.read()) if self.stock else None

    def load_fits(self) -> Fitted:
        return _load_fits(self.fits) if self.fits else Fitted(None, {})

    def load_states(self) -> Any:
        return table_to_model(self.states.read()) if self.states else None

    def load_pricer(self, sample: Sample) -> Pricer:
        return self.imputing.pricer(sample, self.load_fits(), self.load_states())


def joined(run: Run, parts: list[CalibrationArtifacts], others: Sequence[Artifact]) -> CalibrationArtifacts:
    """Returns a calibration that stands for those of several strata or markets, with their statuses and predictions.

    `others` holds the statuses of the sales in none of them, in as many tables as a part has.
    """
    predictions = [each.predictions for each in parts if each.predictions]
    return replace(
        parts[0],
        statuses=tuple(together(run, own) for own in zip(*(each.statuses for each in parts), others, strict=True)),
        predictions=together(run, predictions) if predictions else None,
        part=None,
        strata=tuple(parts),
    )


def together(run: Run, tables: Sequence[Artifact]) -> Artifact:
    return run.store.cached(JOIN, tables, lambda: pd.concat([each.read() for each in tables], ignore_index=True))


def read_links(calibrations: list[CalibrationArtifacts], with_areas: bool = True) -> pd.DataFrame:
    """Returns the links of consecutive calibrations as one table."""
    tables = [each.links.read() for each in calibrations if each.links]
    tables = tables if with_areas else [table.loc[table["area"] == WHOLE_MARKET] for table in tables]
    return join_links(Calendar(calibrations[0].method.frequency), tables)
