"""The Kalman filter of the deviations: the ways in which a house's log price moves against the market's.

There is a deviation for the price of each characteristic, for the houses outside the static map's support, for each
knot of a coarse surface of location, and for each area. Every deviation is a random walk. A house's loading on a
deviation is what one unit of that deviation adds to its log price.

Only the differences between a period's sales update the deviations, so the filter reads only one small matrix of
cross-products for each period (`Evidence`).
"""

from dataclasses import astuple, dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from ..core.storable import Storable
from .knots import matern

_PRIOR_LOG_SD = 1.0  # of the logarithm of each parameter
_START_SD = 0.05  # of a deviation before the first period
_OUTSIDE_SUPPORT_START_SD = 0.5
_OUTSIDE_SUPPORT_SD = 0.05  # of a year's innovations


@dataclass(frozen=True)
class DeviationParameters(Storable):
    """The standard deviation of a year's innovations in each type of deviation, in logs, and the surface's reach.

    The defaults are the medians of the log-normal priors, which only matter where sales are few.
    """

    characteristic_sd: float = 0.005
    surface_sd: float = 0.015
    area_sd: float = 0.007
    # The distance at which the surface's innovations have a correlation of about one half, as a multiple of the knots'
    # root-mean-square distance from their centre.
    reach: float = 1.0


@dataclass(frozen=True)
class DeviationState(Storable):
    """The deviations in one period, in the order: characteristics, districts outside the support, knots, areas."""

    mean: np.ndarray  # deviations
    covariance: np.ndarray  # deviations × deviations


class FilteredDeviations(NamedTuple):
    """The deviations after the filter has read some sales, and the likelihood of those sales."""

    state: DeviationState
    log_likelihood: float  # up to terms that no parameter affects


class SmoothedDeviations(NamedTuple):
    """The deviations in one period, given the sales of later periods too."""

    state: DeviationState
    covariance_with_next: np.ndarray  # this period's deviations × the next period's


@dataclass(frozen=True)
class Evidence:
    """A period's cross-products of the centred loadings Z and the net prices y, divided by the noise variance.

    A net price is a log price minus the static map's value of the house. The sum of two periods' evidence treats
    their deviations as equal, but not their levels.
    """

    information: np.ndarray  # Z'Z: deviations × deviations
    score: np.ndarray  # Z'y: deviations

    @classmethod
    def of(cls, loadings: np.ndarray, net_price: np.ndarray, noise: float) -> "Evidence":
        """Returns the evidence of sales with these loadings (sales × deviations), net log prices and noise variance."""
        centred = loadings - loadings.mean(axis=0)
        return cls(centred.T @ centred / noise, centred.T @ net_price / noise)

    def __add__(self, other: "Evidence") -> "Evidence":
        return Evidence(self.information + other.information, self.score + other.score)


@dataclass(frozen=True)
class DeviationFilter:
    """The Kalman filter and smoother of the deviations.

    Attributes:
        characteristics: The number of characteristic prices.
        knots: The places of the coarse surface's knots, as knots × 2, in metres.
        areas: The number of areas that have a deviation.
        parameters: How fast the deviations move.
        step: The length of a period in years.
    """

    characteristics: int
    knots: np.ndarray
    areas: int
    parameters: DeviationParameters
    step: float

    def start(self) -> DeviationState:
        """Returns the prior state, in which all deviations have mean zero."""
        covariance = self._covariance(_START_SD, _OUTSIDE_SUPPORT_START_SD, _START_SD, _START_SD)
        return DeviationState(np.zeros(len(covariance)), covariance + 1e-4 * np.eye(len(covariance)))

    def predict(self, state: DeviationState) -> DeviationState:
        """Returns the state one period later, before that period's sales are seen."""
        return DeviationState(state.mean, state.covariance + self._shocks)

    def update(self, state: DeviationState, evidence: Evidence) -> FilteredDeviations:
        """Combines a period's predicted state with the evidence of its sales."""
        mean = state.mean
        residual_score = evidence.score - evidence.information @ mean
        lu, pivots = linalg.lu_factor(np.eye(len(mean)) + state.covariance @ evidence.information)
        covariance = linalg.lu_solve((lu, pivots), state.covariance)
        covariance = np.ascontiguousarray(covariance + covariance.T) / 2
        correction = covariance @ residual_score
        log_determinant = np.log(np.abs(np.diag(lu))).sum()
        log_likelihood = (mean @ (evidence.score + residual_score) + residual_score @ correction - log_determinant) / 2
        return FilteredDeviations(DeviationState(mean + correction, covariance), float(log_likelihood))

    def smooth(self, filtered: DeviationState, later: DeviationState) -> SmoothedDeviations:
        """Takes one backward step of Rauch, Tung and Striebel's smoother.

        Args:
            filtered: A period's filtered state.
            later: The next period's smoothed state.
        """
        predicted_covariance = self.predict(filtered).covariance
        gain = linalg.cho_solve(linalg.cho_factor(predicted_covariance), filtered.covariance).T
        mean = filtered.mean + gain @ (later.mean - filtered.mean)
        covariance = filtered.covariance + gain @ (later.covariance - predicted_covariance) @ gain.T
        return SmoothedDeviations(DeviationState(mean, covariance), gain @ later.covariance)

    def run(self, periods: list[Evidence]) -> FilteredDeviations:
        """Filters all periods from the prior, and returns the last state and the total log-likelihood."""
        state = self.start()
        total = 0.0
        for evidence in periods:
            state, log_likelihood = self.update(self.predict(state), evidence)
            total += log_likelihood
        return FilteredDeviations(state, total)

    @cached_property
    def _shocks(self) -> np.ndarray:
        """The covariance of one period's innovations."""
        parameters = self.parameters
        return self.step * self._covariance(
            parameters.characteristic_sd, _OUTSIDE_SUPPORT_SD, parameters.surface_sd, parameters.area_sd
        )

    def _covariance(self, characteristic_sd: float, outside_sd: float, surface_sd: float, area_sd: float) -> np.ndarray:
        """Returns the block-diagonal covariance of the state, given the standard deviation in each of its parts."""
        radius = max(float(np.sqrt(self.knots.var(axis=0).sum())), 1.0) if len(self.knots) else 1.0
        correlation = matern(cdist(self.knots, self.knots), self.parameters.reach * radius)
        return linalg.block_diag(
            characteristic_sd**2 * np.eye(self.characteristics),
            outside_sd**2,
            surface_sd**2 * correlation,
            area_sd**2 * np.eye(self.areas),
        )


def estimate_parameters(
    characteristics: int,
    knots: np.ndarray,
    areas: int,
    periods: list[Evidence],
    step: float,
    filter_class: type[DeviationFilter] = DeviationFilter,
) -> DeviationParameters:
    """Returns the posterior mode of the deviations' parameters.

    Args:
        characteristics: The number of characteristic prices.
        knots: The places of the coarse surface's knots, as knots × 2, in metres.
        areas: The number of areas that have a deviation.
        periods: The evidence of consecutive periods.
        step: The length of each of those periods in years.
        filter_class: The filter whose likelihood is used.
    """
    medians = np.array(astuple(DeviationParameters()))

    def parameters_at(log_ratios: np.ndarray) -> DeviationParameters:
        return DeviationParameters(*(medians * np.exp(log_ratios)))

    def negative_log_posterior(log_ratios: np.ndarray) -> float:
        model = filter_class(characteristics, knots, areas, parameters_at(log_ratios), step)
        return (log_ratios**2).sum() / (2 * _PRIOR_LOG_SD**2) - model.run(periods).log_likelihood

    options = {"gtol": 0.1, "eps": 1e-5, "maxiter": 25}
    bounds = [(-4, 3)] * len(medians)
    best = minimize(negative_log_posterior, np.zeros(len(medians)), method="L-BFGS-B", bounds=bounds, options=options)
    return parameters_at(best.x)
