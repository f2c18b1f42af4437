"""One edition of a series, as a run sees it."""

import datetime as dt
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import pandas as pd

from ...models.core.calibration_windows import CalibrationWindow
from ...models.core.errors import GateError, InputError
from ...models.methods import Method
from ...models.preparation.cutoff import Cutoff
from ...models.preparation.gates import Finding
from ...models.preparation.series_sales import Schedule, SeriesSales
from ...models.regions.country import Country
from ...models.strata.stratified import Stratified
from ...project.artifacts import Artifact
from .changes import Delivered
from .editions import Edition
from .history import History
from .segments import Segment


class Source(NamedTuple):
    """A source holds the versions that a window may see, and perhaps others, as handles that a worker can load."""

    key: Any
    size: int
    load: Callable[[], pd.DataFrame]


class MarketSales(NamedTuple):
    """The versions that a window may see, by market, and the statuses of those in none."""

    sources: dict[str, Source]
    unplaced: Artifact
    unplaced_earlier: Artifact  # those of them that date from before the recent window


class Part(NamedTuple):
    """A part is what one calibration estimates: a stratum, a market, or without a name the whole series."""

    name: str | None
    method: Method
    window: CalibrationWindow


@dataclass(frozen=True, kw_only=True)
class Series(Schedule):
    """Holds a series' sales and calibration windows, with what the ledger and the delivery say about it."""

    edition: Edition
    history: History
    roles: list[str]
    projection: str | None  # the coordinate system in which x and y are metres; None if they came so
    history_until: dt.date
    cutoff: Cutoff
    delivered: list[Delivered] = field(default_factory=list)  # none in a query
    changes: list[Segment] = field(default_factory=list)  # what this run adds to the journal
    faults: pd.DataFrame = field(default_factory=pd.DataFrame)  # the bad cells that cost it a row
    inherited: int | None = None  # how many sales only the journal has; None if no file was gone
    doubts: list[Finding] = field(default_factory=list)  # on how the delivery follows the earlier ones
    final_through: int | None = None  # the last period that is final after this run
    notices: list[str] = field(default_factory=list)
    is_divided: bool = False  # whether its strata or markets have been looked for
    stratified: Stratified | None = None
    country: Country | None = None  # only if some calibration has markets
    market_sales: dict[CalibrationWindow, MarketSales] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.edition.name

    @property
    def method(self) -> Method:
        return self.edition.method

    @property
    def row_count(self) -> int:
        return self.history.size

    @property
    def schedule(self) -> Schedule:
        return Schedule(**{each.name: getattr(self, each.name) for each in fields(Schedule)})

    def in_memory(self) -> SeriesSales:
        """Returns the series with all its versions loaded."""
        return SeriesSales(**vars(self.schedule), versions=self.history.load())

    def with_versions(self, versions: pd.DataFrame) -> Self:
        return replace(self, history=History.in_memory(versions))

    def parts(self) -> list[Part]:
        """Returns what is estimated apart, each stratum's or else the series' own calibrations in date order first."""
        if self.stratified:
            return [
                Part(name, self.method, each) for name, own in self.stratified.strata.items() for each in own.windows
            ]
        markets = self.country.markets if self.country else {}
        local = self.method.for_market() if markets else self.method
        whole = [Part(None, self.method, window) for window in self.windows if window not in markets]
        return whole + [Part(name, local, window) for window, own in markets.items() for name in own.names]

    def source(self, part: str | None, window: CalibrationWindow) -> Source:
        """Returns the source of a part's sales in a window. A market has one for its training and its recent window."""
        if part and self.country:
            return self.market_sales[window].sources[part]
        history = self._strata[part] if part else self.history
        days = int(self.calendar.start(window.first)), self.closing_day(window.last)
        own = history.between(*days)
        return Source(history.key(*days), own.size, own.load)

    def training_sales(self, part: str | None, window: CalibrationWindow) -> pd.DataFrame:
        return self.seen(self.source(part, window.training).load(), window.training)

    @cached_property
    def _strata(self) -> dict[str, History]:
        assert self.stratified
        return {name: History.in_memory(each.versions) for name, each in self.stratified.strata.items()}


@contextmanager
def about_series(name: str, separator: str = ": ") -> Iterator[None]:
    """Puts the series' name before the message of an error from the statistical code, which does not know it."""
    try:
        yield
    except (InputError, GateError) as error:
        raise type(error)(f"series.{name}{separator}{error}") from None
