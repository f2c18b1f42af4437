"""How houses move against the market: characteristic prices, a coarse surface and area effects.

Each is a random walk. Only the differences between a period's sales update them,
so the filter reads one small cross-product a period.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from ..core.sample import Arrays
from .knots import matern

# Medians of the log-normal priors, which only matter where sales are few. Time is in years and prices in logs.
PRIOR = {
    "trait_jitter": 0.005,
    "surface_jitter": 0.015,
    "area_jitter": 0.007,
    "reach": 1.0,  # as a multiple of the knots' root-mean-square distance from their centre
}
_PRIOR_LOG_SPREAD = 1.0
_START_SPREAD, _OUTSIDE_SUPPORT_SPREAD = 0.05, 0.5


@dataclass(frozen=True)
class Evidence:
    """A period's cross-products of loadings Z and net prices y, centred and divided by the noise variance."""

    information: np.ndarray  # Z'Z
    score: np.ndarray  # Z'y

    @classmethod
    def of(cls, loadings: np.ndarray, net_price: np.ndarray, noise: float) -> "Evidence":
        centred = loadings - loadings.mean(axis=0)
        return cls(centred.T @ centred / noise, centred.T @ net_price / noise)

    def __add__(self, other: "Evidence") -> "Evidence":
        return Evidence(self.information + other.information, self.score + other.score)


@dataclass(frozen=True)
class DeviationFilter:
    """The state is in the order: characteristics, uncharted districts, knots, areas."""

    characteristics: int
    knots: np.ndarray
    areas: int
    parameters: np.ndarray  # in the order of PRIOR
    step: float  # years in a period

    def start(self) -> Arrays:
        covariance = self._covariance(_START_SPREAD, _OUTSIDE_SUPPORT_SPREAD, _START_SPREAD, _START_SPREAD)
        return {"mean": np.zeros(len(covariance)), "covariance": covariance + 1e-4 * np.eye(len(covariance))}

    def predict(self, state: Arrays) -> Arrays:
        return state | {"covariance": state["covariance"] + self._shocks}

    def update(self, state: Arrays, evidence: Evidence) -> tuple[Arrays, float]:
        """The filtered state, and the period's log-likelihood up to terms that no parameter affects."""
        mean, covariance = state["mean"], state["covariance"]
        score = evidence.score - evidence.information @ mean
        shrinkage = linalg.lu_factor(np.eye(len(mean)) + covariance @ evidence.information)
        covariance = linalg.lu_solve(shrinkage, covariance)
        covariance = np.ascontiguousarray(covariance + covariance.T) / 2
        step = covariance @ score
        log_determinant = np.log(np.abs(np.diag(shrinkage[0]))).sum()
        likelihood = (mean @ (evidence.score + score) + score @ step - log_determinant) / 2
        return {"mean": mean + step, "covariance": covariance}, float(likelihood)

    def run(self, periods: list[Evidence]) -> tuple[Arrays, float]:
        state, total = self.start(), 0.0
        for evidence in periods:
            state, likelihood = self.update(self.predict(state), evidence)
            total += likelihood
        return state, total

    @cached_property
    def _shocks(self) -> np.ndarray:
        characteristic_sd, surface_sd, area_sd, _ = self.parameters
        return self.step * self._covariance(characteristic_sd, _START_SPREAD, surface_sd, area_sd)

    def _covariance(self, characteristics: float, outside_support: float, surface: float, areas: float) -> np.ndarray:
        """From the spread of each part of the state."""
        radius = max(float(np.sqrt(self.knots.var(axis=0).sum())), 1.0) if len(self.knots) else 1.0
        correlation = matern(cdist(self.knots, self.knots), self.parameters[-1] * radius)
        return linalg.block_diag(
            characteristics**2 * np.eye(self.characteristics),
            outside_support**2,
            surface**2 * correlation,
            areas**2 * np.eye(self.areas),
        )


def estimate_parameters(
    characteristics: int, knots: np.ndarray, areas: int, periods: list[Evidence], step: float
) -> np.ndarray:
    """The posterior mode."""
    medians = np.array(list(PRIOR.values()))

    def loss(log_ratios: np.ndarray) -> float:
        likelihood = DeviationFilter(characteristics, knots, areas, medians * np.exp(log_ratios), step).run(periods)[1]
        return (log_ratios**2).sum() / (2 * _PRIOR_LOG_SPREAD**2) - likelihood

    options = {"gtol": 0.1, "eps": 1e-5, "maxiter": 25}
    bounds = [(-4, 3)] * len(medians)
    return medians * np.exp(minimize(loss, np.zeros(len(medians)), method="L-BFGS-B", bounds=bounds, options=options).x)
