"""Deviations with momentum: each deviation has a damped slope besides its random walk.

A district whose prices have been rising faster than its market's tends to go on doing so, and a random walk would lag
behind it. In each period the slope decays and gets an innovation, and the deviation then moves by the new slope.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from .deviations import DeviationFilter, DeviationState, Evidence, FilteredDeviations, SmoothedDeviations

_SLOPE_LIFETIME = 1.5  # the years in which a slope decays by a factor of e
# A slope's standard deviation is the one that `DeviationParameters` gives for its type of deviation. The random walk
# has this share of that variance. Singapore's towns favour a smaller share, and Seattle's districts a larger one.
_WALK_SHARE = 0.5


@dataclass(frozen=True)
class MomentumState(DeviationState):
    """The deviations in one period, together with their slopes."""

    slopes: np.ndarray  # deviations: in log price a year
    cross: np.ndarray  # the covariance of deviations × slopes
    slope_covariance: np.ndarray  # slopes × slopes

    @classmethod
    def of(cls, mean: np.ndarray, covariance: np.ndarray) -> "MomentumState":
        """Returns the state from the joint mean and covariance of the deviations followed by the slopes."""
        count = len(mean) // 2
        return cls(
            mean=mean[:count],
            covariance=np.ascontiguousarray(covariance[:count, :count]),
            slopes=np.ascontiguousarray(mean[count:]),
            cross=np.ascontiguousarray(covariance[:count, count:]),
            slope_covariance=np.ascontiguousarray(covariance[count:, count:]),
        )

    def joint(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns the joint mean and covariance of the deviations followed by the slopes."""
        covariance = np.block([[self.covariance, self.cross], [self.cross.T, self.slope_covariance]])
        return np.append(self.mean, self.slopes), covariance


class MomentumFilter(DeviationFilter):
    """The Kalman filter and smoother of deviations with slopes.

    Its methods are those of `DeviationFilter`, but every state is a `MomentumState`.
    """

    def start(self) -> MomentumState:
        deviations = super().start()
        return MomentumState(
            mean=deviations.mean,
            covariance=deviations.covariance,
            slopes=deviations.mean,  # all zero
            cross=0 * deviations.covariance,
            slope_covariance=self._stationary_covariance,
        )

    def predict(self, state: DeviationState) -> MomentumState:
        assert isinstance(state, MomentumState)
        damping = self._damping
        step = self.step
        slopes = damping * state.slopes
        cross = damping * state.cross
        slope_covariance = damping**2 * state.slope_covariance + (1 - damping**2) * self._stationary_covariance
        covariance = (
            state.covariance + step * (cross + cross.T) + step**2 * slope_covariance + _WALK_SHARE * self._shocks
        )
        return MomentumState(
            state.mean + step * slopes, covariance, slopes, cross + step * slope_covariance, slope_covariance
        )

    def update(self, state: DeviationState, evidence: Evidence) -> FilteredDeviations:
        assert isinstance(state, MomentumState)
        deviations, log_likelihood = super().update(state, evidence)
        # The sales inform the slopes only through the slopes' covariance with the deviations.
        weighted_cross = evidence.information @ state.cross
        cross = state.cross - deviations.covariance @ weighted_cross
        slopes = state.slopes + state.cross.T @ (evidence.score - evidence.information @ deviations.mean)
        slope_covariance = state.slope_covariance - weighted_cross.T @ cross
        slope_covariance = (slope_covariance + slope_covariance.T) / 2
        updated = MomentumState(deviations.mean, deviations.covariance, slopes, cross, slope_covariance)
        return FilteredDeviations(updated, log_likelihood)

    def smooth(self, filtered: DeviationState, later: DeviationState) -> SmoothedDeviations:
        assert isinstance(filtered, MomentumState) and isinstance(later, MomentumState)
        mean, covariance = filtered.joint()
        predicted_mean, predicted_covariance = self.predict(filtered).joint()
        later_mean, later_covariance = later.joint()
        deviation_rows, slope_rows = np.vsplit(covariance, 2)
        # This is the transition matrix times the covariance.
        moved = np.vstack([deviation_rows + self.step * self._damping * slope_rows, self._damping * slope_rows])
        gain = linalg.cho_solve(linalg.cho_factor(predicted_covariance), moved, check_finite=False).T
        smoothed = MomentumState.of(
            mean + gain @ (later_mean - predicted_mean),
            covariance + gain @ (later_covariance - predicted_covariance) @ gain.T,
        )
        count = len(filtered.mean)
        return SmoothedDeviations(smoothed, gain[:count] @ later_covariance[:, :count])

    @cached_property
    def _stationary_covariance(self) -> np.ndarray:
        """The covariance of the slopes in the long run."""
        return self._shocks / self.step + 1e-10 * np.eye(len(self._shocks))

    @property
    def _damping(self) -> float:
        """The share of a slope that remains after one period."""
        return float(np.exp(-self.step / _SLOPE_LIFETIME))
