"""Deviations with momentum: each has a damped slope besides its random walk.

A district that has been gaining on its market tends to go on doing so, and a random walk lags behind it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from .deviations import DeviationFilter, DeviationState, Evidence

_LIFETIME = 1.5  # of a slope, in years
# A slope has its kind's yearly s.d., and the walk this share of that variance. Singapore's towns favour less walk,
# and Seattle's districts more.
_WALK_SHARE = 0.5


@dataclass(frozen=True)
class MomentumState(DeviationState):
    """The deviations, and beside them their slopes."""

    slopes: np.ndarray
    cross: np.ndarray  # the covariance of deviations × slopes
    slope_covariance: np.ndarray

    @classmethod
    def of(cls, mean: np.ndarray, covariance: np.ndarray) -> "MomentumState":
        (upper, cross), (_, lower) = (np.hsplit(rows, 2) for rows in np.vsplit(covariance, 2))
        deviations, slopes = np.split(mean, 2)
        return cls(deviations, *map(np.ascontiguousarray, (upper, slopes, cross, lower)))

    def joint(self) -> tuple[np.ndarray, np.ndarray]:
        covariance = np.block([[self.covariance, self.cross], [self.cross.T, self.slope_covariance]])
        return np.append(self.mean, self.slopes), covariance


class MomentumFilter(DeviationFilter):
    """The Kalman filter of deviations with slopes. The sales tell about the slopes only through the deviations."""

    def start(self) -> MomentumState:
        plain = super().start()
        return MomentumState(plain.mean, plain.covariance, plain.mean, 0 * plain.covariance, self._slope_spread)

    def predict(self, state: DeviationState) -> MomentumState:
        assert isinstance(state, MomentumState)
        kept, step = self._persistence, self.step
        slopes, cross = kept * state.slopes, kept * state.cross
        slope_covariance = kept**2 * state.slope_covariance + (1 - kept**2) * self._slope_spread
        covariance = (
            state.covariance + step * (cross + cross.T) + step**2 * slope_covariance + _WALK_SHARE * self._shocks
        )
        return MomentumState(
            state.mean + step * slopes, covariance, slopes, cross + step * slope_covariance, slope_covariance
        )

    def update(self, state: DeviationState, evidence: Evidence) -> tuple[MomentumState, float]:
        assert isinstance(state, MomentumState)
        plain, likelihood = super().update(state, evidence)
        informed = evidence.information @ state.cross
        cross = state.cross - plain.covariance @ informed
        slopes = state.slopes + state.cross.T @ (evidence.score - evidence.information @ plain.mean)
        slope_covariance = state.slope_covariance - informed.T @ cross
        return MomentumState(
            plain.mean, plain.covariance, slopes, cross, (slope_covariance + slope_covariance.T) / 2
        ), likelihood

    def smooth(self, filtered: DeviationState, later: DeviationState) -> tuple[MomentumState, np.ndarray]:
        assert isinstance(filtered, MomentumState) and isinstance(later, MomentumState)
        (mean, covariance), (predicted_mean, predicted), (later_mean, later_covariance) = (
            each.joint() for each in (filtered, self.predict(filtered), later)
        )
        of_deviations, of_slopes = np.vsplit(covariance, 2)
        moved = np.vstack([of_deviations + self.step * self._persistence * of_slopes, self._persistence * of_slopes])
        gain, count = linalg.cho_solve(linalg.cho_factor(predicted), moved, check_finite=False).T, len(filtered.mean)
        covariance = covariance + gain @ (later_covariance - predicted) @ gain.T
        smoothed = MomentumState.of(mean + gain @ (later_mean - predicted_mean), covariance)
        return smoothed, gain[:count] @ later_covariance[:, :count]

    @cached_property
    def _slope_spread(self) -> np.ndarray:
        """The slopes' stationary covariance."""
        return self._shocks / self.step + 1e-10 * np.eye(len(self._shocks))

    @property
    def _persistence(self) -> float:
        return float(np.exp(-self.step / _LIFETIME))
