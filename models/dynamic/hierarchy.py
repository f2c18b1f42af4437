"""The log levels of a country's markets: the nation's trend, plus the gap of each region and market to its parent.

The nation, the regions and the markets are the nodes of a tree. The nodes at one depth learn together how their gaps
move. If the gaps hardly move, a small place follows its parent. If they move much, it follows its own sales.

The input is each market's readings: its measured log levels and their variances, as an array of 2 × periods. A
`MarketFilter` makes one such array at the end of the training periods, and one at the closing of each later period.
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
from .trend import Measurement, TrendFilter, TrendState


@dataclass(frozen=True)
class PooledTraining(Storable):
    """The levels of the training periods, and all that the filters need to continue from them.

    The gaps and the trends are those after the last settled period, which is the last that no late sale can change.
    """

    levels: np.ndarray  # the three fields of `Level` × periods × nodes
    gaps: RoughGaps
    trends: list[TrendState]  # one for each depth of the tree
    models: list[np.ndarray]  # for each depth below the root: the numbers of the trend models that are kept


@dataclass(frozen=True)
class Hierarchy:
    """Estimates the log level of every node of the tree in one calibration, from the markets' readings."""

    tree: RegionTree
    calendar: Calendar
    window: CalibrationWindow

    def smooth_training(self, readings: list[np.ndarray]) -> PooledTraining:
        """Smooths the levels of the training periods.

        Args:
            readings: Each market's readings at the end of the training periods. They start at the window's first
                period, and may run beyond the training periods.
        """
        periods = self.window.trained_through - self.window.first + 1
        last_settled = periods - 1 - late_periods(self.calendar)
        stacked = _side_by_side(readings)
        opening = opening_gaps(self.tree, stacked[:, :periods], max(self.calendar.per_year // 2, 2))
        by_depth, gaps = self._measurements(opening, stacked, self.window.first, periods - 1)
        national_levels, national_trend = self._national_filter().smooth_training(by_depth[0], periods)
        estimates = [np.array(national_levels, dtype=float).T[..., None]]
        trends = [national_trend]
        models = []
        for nodes, measurements in zip(self.tree.generations[1:], by_depth[1:], strict=True):
            smoothed = smoothed_gaps(self.calendar, measurements, periods, opening.mean[nodes], last_settled)
            estimates.append(smoothed.estimates)
            trends.append(smoothed.settled)
            models.append(smoothed.models)
        return PooledTraining(self._add_up(estimates), gaps, trends, models)

    def levels(self, training: PooledTraining, readings: list[list[np.ndarray]]) -> Level:
        """Filters the periods after the training periods, each as it was known when it closed.

        Args:
            training: The result of `smooth_training`.
            readings: For each market, its readings at the closing of each period after the training periods. They
                start with the first period that was not yet settled before that closing.

        Returns:
            The log levels of the training periods and the later ones. Each field is periods × nodes.
        """
        filters = [self._national_filter(), *(gap_filter(self.calendar, models) for models in training.models)]
        levels = [training.levels]
        gaps = training.gaps
        trends = list(training.trends)
        for period, market_readings in enumerate(zip(*readings, strict=True), start=self.window.trained_through + 1):
            first = max(period - late_periods(self.calendar), self.window.first)
            closing = period - first
            by_depth, gaps = self._measurements(gaps, _side_by_side(list(market_readings)), first, closing)
            estimates = []
            for depth, (level_filter, measurements) in enumerate(zip(filters, by_depth, strict=True)):
                estimate, trends[depth] = level_filter.close(trends[depth], measurements, closing)
                estimates.append(np.array(estimate, dtype=float).reshape(3, 1, -1))
            levels.append(self._add_up(estimates))
        return Level(*np.concatenate(levels, axis=1))

    def _national_filter(self) -> LevelFilter:
        return LevelFilter(TrendFilter(self.calendar.years), self.calendar)

    def _measurements(
        self, gaps: RoughGaps, readings: np.ndarray, first: int, closing: int
    ) -> tuple[list[list[Measurement]], RoughGaps]:
        """Returns each depth's measurements by period, and the rough gaps after the last settled period.

        The readings start at the period `first`, and `closing` is the position in them of the period that closes.
        """
        # The root is a number and not an array, because its filter takes a single series.
        nodes_by_depth = [0, *self.tree.generations[1:]]
        by_depth = [[] for _ in nodes_by_depth]
        settled = gaps
        for position in range(readings.shape[1]):
            measured, gaps = contrasts(self.tree, gaps, readings[:, position], self.calendar.years)
            if position == closing - late_periods(self.calendar):
                settled = gaps
            year = self.calendar.middle_in_years(first + position)
            for measurements, nodes in zip(by_depth, nodes_by_depth, strict=True):
                measurements.append(Measurement(year, *measured[:, nodes]))
        return by_depth, settled

    def _add_up(self, estimates: list[np.ndarray]) -> np.ndarray:
        """Returns the nodes' levels, from the estimates of the national level and of the gaps at each depth.

        The gaps of one parent's children are first adjusted to a weighted mean of zero. All arrays are the three
        fields of `Level` × periods × nodes.
        """
        levels = np.zeros((3, estimates[0].shape[1], len(self.tree)))
        for nodes, estimate in zip(self.tree.generations, estimates, strict=True):
            levels[..., nodes] = estimate
        for parent, children in self.tree.families:
            gap = Level(*levels[..., children])
            weights = self.tree.shares[children]
            # The least certain gaps are adjusted most.
            excess = (gap.mean * weights).sum(axis=1) / (gap.variance * weights**2).sum(axis=1)
            gap = gap._replace(mean=gap.mean - excess[:, None] * gap.variance * weights)
            levels[..., children] = Level(*levels[..., [parent]]).plus(gap)
        return levels


def _side_by_side(readings: list[np.ndarray]) -> np.ndarray:
    """Stacks the markets' readings as 2 × periods × markets, with NaN beyond a market's last sale."""
    periods = max(market_readings.shape[1] for market_readings in readings)
    stacked = np.full((2, periods, len(readings)), np.nan)
    for market, market_readings in enumerate(readings):
        stacked[:, : market_readings.shape[1], market] = market_readings
    return stacked
