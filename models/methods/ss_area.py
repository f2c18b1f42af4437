"""Hill, Rambaldi and Scholz's SS+PC: the state-space model with area dummies in place of the spline."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.coding_eras import CodingEras
from ..core.diagnostic_tables import COEFFICIENTS, Tables, coefficient_table, parameter_table
from ..core.errors import InputError
from ..core.regression import within_regression
from ..core.sample import Sample
from ..core.storable import Storable
from ..hedonic.coefficients import slopes_by_period
from ..hedonic.state_space import Moments, estimate_variances, run_filter, state_errors
from ..indexes.pricer import Pricer
from .base import ImputationMethod
from .fitting import Fitted

_VARIANCES = ("noise", "trend", "characteristic_prices", "area_effects")
_FIRST_GUESS = np.array([0.04, 1e-4, 1e-5, 1e-5])
_MAX_AREAS = 500


@dataclass(frozen=True)
class AreaFilterParameters(Storable):
    """The parameters of SS+PC, at their maximum likelihood."""

    areas: CodingEras
    start: np.ndarray  # the state before the first period
    variances: np.ndarray  # of the noise, and of a period's steps in the trend, the slopes and the areas' effects


@dataclass(frozen=True)
class AreaFilterStates(Storable):
    """The filtered states of SS+PC."""

    parameters: AreaFilterParameters
    means: np.ndarray  # periods × (the trend, the slopes, the areas' effects)


class StateSpaceArea(ImputationMethod):
    """A Kalman filter of the trend, the characteristic prices and an effect for each area, all random walks."""

    needs = ("area",)
    has_noisy_areas = True
    measures_distances = False
    tables = {"parameters": "The variances of a sale's noise and of each period's steps in the state."} | COEFFICIENTS

    @property
    def fitter(self) -> None:
        return None

    def tune(self, training: Sample, fitted: Fitted) -> AreaFilterParameters:
        if len(training.area_names) > _MAX_AREAS:
            raise InputError(f"ss-area takes up to {_MAX_AREAS} areas, not {len(training.area_names):,}.")
        areas = CodingEras.learn(training.area, training.period, len(training.area_names))
        areas = areas if self.screen.follows_recoding else areas.as_one_era()
        regressors = _regressors(training, areas)
        slopes, levels, _ = within_regression(regressors[:, 1:], training.log_price, training.period)
        start = np.append(levels[0], slopes)
        moments = _moments(training, areas)
        transition = np.ones(len(start))
        variances = estimate_variances(
            moments, start, transition, _variance_positions(training), _FIRST_GUESS
        ).variances
        return AreaFilterParameters(areas, start, variances)

    def filter(self, sample: Sample, fitted: Fitted, tuned: AreaFilterParameters) -> AreaFilterStates:
        start = tuned.start
        variances = tuned.variances
        shocks = variances[None, _variance_positions(sample)]
        states = run_filter(_moments(sample, tuned.areas), start, np.ones(len(start)), variances[:1], shocks).states
        return AreaFilterStates(tuned, states[:, 0])

    def pricer(self, sample: Sample, fitted: Fitted, states: AreaFilterStates) -> Pricer:
        return _AreaPricer(sample.window.first, states.means, states.parameters.areas)

    def diagnostics(self, sample: Sample, fitted: Fitted, states: AreaFilterStates) -> Tables:
        return {
            "parameters": parameter_table(sample, dict(zip(_VARIANCES, states.parameters.variances, strict=True))),
            "coefficients": coefficient_table(sample, slopes_by_period(sample, states.means)),
        }

    def coefficients(self, sample: Sample, fitted: Fitted, states: AreaFilterStates) -> pd.DataFrame:
        tuned = states.parameters
        shocks = tuned.variances[_variance_positions(sample)]
        errors = state_errors(_moments(sample, tuned.areas), np.ones(len(shocks)), tuned.variances[0], shocks)
        return coefficient_table(sample, slopes_by_period(sample, states.means), slopes_by_period(sample, errors))


class _AreaPricer(Pricer):
    def __init__(self, first: int, states: np.ndarray, areas: CodingEras) -> None:
        self.first = first
        self.states = states
        self.areas = areas

    def parts(self, period: int, houses: Sample) -> np.ndarray:
        trend, slopes, areas = np.split(self.states[period - self.first], [1, 1 + len(houses.characteristic_names)])
        areas = self.areas.effects(areas)
        return np.column_stack([np.repeat(trend, len(houses)), houses.characteristics @ slopes, areas[houses.area]])


def _regressors(houses: Sample, areas: CodingEras) -> np.ndarray:
    return np.column_stack([np.ones(len(houses)), houses.characteristics, areas.dummies(houses.area)])


def _moments(sample: Sample, areas: CodingEras) -> Moments:
    periods = []
    for period in range(sample.window.first, sample.window.last + 1):
        houses = sample.at(period)
        regressors = _regressors(houses, areas)
        periods.append((regressors, regressors, houses.log_price, 0.0))
    return Moments.collect(periods)


def _variance_positions(sample: Sample) -> np.ndarray:
    """Returns, for each element of the state, the position in `_VARIANCES` of the variance of its steps."""
    return np.repeat([1, 2, 3], [1, len(sample.characteristic_names), len(sample.area_names)])
