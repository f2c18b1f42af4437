"""From the measurements known at each closing to the levels to publish: smoothed in training, and then filtered."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..core.periods import Calendar
from ..preparation.journal import late_periods
from .trend import Measurement, TrendFilter, TrendState

_UNOBSERVED_PERSISTENCE = 0.8  # roughly, of the error in a period without sales
_LOOK_AHEAD_YEARS = 0.15  # later sales than this add nothing that shows to a smoothed level


class Level(NamedTuple):
    """An estimate of a log level, or of several side by side."""

    mean: Any
    variance: Any
    persistence: Any  # the correlation of its error with that of the period before

    def plus(self, other: "Level") -> "Level":
        """Returns the sum of two estimates with independent errors."""
        variance = self.variance + other.variance
        persistence = (self.variance * self.persistence + other.variance * other.persistence) / variance
        return Level(self.mean + other.mean, variance, persistence)


@dataclass(frozen=True)
class LevelFilter:
    """Estimates levels from each closing's measurements, which start after the last period that was settled.

    A period is settled once no late sale can change it. The state that passes between closings is the trend after it.
    """

    trend: TrendFilter
    calendar: Calendar
    unobserved_persistence: float = _UNOBSERVED_PERSISTENCE

    def history(self, measurements: list[Measurement], periods: int) -> tuple[list[Level], TrendState]:
        """Returns the smoothed levels of the first `periods`, and the settled state."""
        state = settled = self._informed_start(measurements[:periods])
        levels, horizon = [], max(round(_LOOK_AHEAD_YEARS / self.calendar.years), 2)
        for number in range(periods):
            state, level = self.estimate(state, measurements[number : number + horizon + 1])
            levels.append(level)
            settled = state if number == self.last_settled(periods - 1) else settled
        return levels, settled

    def close(self, state: TrendState, measurements: list[Measurement], own: int) -> tuple[Level, TrendState]:
        """Returns the level in the period of the measurement at `own`, and the state that is settled by then."""
        settled = state
        for number, measurement in enumerate(measurements[:own]):
            state = self.trend.advance(state, *measurement)[0]
            settled = state if number == self.last_settled(own) else settled
        return self.estimate(state, measurements[own:])[1], settled

    def last_settled(self, closing: int) -> int:
        return closing - late_periods(self.calendar)

    def estimate(self, state: TrendState, measurements: list[Measurement]) -> tuple[TrendState, Level]:
        """Returns the state after the first measurement's period, and that period's level given all of them."""
        own, *later = measurements
        state, mean, variance = self.trend.advance(state, *own)
        # What the period's own sales leave of an earlier error is one less the filter's gain.
        persistence = np.where(
            np.isnan(own.level), self.unobserved_persistence, np.fmax(1 - variance / own.variance, 0)
        )
        if later:
            mean, variance = self.trend.smoothed(state, own.year, later)
        return state, Level(mean, variance, persistence)

    def _informed_start(self, measurements: list[Measurement]) -> TrendState:
        """Returns a prior with the seasons and the models' weights that a pass backward through the periods learns."""
        levels = [each.level for each in measurements if not np.isnan(each.level)]
        state = self.trend.start(levels[-1])
        for measurement in reversed(measurements):
            state = self.trend.advance(state, *measurement)[0]
        return self.trend.restart(levels[0], state)
