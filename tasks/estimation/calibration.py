"""One calibration of a series, as the artifacts that its stages have stored."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple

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
from ...project.model_tables import table_to_model, table_to_sample
from ...project.store import Artifact, Stage, release_memory
from ..runtime.context import Run
from ..runtime.jobs import Workbench, spread

JOIN = Stage("join-strata", 3)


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
    sales: int = 0  # that it saw
    part: str | None = None  # the stratum or market that it is of
    withheld: float = 0.0
    stock: Artifact | None = None
    fits: Artifact | None = None
    states: Artifact | None = None
    pooled_errors: Artifact | None = None  # of a market: those of all the nodes of its country's hierarchy
    changes: Artifact | None = None
    predictions: Artifact | None = None
    links: Artifact | None = None
    strata: tuple[
        "CalibrationArtifacts", ...
    ] = ()  # the strata's or markets' calibrations, whose statuses, predictions and links this one joins

    @property
    def imputing(self) -> ImputationMethod:
        assert isinstance(self.method, ImputationMethod)
        return self.method

    @property
    def place(self) -> tuple[str | None, CalibrationWindow]:
        """Returns what it shares with its twin for scoring, and with no other calibration of the series."""
        return self.part, self.window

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
        return self.imputing.pricer(sample, self.load_fits(), self.load_states())


class Pending(NamedTuple):
    """A calibration that a stage still has to compute."""

    calibration: CalibrationArtifacts
    published: CalibrationArtifacts  # itself, or the one that it is the twin of
    key: list[Any]


def completed(
    run: Run,
    series_name: str,
    stage: Stage,
    keys: list[list[Any]],
    calibrations: list[CalibrationArtifacts],
    work: Callable[[Workbench, list[Pending]], list[list[Artifact]]],
    with_twins: bool = False,
    stays_here: bool = False,
) -> list[list[Artifact]]:
    """Returns each calibration's artifacts of a stage: from the cache, or else from `work`, side by side on Dask.

    `with_twins` keeps a calibration and its twin for scoring on one worker. Work that `stays_here` sends out its own.
    """
    found = [run.store.find(stage, key) for key in keys]
    run.store.reused[stage.name] += sum(map(bool, found))
    published, groups = {each.place: each for each in calibrations if not each.withheld}, {}
    for number, each in enumerate(calibrations):
        if not found[number]:
            groups.setdefault(each.place if with_twins else number, []).append(number)
    pending = [
        [Pending(calibrations[at], published[calibrations[at].place], keys[at]) for at in own]
        for own in groups.values()
    ]
    sales = [sum(each.calibration.sales for each in group) for group in pending]
    results = (
        work(run, list(chain(*pending)))
        if stays_here
        else spread(run, work, pending, sales, f"{stage.name} {series_name}")
    )
    for number, artifacts in zip(chain(*groups.values()), results, strict=True):
        found[number] = artifacts
    return found


def joined(
    run: Run, parts: list[CalibrationArtifacts], key: Any, statuses: Callable[[list[pd.DataFrame]], pd.DataFrame]
) -> CalibrationArtifacts:
    """Returns a calibration that stands for those of several strata or markets, with their statuses and predictions."""
    inputs = ["statuses", key, [(each.part, each.statuses) for each in parts]]
    whole = replace(
        parts[0],
        statuses=run.store.cached(JOIN, inputs, lambda: statuses([each.statuses.read() for each in parts])),
        part=None,
        strata=tuple(parts),
    )
    if not (predictions := [each.predictions for each in parts if each.predictions]):
        return whole
    table = run.store.cached(
        JOIN, predictions, lambda: pd.concat([each.read() for each in predictions], ignore_index=True)
    )
    return replace(whole, predictions=table)


def read_links(calibrations: list[CalibrationArtifacts], with_areas: bool = True) -> pd.DataFrame:
    """Returns the links of consecutive calibrations as one table."""
    tables = [each.links.read() for each in calibrations if each.links]
    tables = tables if with_areas else [table.loc[table["area"] == WHOLE_MARKET] for table in tables]
    return join_links(Calendar(calibrations[0].method.frequency), tables)
