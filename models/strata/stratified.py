"""Splits a series into one series for each stratum, and aggregates their results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import pandas as pd

from ..core.periods import Calendar
from ..preparation.screening import Screen
from ..preparation.series_sales import SeriesSales
from .aggregation import StrataLinks, aggregate
from .split import Split, strata_of

Part = TypeVar("Part", bound=SeriesSales)
Result = TypeVar("Result")


@dataclass(frozen=True)
class Stratified(Generic[Part]):
    """A series that is split into strata."""

    calendar: Calendar
    min_sales: int
    splits: list[Split]  # one for each calibration
    strata: dict[str, Part]  # each with the calibration windows in which it can be estimated

    @classmethod
    def of(cls, series: Part, columns: Sequence[str], screen: Screen, min_sales: int) -> "Stratified[Part]":
        """Returns the series split by these columns, keeping the strata that some calibration can estimate."""
        splits = [Split.of(series.view(window), window, columns, screen, min_sales) for window in series.windows]
        strata = {}
        for name, versions in series.versions.groupby(strata_of(series.versions, columns)):
            if windows := [split.window for split in splits if name in split.estimated]:
                strata[str(name)] = replace(series, versions=versions, windows=windows, stratum=str(name))
        return cls(series.calendar, min_sales, splits, strata)

    def by_calibration(self, by_stratum: Mapping[str, Sequence[Result]]) -> list[dict[str, Result]]:
        """Turns each stratum's results, in the order of its windows, into each calibration's results by stratum."""
        return [
            {
                name: results[self.strata[name].windows.index(split.window)]
                for name, results in by_stratum.items()
                if name in split.estimated
            }
            for split in self.splits
        ]

    def aggregate(
        self,
        links: Sequence[dict[str, pd.DataFrame]],
        statuses: Sequence[pd.DataFrame],
        supplied: pd.DataFrame | None = None,
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Returns the links of all strata and aggregates, and the table of their contributions.

        `links` and `statuses` have an entry for each calibration. `supplied` holds the user's weights, if any.
        """
        calibrations = [
            StrataLinks(split.window, own_links, split.expenditure(own_statuses))
            for split, own_links, own_statuses in zip(self.splits, links, statuses, strict=True)
        ]
        return aggregate(self.calendar, calibrations, supplied, self.min_sales)
