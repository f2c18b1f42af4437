"""One edition of a series, as a run sees it."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import pandas as pd

from ...models.core.calibration_windows import CalibrationWindow
from ...models.core.errors import GateError, InputError
from ...models.methods import Method
from ...models.preparation.cutoff import Cutoff
from ...models.preparation.series_sales import SeriesSales
from ...models.regions.country import Country
from ...models.strata.stratified import Stratified
from .editions import Edition


@dataclass(frozen=True, kw_only=True)
class Series(SeriesSales):
    """Holds a series' sales and calibration windows, with what the ledger and the delivery say about it."""

    edition: Edition
    roles: list[str]
    projection: str | None  # the coordinate system in which x and y are metres; None if they came so
    history_until: dt.date
    cutoff: Cutoff
    delivered: pd.DataFrame  # the file, row, dates and id of each row outside quarantine; empty in a query
    changes: pd.DataFrame  # what this run adds to the journal
    faults: pd.DataFrame = field(default_factory=pd.DataFrame)  # the bad cells that cost it a row
    final_through: int | None = None  # the last period that is final after this run
    notices: list[str] = field(default_factory=list)
    stratified: "Stratified[Series] | None" = None
    country: "Country[Series] | None" = None  # only if some calibration has markets

    @property
    def row_count(self) -> int:
        return len(self.versions)

    def parts(self) -> "list[Series]":
        """Returns the strata or markets that are estimated apart, or else the series. Each has its own windows."""
        if self.stratified:
            return list(self.stratified.strata.values())
        if not self.country:
            return [self]
        local = replace(self.edition, method=self.method.for_market())
        markets = [replace(part, edition=local) for own in self.country.markets.values() for part in own.parts.values()]
        return [replace(self, windows=[each for each in self.windows if each not in self.country.markets]), *markets]

    def part_of(self, name: str | None, window: CalibrationWindow) -> "Series":
        return next(part for part in self.parts() if part.stratum == name and window in part.windows)

    @property
    def name(self) -> str:
        return f"{self.edition.name} ({self.stratum})" if self.stratum else self.edition.name

    @property
    def method(self) -> Method:
        return self.edition.method


@contextmanager
def about_series(name: str, separator: str = ": ") -> Iterator[None]:
    """Puts the series' name before the message of an error from the statistical code, which does not know it."""
    try:
        yield
    except (InputError, GateError) as error:
        raise type(error)(f"series.{name}{separator}{error}") from None
