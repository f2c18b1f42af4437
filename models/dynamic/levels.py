"""Estimates the log levels to publish from the measurements that were known when each period closed.

The training periods are smoothed, and each later period is filtered. A sale may become known after its period has
closed, so a recent period's measurement can still change. A period is settled once no late sale can change it.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..core.periods import Calendar
from ..preparation.journal import late_periods
from .trend import Measurement, TrendFilter, TrendState

_UNOBSERVED_PERSISTENCE = 0.8  # a rough value
_LOOK_AHEAD_YEARS = 0.15  # later sales than this make no visible difference to a smoothed level


class Level(NamedTuple):
    """An estimate of a log level. The fields are numbers, or arrays for several levels side by side."""

    mean: Any
    variance: Any
    persistence: Any  # the correlation of the estimate's error with that of the period before

    def plus(self, other: "Level") -> "Level":
        """Returns the sum of two estimates with independent errors."""
        variance = self.variance + other.variance
        persistence = (self.variance * self.persistence + other.variance * other.persistence) / variance
        return Level(self.mean + other.mean, variance, persistence)


@dataclass(frozen=True)
class LevelFilter:
    """Estimates log levels with a trend filter, from measurements of which the latest may still change.

    The state that passes from one closing to the next is the trend after the last settled period. Each closing filters
    the periods after that one again.

    Attributes:
        trend: The filter of the trend.
        calendar: The calendar of the periods.
        unobserved_persistence: The persistence of the error in a period without sales.
    """

    trend: TrendFilter
    calendar: Calendar
    unobserved_persistence: float = _UNOBSERVED_PERSISTENCE

    def smooth_training(self, measurements: list[Measurement], periods: int) -> tuple[list[Level], TrendState]:
        """Smooths the levels of the training periods.

        Args:
            measurements: One for each period from the first training period on, of a single series.
            periods: The number of training periods. Any later measurements only inform them.

        Returns:
            The level of each training period, and the state after the last settled period.
        """
        state = self._informed_start(measurements[:periods])
        settled = state
        look_ahead = max(round(_LOOK_AHEAD_YEARS / self.calendar.years), 2)
        levels = []
        for position in range(periods):
            state, level = self.estimate(state, measurements[position : position + look_ahead + 1])
            levels.append(level)
            if position == self._last_settled(periods - 1):
                settled = state
        return levels, settled

    def close(self, state: TrendState, measurements: list[Measurement], closing: int) -> tuple[Level, TrendState]:
        """Estimates the level of a period that closes.

        Args:
            state: The state after the last period that was settled before this closing.
            measurements: One for each period after that one. They may run beyond the period that closes.
            closing: The position in `measurements` of the period that closes.

        Returns:
            The period's level, and the state after the last period that is settled by this closing.
        """
        settled = state
        for position, measurement in enumerate(measurements[:closing]):
            state = self.trend.advance(state, *measurement).state
            if position == self._last_settled(closing):
                settled = state
        _, level = self.estimate(state, measurements[closing:])
        return level, settled

    def estimate(self, state: TrendState, measurements: list[Measurement]) -> tuple[TrendState, Level]:
        """Filters one period, and estimates its level.

        Args:
            state: The state after the period before.
            measurements: The period's measurement, followed by any later ones that may inform its level.

        Returns:
            The filtered state after the period, and the period's level given all the measurements.
        """
        current, *later = measurements
        state, mean, variance = self.trend.advance(state, *current)
        # The share of an earlier error that remains after the period's sales is one minus the filter's gain.
        gain = variance / current.variance
        persistence = np.where(np.isnan(current.level), self.unobserved_persistence, np.fmax(1 - gain, 0))
        if later:
            mean, variance = self.trend.smoothed(state, current.year, later)
        return state, Level(mean, variance, persistence)

    def _last_settled(self, closing: int) -> int:
        return closing - late_periods(self.calendar)

    def _informed_start(self, measurements: list[Measurement]) -> TrendState:
        """Returns a prior whose seasonal cycle and model weights come from filtering backward through the periods."""
        levels = [measurement.level for measurement in measurements if not np.isnan(measurement.level)]
        state = self.trend.start(levels[-1])
        for measurement in reversed(measurements):
            state = self.trend.advance(state, *measurement).state
        return self.trend.restart(levels[0], state)
