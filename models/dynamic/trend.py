"""The market's level, filtered from each period's noisy measurement of it.

A bank of small models runs side by side, weighted by their likelihood so far. Each has a level, a long-run
drift, a damped slope and a seasonal cycle, and switches between calm and a surge: a spell of fast rise or fall
(Blom and Bar-Shalom's interacting multiple models). A single fitted model is either stiff in a crash that
its history did not hold, or noisy in the calm.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..core.storable import Storable

_LEVEL, _DRIFT, _SLOPE, _SURGE = range(4)
_SEASON, _SIZE = slice(4, 8), 8
_MODELS = 64
_BANK = (-2, -1)  # the axes of the models and the regimes
_DRIFT_SPREAD = 0.05

_SEASON_CHANGE = 0.1  # of its spread, in a year


class TrendParameters(NamedTuple):
    """The parameters of the trend, each as an array over the models. Time is in years, and prices are in logs."""

    level_sd: Any  # of a year's innovations in the level
    slope_spread: Any  # the s.d. of the damped slope
    slope_lifetime: Any
    season_spread: Any  # the s.d. of the first harmonic's amplitudes
    surge_rate: Any  # surges a year
    surge_spread: Any  # the s.d. of a surge's slope
    surge_lifetime: Any


# The prior is log-uniform between these limits.
_RANGES = TrendParameters(
    level_sd=(0.003, 0.08),
    slope_spread=(0.01, 0.25),
    slope_lifetime=(0.15, 4.0),
    season_spread=(0.002, 0.04),
    surge_rate=(0.05, 1.0),
    surge_spread=(0.1, 0.8),
    surge_lifetime=(0.1, 1.0),
)


class Measurement(NamedTuple):
    """What a period's sales say about the log level."""

    year: float  # the period's middle, which sets the season
    level: Any  # NaN without sales
    variance: Any


@dataclass(frozen=True)
class TrendState(Storable):
    """The trend in one period, under each model and each regime: calm, and surge.

    A state holds the level, the drift, the damped slope, the surge's slope and four seasonal amplitudes.
    """

    mean: np.ndarray  # models × regimes × state
    covariance: np.ndarray  # models × regimes × state × state
    weight: np.ndarray  # models × regimes: probabilities that sum to one


@dataclass(frozen=True)
class TrendFilter:
    """This filter runs the bank of trend models on the measured log level of a market.

    Given arrays of levels, it filters that many series side by side, and each state gains a leading axis.
    """

    step: float  # years in a period
    ranges: TrendParameters = _RANGES
    models: Sequence[int] = range(_MODELS)  # their numbers in an endless sequence that covers the ranges
    drift_spread: float = _DRIFT_SPREAD

    @cached_property
    def bank(self) -> TrendParameters:
        """The parameters of all models, spread evenly over the ranges of the prior."""
        # Roberts' low-discrepancy sequence covers the ranges evenly.
        ratio = max(np.roots([1, *[0] * (len(_RANGES) - 1), -1, -1]).real)
        points = (0.5 + np.outer(ratio ** -np.arange(1.0, len(_RANGES) + 1), np.array(self.models))) % 1
        return TrendParameters(*(low * (high / low) ** at for (low, high), at in zip(self.ranges, points, strict=True)))

    def start(self, level: Any) -> TrendState:
        """Returns the prior state, around this log level."""
        shape = (*np.shape(level), len(self.models), 2)
        mean, variances, weight = np.zeros((*shape, _SIZE)), np.zeros((*shape, _SIZE)), np.zeros(shape)
        variances[..., _LEVEL], variances[..., _DRIFT] = 1, self.drift_spread**2
        variances[..., _SLOPE] = self.bank.slope_spread[:, None] ** 2
        variances[..., _SEASON] = self._season_variances[:, None]
        mean[..., _LEVEL], weight[..., 0] = _by_model(level), 1 / len(self.models)
        return TrendState(mean, variances[..., None] * np.eye(_SIZE), weight)

    def restart(self, level: Any, learnt: TrendState) -> TrendState:
        """Returns a prior state that keeps the models' weights and the seasonal cycle that another pass has learnt."""
        state = self.start(level)
        state.weight[..., 0] = learnt.weight.sum(axis=-1)
        state.mean[..., _SEASON] = learnt.mean[..., :1, _SEASON]
        state.covariance[..., _SEASON, _SEASON] = learnt.covariance[..., :1, _SEASON, _SEASON]
        return state

    def advance(self, state: TrendState, year: float, measured: Any, variance: Any) -> tuple[TrendState, Any, Any]:
        """Filters one period, and returns the new state, the log level and its variance.

        `measured` is the period's observed log level, or NaN without sales, and `variance` is that of its error.
        """
        weight, mean, covariance = self._switch(state)
        transition, shocks = self._dynamics if mean.shape[-1] == _SIZE else self._holding_dynamics
        mean = (transition @ mean[..., None])[..., 0]
        covariance = transition @ covariance @ transition.swapaxes(-1, -2) + shocks

        observation_vector = np.append(_observation_vector(year), np.zeros(mean.shape[-1] - _SIZE))
        spread = covariance @ observation_vector
        level, level_variance = mean @ observation_vector, spread @ observation_vector
        if not (is_missing := np.isnan(measured)).all():
            if is_missing.any():  # so vague a measurement tells nothing
                measured, variance = np.where(is_missing, 0, measured), np.where(is_missing, 1e30, variance)
            measured, variance = _by_model(measured), _by_model(variance)
            total, innovation = level_variance + variance, measured - level
            gain = spread / total[..., None]
            mean = mean + gain * innovation[..., None]
            covariance = covariance - gain[..., :, None] * spread[..., None, :]
            level, level_variance = measured - innovation * variance / total, level_variance * variance / total
            log_weight = np.log(np.maximum(weight, 1e-300)) - (np.log(total) + innovation**2 / total) / 2
            weight = np.exp(log_weight - log_weight.max(axis=_BANK, keepdims=True))
            weight /= weight.sum(axis=_BANK, keepdims=True)
        return TrendState(mean, covariance, weight), *_mixture(weight, level, level_variance)

    def smoothed(self, state: TrendState, year: float, later: Iterable[Measurement]) -> tuple[Any, Any]:
        """Returns the log level in the period of the filtered `state`, and its variance, given later periods too.

        A copy of the level joins the state and is held still, which is the fixed-point smoother.
        """
        copying = np.vstack([np.eye(_SIZE), _observation_vector(year)])
        state = TrendState(state.mean @ copying.T, copying @ state.covariance @ copying.T, state.weight)
        for measurement in later:
            state = self.advance(state, *measurement)[0]
        return _mixture(state.weight, state.mean[..., -1], state.covariance[..., -1, -1])

    @cached_property
    def _holding_dynamics(self) -> tuple[np.ndarray, np.ndarray]:
        transition, shocks = (np.pad(each, [(0, 0), (0, 0), (0, 1), (0, 1)]) for each in self._dynamics)
        transition[..., -1, -1] = 1
        return transition, shocks

    def _switch(self, state: TrendState) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Mixes the two regimes' states by the chance of each switch. A surge starts with a slope of its own."""
        starts = -np.expm1(-self.step * self.bank.surge_rate)
        ends = -np.expm1(-self.step / self.bank.surge_lifetime)
        calm, surging = state.weight[..., 0], state.weight[..., 1]
        from_calm = np.stack([calm * (1 - starts), calm * starts], axis=-1)
        weight = from_calm + np.stack([surging * ends, surging * (1 - ends)], axis=-1)
        share = (from_calm / np.maximum(weight, 1e-300))[..., None]
        gap = state.mean[..., :1, :] - state.mean[..., 1:, :]
        mean = state.mean[..., 1:, :] + share * gap
        share, calm_covariance, surge_covariance = share[..., None], *np.split(state.covariance, 2, axis=-3)
        between = gap[..., :, None] * gap[..., None, :]
        covariance = share * calm_covariance + (1 - share) * (surge_covariance + share * between)
        covariance[..., 1, _SURGE, _SURGE] += share[..., 1, 0, 0] * self.bank.surge_spread**2
        return weight, mean, covariance

    @cached_property
    def _season_variances(self) -> np.ndarray:
        is_seasonal = self.step < 1
        return is_seasonal * np.outer(self.bank.season_spread, [1, 1, 0.5, 0.5]) ** 2

    @cached_property
    def _dynamics(self) -> tuple[np.ndarray, np.ndarray]:
        persistence = np.exp(-self.step / self.bank.slope_lifetime)[:, None]
        transition = np.tile(np.eye(_SIZE), (len(self.models), 2, 1, 1))
        transition[..., _SLOPE, _SLOPE] = persistence
        transition[:, 0, _SURGE, _SURGE] = 0
        variances = np.zeros((len(self.models), 2, _SIZE))
        variances[..., _LEVEL] = self.step * self.bank.level_sd[:, None] ** 2
        variances[..., _SLOPE] = (1 - persistence**2) * self.bank.slope_spread[:, None] ** 2
        variances[..., _SEASON] = self.step * _SEASON_CHANGE**2 * self._season_variances[:, None]
        # The slopes change first, and the level then moves by them.
        growth = np.eye(_SIZE)
        growth[_LEVEL, [_DRIFT, _SLOPE, _SURGE]] = self.step
        return growth @ transition, growth @ (variances[..., None] * np.eye(_SIZE)) @ growth.T


def _by_model(values: Any) -> np.ndarray:
    return np.asarray(values)[..., None, None]


def _mixture(weight: np.ndarray, means: np.ndarray, variances: np.ndarray) -> tuple[Any, Any]:
    """Returns the mean and the variance over all models and regimes."""
    mean = (weight * means).sum(axis=_BANK)
    return mean, (weight * (variances + (means - _by_model(mean)) ** 2)).sum(axis=_BANK)


def _observation_vector(year: float) -> np.ndarray:
    phases = 2 * np.pi * year * np.array([1, 1, 2, 2]) + np.pi / 2 * np.array([0, 1, 0, 1])
    return np.array([1, 0, 0, 0, *np.sin(phases)])
