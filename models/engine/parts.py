"""A part is one stratum, one market or the whole market, in one calibration. These records follow it through a run.

    Part → ScreenedPart → FittedPart → LinkedPart

Each record adds the results of some stages to the one before. All hold handles, and load nothing until they are asked.
"""

from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import pandas as pd

from ..core.calibration_windows import CalibrationWindow
from ..core.sample import Sample
from ..evaluation.scores import is_withheld
from ..indexes.pricer import Pricer
from ..methods import Fitted, ImputationMethod, Method
from .running import Handle, InMemory, Kept, View, digest_of, keep
from .statuses import SaleTables
from .versions import JoinedTables, SeenSales


@dataclass(frozen=True)
class KeptSample:
    """Holds a kept sample, and the hash of its training sales, which stays the same while periods are added."""

    sample: Kept[Sample]
    training_digest: str

    @classmethod
    def of(cls, sample: Sample) -> Self:
        """Keeps the sample as a part of the running step's result."""
        return cls(keep("sample", sample), digest_of(_training_sales(sample)))


@dataclass(frozen=True, eq=False)
class _TrainingSample(Handle[Sample]):
    kept: KeptSample

    def compute_digest(self) -> str:
        return self.kept.training_digest

    @property
    def row_count(self) -> int:
        return self.kept.sample.row_count

    def load(self) -> Sample:
        return _training_sales(self.kept.sample.load())


def _training_sales(sample: Sample) -> Sample:
    incomplete = [period for period in sample.incomplete_periods if period <= sample.window.trained_through]
    return replace(sample.training(), incomplete_periods=tuple(incomplete))


@dataclass(frozen=True, eq=False)
class _AppendedSample(View[Sample]):
    training: Handle[Sample]
    recent: Handle[Sample]
    recent_from: int

    @property
    def row_count(self) -> int:
        return self.recent.row_count + self.training.row_count

    def load(self) -> Sample:
        training = self.training.load()
        return training.between(training.window.first, self.recent_from - 1).followed_by(self.recent.load())


@dataclass(frozen=True, eq=False)
class FittingSales(View[Sample]):
    """The sales of a sample that are fitted: those that were on time, less any that are withheld for scoring."""

    sample: Handle[Sample]
    withheld_share: float

    @property
    def row_count(self) -> int:
        return self.sample.row_count

    def load(self) -> Sample:
        return self._without_withheld(self.sample.load().on_time())

    def load_with_arrivals(self) -> Sample:
        """Also returns the sales that became known late or early, which only some filters read."""
        return self._without_withheld(self.sample.load())

    def load_scored(self) -> Sample:
        """Returns the sales whose prices are predicted for scoring: the withheld ones, or all if none is withheld."""
        sales = self.sample.load().on_time()
        return sales.take(is_withheld(sales.property_id, self.withheld_share)) if self.withheld_share else sales

    def _without_withheld(self, sales: Sample) -> Sample:
        return sales.take(~is_withheld(sales.property_id, self.withheld_share)) if self.withheld_share else sales


@dataclass(frozen=True)
class Samples:
    """Holds a part's sales without their outliers, as its update policy stores them.

    Refitting stores one sample, `base`, with all the sales. Appending stores `base` as it stood at the end of the
    training, and a second sample with the `recent` sales, so that an update reads only those.
    """

    base: KeptSample
    recent: Kept[Sample] | None = None
    recent_from: int = 0  # the first period in `recent`
    withheld_share: float = 0.0  # of the properties; above zero only in a scoring fit

    @property
    def row_count(self) -> int:
        return self.latest.row_count

    @property
    def whole(self) -> FittingSales:
        """All the sales of the part."""
        if self.recent is None:
            return self.stored_base
        return FittingSales(_AppendedSample(self.base.sample, self.recent, self.recent_from), self.withheld_share)

    @property
    def latest(self) -> FittingSales:
        """The sales that a new period can change: the recent ones if they are stored apart, and otherwise all."""
        return FittingSales(self.recent or self.base.sample, self.withheld_share)

    @property
    def training(self) -> FittingSales:
        """The sales that the calibration learns from. A new period changes neither them nor their hash."""
        return FittingSales(_TrainingSample(self.base), self.withheld_share)

    @property
    def stored_base(self) -> FittingSales:
        """The sales in `base`."""
        return FittingSales(self.base.sample, self.withheld_share)


@dataclass(frozen=True)
class Model:
    """Holds what a method has estimated for one part. A field is None if the method has no such thing."""

    method: Method  # as `Method.as_model` gives it, so that series with the same model share their results
    learnt: Kept[Any] | None = None  # the result of the fitter's `calibrate`
    period_fits: Kept[dict[int, Any]] | None = None  # the results of the fitter's `fit`
    states: Kept[Any] | None = None  # the result of the method's `filter`

    @property
    def imputing(self) -> ImputationMethod:
        """The method, which must be one that prices houses."""
        assert isinstance(self.method, ImputationMethod)
        return self.method

    def load_fits(self) -> Fitted:
        learnt = self.learnt.load() if self.learnt else None
        return Fitted(learnt, self.period_fits.load() if self.period_fits else {})

    def load_states(self) -> Any:
        return self.states.load() if self.states else None

    def load_pricer(self, sample: Sample) -> Pricer:
        """Returns the model that prices any house in any period. The sample is one of the part's own."""
        return self.imputing.pricer(sample, self.load_fits(), self.load_states())

    def as_trained(self, window: CalibrationWindow) -> Self:
        """Returns the model of a method that appends, without the periods after the training."""
        return replace(self, states=InMemory(self.imputing.training_states(self.load_states(), window)))


@dataclass(frozen=True, kw_only=True)
class Part:
    """A part as a division makes it: its name, its method, its window and the handles of its sales."""

    name: str | None  # of the stratum or market; None for the whole market
    method: Method
    window: CalibrationWindow
    training_sales: SeenSales  # as they stood when the last training period closed
    later_sales: SeenSales | None  # those of the update policy's `later_window`; None if that has no period
    constant_columns: tuple[str, ...] = ()  # the characteristics that a market lacks, and fills with a constant

    @property
    def training_and_later_sales(self) -> Handle[pd.DataFrame]:
        """All the sales of a part that is refitted. If it is appended to, the two tables overlap."""
        return JoinedTables([self.training_sales, self.later_sales] if self.later_sales else [self.training_sales])


@dataclass(frozen=True)
class TrainingFacts:
    """Holds what later stages must know of a part's training sales, so that they need not read them."""

    share_withholding_all: float  # the smallest withheld share that would leave no training sale to fit
    has_late_sales: bool  # whether any became known after its period had closed
    expenditure: dict[int, float]  # by period: the sum of the prices, without outliers


@dataclass(frozen=True, kw_only=True)
class ScreenedPart(Part):
    """A part whose outliers have been removed."""

    samples: Samples
    statuses: SaleTables  # why a sale was left out, or what was remarked about it
    facts: TrainingFacts
    stock: Kept[Sample] | None = None  # the housing stock, if the index prices it

    @property
    def is_for_scoring(self) -> bool:
        """Whether this is a scoring fit, which repeats a published part without the withheld properties."""
        return self.samples.withheld_share > 0

    def load_stock(self) -> Sample | None:
        return self.stock.load() if self.stock else None


@dataclass(frozen=True, kw_only=True)
class FittedPart(ScreenedPart):
    """A part whose model has been fitted, filtered and, in a country, pooled."""

    model: Model
    country_errors: Kept[Any] | None = None  # of a market: the standard errors of the nation and all its regions


@dataclass(frozen=True, kw_only=True)
class LinkedPart(FittedPart):
    """A part with its links."""

    links: Kept[pd.DataFrame]
    predictions: list[Kept[pd.DataFrame]]  # tables of `row_id` and `predicted` log price, for scoring


SomePart = TypeVar("SomePart", bound=ScreenedPart)


def in_window(parts: list[SomePart], window: CalibrationWindow) -> list[SomePart]:
    """Returns the parts of one calibration."""
    return [part for part in parts if part.window == window]


def published_and_scoring(parts: list[SomePart]) -> tuple[list[SomePart], list[SomePart]]:
    """Returns the published parts, and their scoring fits in the same order if there are any."""
    return [part for part in parts if not part.is_for_scoring], [part for part in parts if part.is_for_scoring]
