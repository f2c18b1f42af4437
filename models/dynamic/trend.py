"""The filter of a market's log level, which reads one noisy measurement of that level in each period.

A bank of small state-space models runs side by side, and each model is weighted by its likelihood so far. A model has a
level, a long-run drift, a damped slope and a seasonal cycle. It also switches between two regimes: calm, and a surge,
which is a spell of fast rise or fall (Blom and Bar-Shalom's interacting multiple models).

A single fitted model would either follow a crash too slowly, if its history held none, or be noisy in calm times.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..core.storable import Storable

# The positions in the state vector.
_LEVEL = 0
_DRIFT = 1
_SLOPE = 2
_SURGE = 3
_SEASON = slice(4, 8)
_STATE_SIZE = 8

# The positions on the axis of the regimes.
_CALM = 0
_SURGING = 1

_MODELS = 64
_BANK_AXES = (-2, -1)  # of the models and the regimes
_DRIFT_SPREAD = 0.05
_SEASON_CHANGE = 0.1  # the standard deviation of a year's change in a seasonal amplitude, as a share of its spread


class TrendParameters(NamedTuple):
    """The parameters of the trend models. Time is in years, and prices are in logs.

    Each field is either an array over the models, or the lowest and the highest value of the prior.
    """

    level_sd: Any  # the standard deviation of a year's innovations in the level
    slope_spread: Any  # the standard deviation of the damped slope
    slope_lifetime: Any  # the time in which the damped slope decays by a factor of e
    season_spread: Any  # the standard deviation of the first harmonic's amplitudes
    surge_rate: Any  # the number of surges that start in a year of calm
    surge_spread: Any  # the standard deviation of a surge's slope
    surge_lifetime: Any  # the mean length of a surge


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
    """What one period's sales say about the log level of one series, or of an array of series."""

    year: float  # the middle of the period, which sets the season
    level: Any  # NaN without sales
    variance: Any  # of the measurement's error


@dataclass(frozen=True)
class TrendState(Storable):
    """The trend in one period, under each model and each of the two regimes.

    The state vector holds the level, the drift, the damped slope, the surge's slope and four seasonal amplitudes.
    """

    mean: np.ndarray  # models × regimes × state
    covariance: np.ndarray  # models × regimes × state × state
    weight: np.ndarray  # models × regimes: probabilities that sum to one


class FilteredTrend(NamedTuple):
    """The result of filtering one period."""

    state: TrendState
    level: Any  # the log level with its seasonal part, averaged over the models and the regimes
    variance: Any  # of that level


@dataclass(frozen=True)
class TrendFilter:
    """Runs the bank of trend models on the measured log level of a market.

    Given arrays of levels, it filters that many series side by side, and each array of a state gains a leading axis.

    Attributes:
        step: The length of a period in years.
        ranges: The lowest and the highest value of each parameter.
        models: The models to run, as their numbers in an endless sequence that covers the ranges.
        drift_spread: The prior standard deviation of the long-run drift, in log price a year.
    """

    step: float
    ranges: TrendParameters = _RANGES
    models: Sequence[int] = range(_MODELS)
    drift_spread: float = _DRIFT_SPREAD

    @cached_property
    def bank(self) -> TrendParameters:
        """The parameters of all models, spread evenly over the ranges by Roberts' low-discrepancy sequence."""
        dimensions = len(self.ranges)
        # The sequence is built on the positive root of x^(dimensions + 1) = x + 1.
        polynomial = np.zeros(dimensions + 2)
        polynomial[0] = 1
        polynomial[-2:] = -1
        ratio = max(np.roots(polynomial).real)
        points = (0.5 + np.outer(ratio ** -np.arange(1.0, dimensions + 1), np.array(self.models))) % 1
        values = [low * (high / low) ** fractions for (low, high), fractions in zip(self.ranges, points, strict=True)]
        return TrendParameters(*values)

    def start(self, level: Any) -> TrendState:
        """Returns the prior state around this log level, or array of levels. It is calm, with equal model weights."""
        shape = (*np.shape(level), len(self.models), 2)
        mean = np.zeros((*shape, _STATE_SIZE))
        mean[..., _LEVEL] = _with_bank_axes(level)
        variances = np.zeros((*shape, _STATE_SIZE))
        variances[..., _LEVEL] = 1
        variances[..., _DRIFT] = self.drift_spread**2
        variances[..., _SLOPE] = self.bank.slope_spread[:, None] ** 2
        variances[..., _SEASON] = self._season_variances[:, None]
        weight = np.zeros(shape)
        weight[..., _CALM] = 1 / len(self.models)
        return TrendState(mean, variances[..., None] * np.eye(_STATE_SIZE), weight)

    def restart(self, level: Any, learnt: TrendState) -> TrendState:
        """Returns the prior state around this log level, but with the model weights and seasonal cycle of `learnt`."""
        state = self.start(level)
        state.weight[..., _CALM] = learnt.weight.sum(axis=-1)
        # Both regimes take the seasonal cycle of the calm one.
        state.mean[..., _SEASON] = learnt.mean[..., :1, _SEASON]
        state.covariance[..., _SEASON, _SEASON] = learnt.covariance[..., :1, _SEASON, _SEASON]
        return state

    def advance(self, state: TrendState, year: float, measured: Any, variance: Any) -> FilteredTrend:
        """Filters one period. The last three arguments are the fields of a `Measurement`.

        Args:
            state: The state after the period before.
            year: The middle of the period, in years.
            measured: The period's measured log level, or NaN without sales.
            variance: The variance of that measurement's error.
        """
        predicted = self._predict(state)
        mean = predicted.mean
        covariance = predicted.covariance
        weight = predicted.weight
        observation_vector = np.append(_observation_vector(year), np.zeros(mean.shape[-1] - _STATE_SIZE))
        covariance_with_level = covariance @ observation_vector
        level = mean @ observation_vector
        level_variance = covariance_with_level @ observation_vector
        is_missing = np.isnan(measured)
        if not is_missing.all():
            if is_missing.any():  # a measurement with so large a variance has no effect
                measured = np.where(is_missing, 0, measured)
                variance = np.where(is_missing, 1e30, variance)
            measured = _with_bank_axes(measured)
            variance = _with_bank_axes(variance)
            innovation = measured - level
            innovation_variance = level_variance + variance
            gain = covariance_with_level / innovation_variance[..., None]
            mean = mean + gain * innovation[..., None]
            covariance = covariance - gain[..., :, None] * covariance_with_level[..., None, :]
            level = measured - innovation * variance / innovation_variance
            level_variance = level_variance * variance / innovation_variance
            weight = _posterior_weights(weight, innovation, innovation_variance)
        return FilteredTrend(TrendState(mean, covariance, weight), *_mixture(weight, level, level_variance))

    def smoothed(self, state: TrendState, year: float, later: Iterable[Measurement]) -> tuple[Any, Any]:
        """Returns the log level of one period and its variance, given the measurements of later periods too.

        This is the fixed-point smoother: a copy of the level is added to the state, and stays constant from then on.

        Args:
            state: The period's filtered state.
            year: The middle of the period, in years.
            later: The measurements of the periods that follow it.
        """
        augmenting = np.vstack([np.eye(_STATE_SIZE), _observation_vector(year)])
        state = TrendState(state.mean @ augmenting.T, augmenting @ state.covariance @ augmenting.T, state.weight)
        for measurement in later:
            state = self.advance(state, *measurement).state
        return _mixture(state.weight, state.mean[..., -1], state.covariance[..., -1, -1])

    def _predict(self, state: TrendState) -> TrendState:
        """Returns the state one period later, before that period's measurement is seen."""
        mixed = self._mix_regimes(state)
        is_augmented = mixed.mean.shape[-1] != _STATE_SIZE
        transition, shocks = self._augmented_dynamics if is_augmented else self._dynamics
        mean = (transition @ mixed.mean[..., None])[..., 0]
        covariance = transition @ mixed.covariance @ transition.swapaxes(-1, -2) + shocks
        return TrendState(mean, covariance, mixed.weight)

    def _mix_regimes(self, state: TrendState) -> TrendState:
        """Mixes the two regimes' states by the probability of each switch. A surge that starts gets a new slope."""
        start_chance = -np.expm1(-self.step * self.bank.surge_rate)
        end_chance = -np.expm1(-self.step / self.bank.surge_lifetime)
        calm = state.weight[..., _CALM]
        surging = state.weight[..., _SURGING]
        from_calm = np.stack([calm * (1 - start_chance), calm * start_chance], axis=-1)
        from_surge = np.stack([surging * end_chance, surging * (1 - end_chance)], axis=-1)
        weight = from_calm + from_surge
        was_calm = from_calm / np.maximum(weight, 1e-300)  # the probability of that, given each new regime

        surge_mean = state.mean[..., 1:, :]
        difference = state.mean[..., :1, :] - surge_mean
        mean = surge_mean + was_calm[..., None] * difference

        calm_covariance, surge_covariance = np.split(state.covariance, 2, axis=-3)
        between_regimes = difference[..., :, None] * difference[..., None, :]
        share = was_calm[..., None, None]
        covariance = share * calm_covariance + (1 - share) * (surge_covariance + share * between_regimes)
        covariance[..., _SURGING, _SURGE, _SURGE] += was_calm[..., _SURGING] * self.bank.surge_spread**2
        return TrendState(mean, covariance, weight)

    @cached_property
    def _season_variances(self) -> np.ndarray:
        """The prior variances of the seasonal amplitudes, as models × 4. Yearly periods have no seasons."""
        if self.step >= 1:
            return np.zeros((len(self.models), 4))
        return np.outer(self.bank.season_spread, [1, 1, 0.5, 0.5]) ** 2

    @cached_property
    def _dynamics(self) -> tuple[np.ndarray, np.ndarray]:
        """The transition matrix and the covariance of a period's shocks, both as models × regimes × state × state."""
        damping = np.exp(-self.step / self.bank.slope_lifetime)[:, None]
        transition = np.tile(np.eye(_STATE_SIZE), (len(self.models), 2, 1, 1))
        transition[..., _SLOPE, _SLOPE] = damping
        transition[:, _CALM, _SURGE, _SURGE] = 0
        variances = np.zeros((len(self.models), 2, _STATE_SIZE))
        variances[..., _LEVEL] = self.step * self.bank.level_sd[:, None] ** 2
        variances[..., _SLOPE] = (1 - damping**2) * self.bank.slope_spread[:, None] ** 2
        variances[..., _SEASON] = self.step * _SEASON_CHANGE**2 * self._season_variances[:, None]
        # The slopes change first, and the level then moves by them.
        growth = np.eye(_STATE_SIZE)
        growth[_LEVEL, [_DRIFT, _SLOPE, _SURGE]] = self.step
        return growth @ transition, growth @ (variances[..., None] * np.eye(_STATE_SIZE)) @ growth.T

    @cached_property
    def _augmented_dynamics(self) -> tuple[np.ndarray, np.ndarray]:
        """The same as `_dynamics`, for the smoother's state, whose extra last element stays constant."""
        transition, shocks = self._dynamics
        padding = [(0, 0), (0, 0), (0, 1), (0, 1)]
        transition = np.pad(transition, padding)
        transition[..., -1, -1] = 1
        return transition, np.pad(shocks, padding)


def _with_bank_axes(values: Any) -> np.ndarray:
    return np.asarray(values)[..., None, None]


def _posterior_weights(weight: np.ndarray, innovation: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Applies Bayes' rule to the weights of the models and regimes, given each one's innovation and its variance."""
    log_weight = np.log(np.maximum(weight, 1e-300)) - (np.log(variance) + innovation**2 / variance) / 2
    posterior = np.exp(log_weight - log_weight.max(axis=_BANK_AXES, keepdims=True))
    posterior /= posterior.sum(axis=_BANK_AXES, keepdims=True)
    return posterior


def _mixture(weight: np.ndarray, means: np.ndarray, variances: np.ndarray) -> tuple[Any, Any]:
    """Returns the mean and the variance over all models and regimes."""
    mean = (weight * means).sum(axis=_BANK_AXES)
    variance = (weight * (variances + (means - _with_bank_axes(mean)) ** 2)).sum(axis=_BANK_AXES)
    return mean, variance


def _observation_vector(year: float) -> np.ndarray:
    """Returns the weights that turn a state into the level plus the sines and cosines of two seasonal harmonics."""
    phases = 2 * np.pi * year * np.array([1, 1, 2, 2]) + np.pi / 2 * np.array([0, 1, 0, 1])
    return np.array([1, 0, 0, 0, *np.sin(phases)])
