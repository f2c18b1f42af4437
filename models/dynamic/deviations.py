"""How houses move against the market: characteristic prices, a coarse surface and area effects.

Each is a random walk. Only the differences between a period's sales update them,
so the filter reads one small cross-product a period.
"""

from dataclasses import astuple, dataclass
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from ..core.storable import Storable
from .knots import matern

_PRIOR_LOG_SPREAD = 1.0
_START_SPREAD, _OUTSIDE_SUPPORT_SPREAD = 0.05, 0.5


@dataclass(frozen=True)
class DeviationParameters(Storable):
    """The s.d. of a year's innovations in each kind of deviation, in logs, and the reach of the surface's.

    The defaults are the medians of the log-normal priors, which only matter where sales are few.
    """

    characteristic_sd: float = 0.005
    surface_sd: float = 0.015
    area_sd: float = 0.007
    reach: float = 1.0  # as a multiple of the knots' root-mean-square distance from their centre


@dataclass(frozen=True)
class DeviationState(Storable):
    """The deviations in one period, in the order: characteristics, districts outside the support, knots, areas."""

    mean: np.ndarray  # deviations
    covariance: np.ndarray  # deviations × deviations


@dataclass(frozen=True)
class Evidence:
    """A period's cross-products of loadings Z and net prices y, centred and divided by the noise variance."""

    information: np.ndarray  # Z'Z
    score: np.ndarray  # Z'y

    @classmethod
    def of(cls, loadings: np.ndarray, net_price: np.ndarray, noise: float) -> "Evidence":
        """Returns the evidence of sales with these loadings (sales × deviations), net log prices and noise variance."""
        centred = loadings - loadings.mean(axis=0)
        return cls(centred.T @ centred / noise, centred.T @ net_price / noise)

    def __add__(self, other: "Evidence") -> "Evidence":
        return Evidence(self.information + other.information, self.score + other.score)


@dataclass(frozen=True)
class DeviationFilter:
    """The Kalman filter of the deviations."""

    characteristics: int
    knots: np.ndarray
    areas: int
    parameters: DeviationParameters
    step: float  # years in a period

    def start(self) -> DeviationState:
        """Returns the prior state, in which all deviations have mean zero."""
        covariance = self._covariance(_START_SPREAD, _OUTSIDE_SUPPORT_SPREAD, _START_SPREAD, _START_SPREAD)
        return DeviationState(np.zeros(len(covariance)), covariance + 1e-4 * np.eye(len(covariance)))

    def predict(self, state: DeviationState) -> DeviationState:
        """Returns the state one period later, before that period's sales are seen."""
        return DeviationState(state.mean, state.covariance + self._shocks)

    def update(self, state: DeviationState, evidence: Evidence) -> tuple[DeviationState, float]:
        """Returns the filtered state, and the period's log-likelihood up to terms that no parameter affects."""
        mean, covariance = state.mean, state.covariance
        score = evidence.score - evidence.information @ mean
        shrinkage = linalg.lu_factor(np.eye(len(mean)) + covariance @ evidence.information)
        covariance = linalg.lu_solve(shrinkage, covariance)
        covariance = np.ascontiguousarray(covariance + covariance.T) / 2
        step = covariance @ score
        log_determinant = np.log(np.abs(np.diag(shrinkage[0]))).sum()
        likelihood = (mean @ (evidence.score + score) + score @ step - log_determinant) / 2
        return DeviationState(mean + step, covariance), float(likelihood)

    def smooth(self, filtered: DeviationState, later: DeviationState) -> tuple[DeviationState, np.ndarray]:
        """Returns a period's smoothed state from the next one's, and their covariance; Rauch, Tung and Striebel."""
        predicted = self.predict(filtered).covariance
        gain = linalg.cho_solve(linalg.cho_factor(predicted), filtered.covariance).T
        covariance = filtered.covariance + gain @ (later.covariance - predicted) @ gain.T
        return DeviationState(filtered.mean + gain @ (later.mean - filtered.mean), covariance), gain @ later.covariance

    def run(self, periods: list[Evidence]) -> tuple[DeviationState, float]:
        """Filters all periods from the prior, and returns the last state and the total log-likelihood."""
        state, total = self.start(), 0.0
        for evidence in periods:
            state, likelihood = self.update(self.predict(state), evidence)
            total += likelihood
        return state, total

    @cached_property
    def _shocks(self) -> np.ndarray:
        characteristic_sd, surface_sd, area_sd, _ = astuple(self.parameters)
        return self.step * self._covariance(characteristic_sd, _START_SPREAD, surface_sd, area_sd)

    def _covariance(self, characteristics: float, outside_support: float, surface: float, areas: float) -> np.ndarray:
        """Returns the block-diagonal covariance of the state, given the s.d. of each of its parts."""
        radius = max(float(np.sqrt(self.knots.var(axis=0).sum())), 1.0) if len(self.knots) else 1.0
        correlation = matern(cdist(self.knots, self.knots), self.parameters.reach * radius)
        return linalg.block_diag(
            characteristics**2 * np.eye(self.characteristics),
            outside_support**2,
            surface**2 * correlation,
            areas**2 * np.eye(self.areas),
        )


def estimate_parameters(
    characteristics: int,
    knots: np.ndarray,
    areas: int,
    periods: list[Evidence],
    step: float,
    kind: type[DeviationFilter] = DeviationFilter,
) -> DeviationParameters:
    """Returns the posterior mode of the deviations' parameters. `step` is the length of a period in years."""
    medians = np.array(astuple(DeviationParameters()))

    def loss(log_ratios: np.ndarray) -> float:
        likelihood = kind(characteristics, knots, areas, DeviationParameters(*medians * np.exp(log_ratios)), step).run(
            periods
        )[1]
        return (log_ratios**2).sum() / (2 * _PRIOR_LOG_SPREAD**2) - likelihood

    options = {"gtol": 0.1, "eps": 1e-5, "maxiter": 25}
    bounds = [(-4, 3)] * len(medians)
    best = minimize(loss, np.zeros(len(medians)), method="L-BFGS-B", bounds=bounds, options=options)
    return DeviationParameters(*medians * np.exp(best.x))
