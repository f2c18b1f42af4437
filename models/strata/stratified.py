"""Splits a series into one series for each stratum, and aggregates their results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import TypeVar

import numpy as np
import pandas as pd

from ..core.periods import Calendar
from ..indexes.anchoring import join_links
from ..preparation.screening import Screen
from ..preparation.series_sales import SeriesSales
from .aggregation import StrataLinks, aggregate
from .split import Split, strata_of

Result = TypeVar("Result")


@dataclass(frozen=True)
class Stratified:
    """A series that is split into strata."""

    calendar: Calendar
    min_sales: int
    splits: list[Split]  # one for each calibration
    strata: dict[str, SeriesSales]  # each with the calibration windows in which it can be estimated

    @classmethod
    def of(cls, series: SeriesSales, columns: Sequence[str], screen: Screen, min_sales: int) -> "Stratified":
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
        is_anchored = self.splits[0].window.is_anchored
        links = self._anchored(links) if is_anchored else links
        calibrations = [
            StrataLinks(split.window, own_links, split.expenditure(own_statuses))
            for split, own_links, own_statuses in zip(self.splits, links, statuses, strict=True)
        ]
        aggregated, contributions = aggregate(self.calendar, calibrations, supplied, self.min_sales)
        if is_anchored:
            moves = aggregated["link"].where(aggregated.duplicated("area"), 0.0)
            aggregated["path"] = moves.groupby(aggregated["area"]).cumsum()
        return aggregated, contributions

    def _anchored(self, links: Sequence[dict[str, pd.DataFrame]]) -> list[dict[str, pd.DataFrame]]:
        """Anchors each stratum on its own, so that the aggregates keep their form.

        A stratum that some calibration could not estimate has moved with its parent, and starts afresh after it.
        """
        anchored: list[dict[str, pd.DataFrame]] = [{} for _ in links]
        for name in self.strata:
            for is_estimated, run in groupby(range(len(links)), key=lambda number: name in links[number]):
                if not is_estimated:
                    continue
                numbers = list(run)
                rows = join_links(self.calendar, [links[number][name] for number in numbers])
                rows = rows.assign(level=np.nan) if numbers[0] else rows
                for number in numbers:
                    anchored[number][name] = rows.loc[rows["period"].isin(self.splits[number].window.published_periods)]
        return anchored
