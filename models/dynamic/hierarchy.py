"""The levels of a country's markets: the nation's trend, plus each region's and market's gap to its parent.

Nodes at one depth learn together how such gaps move. Where they hardly do, a small place follows its parent, and
where they do, it follows its own sales.
"""

from dataclasses import dataclass

import numpy as np

from ..core.calibration_windows import CalibrationWindow
from ..core.periods import Calendar
from ..core.region_tree import RegionTree
from ..core.storable import Storable
from ..preparation.journal import late_periods
from .contrasts import RoughGaps, contrasts, opening_gaps
from .gaps import gap_filter, smoothed_gaps
from .levels import Level, LevelFilter
from .surface import mid_year
from .trend import Measurement, TrendFilter, TrendState


@dataclass(frozen=True)
class PooledHistory(Storable):
    """The levels of the training periods, and all that the filters carry on from them."""

    levels: np.ndarray  # mean, variance and persistence × periods × nodes
    gaps: RoughGaps  # after the last settled period, as are the trends
    trends: list[TrendState]  # by depth
    models: list[np.ndarray]  # by depth below the root: those that are kept


@dataclass(frozen=True)
class Hierarchy:
    """Estimates the level of every node from the readings of the markets' `MarketFilter`s."""

    tree: RegionTree
    calendar: Calendar
    window: CalibrationWindow

    def history(self, readings: list[np.ndarray]) -> PooledHistory:
        """Returns the smoothed training periods, from each market's readings at their end."""
        periods, stacked = self.window.trained_through - self.window.first + 1, _side_by_side(readings)
        opening = opening_gaps(self.tree, stacked[:, :periods], max(self.calendar.per_year // 2, 2))
        by_depth, gaps = self._measurements(opening, stacked, self.window.first, periods - 1)
        levels, trend = self._filter(None).history(by_depth[0], periods)
        estimates, trends, models = [np.array(levels, dtype=float).T[..., None]], [trend], []
        for nodes, measurements in zip(self.tree.generations[1:], by_depth[1:], strict=True):
            smoothed, trend, kept = smoothed_gaps(
                self.calendar, measurements, periods, opening.mean[nodes], periods - 1 - late_periods(self.calendar)
            )
            estimates.append(smoothed)
            trends.append(trend)
            models.append(kept)
        return PooledHistory(self._added_up(estimates), gaps, trends, models)

    def levels(self, history: PooledHistory, readings: list[list[np.ndarray]]) -> Level:
        """Returns the levels as periods × nodes, given each market's readings at each closing after the training."""
        filters, found = [self._filter(each) for each in (None, *history.models)], [history.levels]
        gaps, trends = history.gaps, history.trends
        for period, closing in enumerate(zip(*readings, strict=True), start=self.window.trained_through + 1):
            first = max(period - late_periods(self.calendar), self.window.first)
            by_depth, gaps = self._measurements(gaps, _side_by_side(list(closing)), first, period - first)
            closed = [
                each.close(trend, own, period - first)
                for each, trend, own in zip(filters, trends, by_depth, strict=True)
            ]
            trends = [trend for _, trend in closed]
            found.append(self._added_up([np.array(level, dtype=float).reshape(3, 1, -1) for level, _ in closed]))
        return Level(*np.concatenate(found, axis=1))

    def _filter(self, models: np.ndarray | None) -> LevelFilter:
        """Returns the filter of gaps with these models, or with None that of the nation."""
        if models is None:
            return LevelFilter(TrendFilter(self.calendar.years), self.calendar)
        return gap_filter(self.calendar, models)

    def _measurements(
        self, gaps: RoughGaps, readings: np.ndarray, first: int, own: int
    ) -> tuple[list[list[Measurement]], RoughGaps]:
        """Returns each depth's measurements, and the rough gaps that are settled once the period at `own` closes."""
        by_depth, settled = [[] for _ in self.tree.generations], gaps
        for number in range(readings.shape[1]):
            found, gaps = contrasts(self.tree, gaps, readings[:, number], self.calendar.years)
            settled = gaps if number == own - late_periods(self.calendar) else settled
            for measurements, nodes in zip(by_depth, [0, *self.tree.generations[1:]], strict=True):
                measurements.append(Measurement(mid_year(self.calendar, first + number), *found[:, nodes]))
        return by_depth, settled

    def _added_up(self, estimates: list[np.ndarray]) -> np.ndarray:
        """Returns the nodes' levels from each depth's estimates, with each family's gaps made to average to zero."""
        levels = np.zeros((3, estimates[0].shape[1], len(self.tree)))
        for nodes, own in zip(self.tree.generations, estimates, strict=True):
            levels[..., nodes] = own
        for parent, children in self.tree.families:
            gap, weights = Level(*levels[..., children]), self.tree.shares[children]
            # The least certain gaps give way most.
            excess = (gap.mean * weights).sum(axis=1) / (gap.variance * weights**2).sum(axis=1)
            gap = gap._replace(mean=gap.mean - excess[:, None] * gap.variance * weights)
            levels[..., children] = Level(*levels[..., [parent]]).plus(gap)
        return levels


def _side_by_side(readings: list[np.ndarray]) -> np.ndarray:
    """Returns levels and variances × periods × markets, with NaN beyond a market's last sale."""
    stacked = np.full((2, max(each.shape[1] for each in readings), len(readings)), np.nan)
    for market, each in enumerate(readings):
        stacked[:, : each.shape[1], market] = each
    return stacked
