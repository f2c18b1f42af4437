"""The levels of a country's markets: the nation's trend, plus each region's and market's gap to its parent.

Nodes at one depth learn together how such gaps move. Where they hardly do, a small place follows its parent, and
where they do, it follows its own sales.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..core.calibration_windows import CalibrationWindow
from ..core.periods import Calendar
from ..core.region_tree import RegionTree
from ..core.storable import Storable
from ..preparation.journal import late_periods
from .contrasts import RoughGaps, contrasts, opening_gaps
from .levels import Level, LevelFilter
from .surface import mid_year
from .trend import Measurement, TrendFilter, TrendParameters, TrendState

# A gap may be all but constant, or move as freely as a market of its own. No calm history rules out a surge.
_GAP_RANGES = TrendParameters(
    level_sd=(0.003, 0.05),
    slope_spread=(0.003, 0.15),
    slope_lifetime=(0.3, 4.0),
    season_spread=(0.0003, 0.025),
    surge_rate=(0.1, 0.8),
    surge_spread=(0.1, 0.7),
    surge_lifetime=(0.1, 1.0),
)
_GAP_DRIFT_SPREAD, _UNOBSERVED_PERSISTENCE = 0.03, 0.97
_TRIED_MODELS, _KEPT_MODELS, _SWEEPS = 128, 16, 10
_LEAST_WEIGHT = 1e-3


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
            smoothed, trend, kept = self._smoothed_gaps(measurements, periods, opening.mean[nodes])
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
        trend = TrendFilter(self.calendar.years, _GAP_RANGES, models.tolist(), _GAP_DRIFT_SPREAD)
        return LevelFilter(trend, self.calendar, _UNOBSERVED_PERSISTENCE)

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

    def _smoothed_gaps(
        self, measurements: list[Measurement], periods: int, opening: np.ndarray
    ) -> tuple[np.ndarray, TrendState, np.ndarray]:
        """Returns the gaps of one depth's nodes in the training periods, their settled state, and the models kept.

        A gap moves slowly, so later sales tell about it for long. Each estimate therefore joins a forward and a
        backward filter, after Fraser and Potter (1969), "The optimum linear smoother as a combination of two optimum
        linear filters".
        """
        tried = self._filter(np.arange(_TRIED_MODELS)).trend
        learnt = tried.start(opening)
        for measurement in reversed(measurements):
            learnt = tried.advance(learnt, *measurement)[0]
        kept, prior = _shared_prior(learnt.weight.sum(axis=-1))
        learnt = TrendState(learnt.mean[:, kept], learnt.covariance[:, kept], learnt.weight[:, kept] * prior[:, None])
        learnt = replace(learnt, weight=learnt.weight + 1e-12 * prior[:, None])
        learnt = replace(learnt, weight=learnt.weight / learnt.weight.sum(axis=(1, 2), keepdims=True))
        levels, unknown = self._filter(kept), np.full(len(opening), np.nan)
        settled = forward = backward = levels.trend.restart(opening, learnt)
        from_later = []
        for measurement in reversed(measurements):
            from_later.append(levels.trend.advance(backward, measurement.year, unknown, unknown)[1:])
            backward = levels.trend.advance(backward, *measurement)[0]
        estimates = []
        for number, (mean, variance) in enumerate(from_later[::-1][:periods]):
            forward, own = levels.estimate(forward, [measurements[number]])
            gain = own.variance / (own.variance + variance)
            estimates.append([own.mean + gain * (mean - own.mean), own.variance * (1 - gain), own.persistence])
            settled = forward if number == levels.last_settled(periods - 1) else settled
        return np.array(estimates).swapaxes(0, 1), settled, kept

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


def _shared_prior(likelihoods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the models to keep and their prior, from the likelihoods of nodes × models, by expectation-maximisation.

    One made-up node that favours no model keeps a few nodes from ruling the others out.
    """
    prior = np.full(likelihoods.shape[1], 1 / likelihoods.shape[1])
    for _ in range(_SWEEPS):
        posterior = likelihoods * prior / (likelihoods @ prior)[:, None]
        prior = (posterior.sum(axis=0) + 1 / len(prior)) / (len(likelihoods) + 1)
    kept = np.sort(np.argsort(-prior, kind="stable")[:_KEPT_MODELS])
    return kept, np.maximum(prior[kept], _LEAST_WEIGHT)
