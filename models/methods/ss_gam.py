"""Hill, Rambaldi and Scholz's SS+GAM: each period's spline is a regressor in a state-space model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.diagnostic_tables import COEFFICIENTS, Tables, coefficient_table, parameter_table
from ..core.sample import Sample
from ..core.storable import Storable
from ..hedonic.coefficients import slopes_by_period
from ..hedonic.period_fits import HedonicCalibration, PeriodFit, PeriodPricer
from ..hedonic.state_space import Moments, estimate_variances, run_filter, state_errors
from ..indexes.pricer import Pricer
from .fitting import Fitted
from .gam import SplineMethod

_RHO_GRID = (1.0, 0.99, 0.95, 0.9, 0.75, 0.5)
_LOW_RHOS = (0.25, 0.0)  # Editions with a movement splice were published without these.
_VARIANCES = ("noise", "trend", "characteristic_prices", "spline_weight")
_FIRST_GUESS = np.array([0.01, 1e-4, 1e-5, 1e-3])


@dataclass(frozen=True)
class SplineFilterParameters(Storable):
    """The parameters of SS+GAM, at their maximum likelihood."""

    rho: float  # the share of the spline's weight that lasts a period
    variances: np.ndarray  # of the noise, and of a period's steps in the trend, the slopes and the spline's weight


@dataclass(frozen=True)
class SplineFilterStates(Storable):
    """The filtered states of SS+GAM."""

    parameters: SplineFilterParameters
    means: np.ndarray  # periods × (the trend, the slopes, the spline's weight)
    residual_share: np.ndarray  # periods: Goldberger's term as a share of a sale's own residual


_Splines = Fitted[HedonicCalibration, PeriodFit]


class StateSpaceGam(SplineMethod):
    """A Kalman filter of the trend, the characteristic prices and the weight of each period's spline."""

    tables = {"parameters": "The variances of a sale's noise and of each period's steps in the state."} | COEFFICIENTS

    goldberger: bool = False
    """Whether a share of a sale's residual is added to its own value, which flatters in-sample scores."""

    def tune(self, training: Sample, fitted: _Splines) -> SplineFilterParameters:
        moments = _moments(training, fitted)
        start = _start(training, fitted)
        likelihood_by_rho = {}
        variances_by_rho = {}
        variances = _FIRST_GUESS
        for rho in _RHO_GRID + (_LOW_RHOS if self.is_anchored else ()):
            # Each search starts from the last result, but away from the lower bound, where it would stall.
            guess = np.maximum(variances, _FIRST_GUESS / 100)
            variances, likelihood = estimate_variances(
                moments, start, _transition(start, rho), _variance_positions(start), guess
            )
            likelihood_by_rho[rho] = likelihood
            variances_by_rho[rho] = variances
        best_rho = max(likelihood_by_rho, key=likelihood_by_rho.__getitem__)
        return SplineFilterParameters(best_rho, variances_by_rho[best_rho])

    def filter(self, sample: Sample, fitted: _Splines, tuned: SplineFilterParameters) -> SplineFilterStates:
        moments = _moments(sample, fitted)
        start = _start(sample, fitted)
        variances = tuned.variances
        transition = _transition(start, tuned.rho)
        states = run_filter(
            moments, start, transition, variances[:1], variances[None, _variance_positions(start)]
        ).states
        # Eq. 9 with a diagonal V: Goldberger's term is this share of the sale's own residual.
        share = self.goldberger * moments.fit_variance / (moments.fit_variance + variances[0])
        return SplineFilterStates(tuned, states[:, 0], share)

    def pricer(self, sample: Sample, fitted: _Splines, states: SplineFilterStates) -> Pricer:
        return _FilteredPricer(PeriodPricer(sample, fitted.periods), states)

    def diagnostics(self, sample: Sample, fitted: _Splines, states: SplineFilterStates) -> Tables:
        variances = dict(zip(_VARIANCES, states.parameters.variances, strict=True))
        return {
            "parameters": parameter_table(sample, variances | {"spline_persistence": states.parameters.rho}),
            "coefficients": coefficient_table(sample, slopes_by_period(sample, states.means)),
        }

    def coefficients(self, sample: Sample, fitted: _Splines, states: SplineFilterStates) -> pd.DataFrame:
        tuned = states.parameters
        state = states.means[0]
        shocks = tuned.variances[_variance_positions(state)]
        errors = state_errors(_moments(sample, fitted), _transition(state, tuned.rho), tuned.variances[0], shocks)
        return coefficient_table(sample, slopes_by_period(sample, states.means), slopes_by_period(sample, errors))


class _FilteredPricer(Pricer):
    def __init__(self, splines: PeriodPricer, states: SplineFilterStates) -> None:
        self.splines = splines
        self.states = states
        self.first = splines.sample.window.first

    def parts(self, period: int, houses: Sample) -> np.ndarray:
        period = self.splines.sample.latest_with_sales(period)  # the decay of γ alone is no price change
        terms = _regressors(houses, self.splines.fit_at(period)) * self.states.means[period - self.first]
        return np.column_stack([terms[:, 0], terms[:, 1:-1].sum(axis=1), terms[:, -1]])

    def residual_share(self, period: int) -> float:
        return float(self.states.residual_share[period - self.first])

    def unsupported(self, period: int, houses: Sample) -> np.ndarray:
        return self.splines.unsupported(period, houses)


def _regressors(houses: Sample, fit: PeriodFit) -> np.ndarray:
    return np.column_stack([np.ones(len(houses)), houses.characteristics, fit.location(houses.places)])


def _moments(sample: Sample, fitted: _Splines) -> Moments:
    splines = PeriodPricer(sample, fitted.periods)
    periods = []
    for period in range(sample.window.first, sample.window.last + 1):
        houses = sample.at(period)
        fit = splines.fit_at(period)
        # The gain takes this period's spline, the innovation last period's at this period's houses.
        gain = _regressors(houses, fit)
        innovation = _regressors(houses, splines.fit_at(period - 1))
        periods.append((gain, innovation, houses.log_price, fit.variance))
    return Moments.collect(periods)


def _start(sample: Sample, fitted: _Splines) -> np.ndarray:
    """Returns the state before the first period: its level, the pooled slopes, and a weight of 1 on the spline."""
    level = fitted.periods[sample.periods_with_sales[0]].level
    return np.array([level, *fitted.calibration.slopes, 1.0])


def _transition(state: np.ndarray, rho: float) -> np.ndarray:
    return np.append(np.ones(len(state) - 1), rho)


def _variance_positions(state: np.ndarray) -> np.ndarray:
    """Returns, for each element of the state, the position in `_VARIANCES` of the variance of its steps."""
    return np.array([1, *[2] * (len(state) - 2), 3])
