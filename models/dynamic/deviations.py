"""How houses move against the market: characteristic prices, a coarse surface and area effects.

The state holds these levels, then a damped slope for each knot and area. Only differences between a period's
sales update it, so the filter reads one small cross-product a period.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from ..sample import Arrays
from .knots import matern

# Medians of the log-normal priors, which only matter where sales are few. Time is in years and prices in logs.
PRIOR = {
    "trait_jitter": 0.005,
    "surface_jitter": 0.01,
    "area_jitter": 0.007,
    "surface_slope_spread": 0.012,
    "area_slope_spread": 0.005,
    "slope_lifetime": 1.5,
    "reach": 1.0,  # as a multiple of the knots' root-mean-square distance from their centre
}
_PRIOR_LOG_SPREAD = 1.0
_START_SPREAD, _UNCHARTED_SPREAD = 0.05, 0.5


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
    """Levels are in the order: characteristics, uncharted districts, knots, areas."""

    traits: int
    knots: np.ndarray
    areas: int
    parameters: np.ndarray  # in the order of PRIOR
    step: float  # years in a period

    @property
    def levels(self) -> int:
        return self.traits + 1 + len(self.knots) + self.areas

    def start(self) -> Arrays:
        local = self._local(_START_SPREAD, _START_SPREAD) + 1e-4 * np.eye(len(self.knots) + self.areas)
        covariance = linalg.block_diag(
            _START_SPREAD**2 * np.eye(self.traits), _UNCHARTED_SPREAD**2, local, self._slopes
        )
        return {"mean": np.zeros(len(covariance)), "covariance": covariance}

    def reversed(self, state: Arrays) -> Arrays:
        """The same state, for time running the other way."""
        signs = np.where(np.arange(len(state["mean"])) < self.levels, 1.0, -1.0)
        return {"mean": signs * state["mean"], "covariance": np.outer(signs, signs) * state["covariance"]}

    def predict(self, state: Arrays) -> Arrays:
        local, slopes = slice(self.traits + 1, self.levels), slice(self.levels, None)
        mean, covariance = state["mean"].copy(), state["covariance"].copy()
        for moved in (mean, covariance, covariance.T):
            moved[local] += self.step * (1 + self._persistence) / 2 * moved[slopes]
            moved[slopes] *= self._persistence
        return {"mean": mean, "covariance": covariance + self._shocks}

    def update(self, state: Arrays, evidence: Evidence) -> tuple[Arrays, float]:
        """The filtered state, and the period's log-likelihood up to terms that no parameter affects."""
        mean, spread = state["mean"][: self.levels], state["covariance"][: self.levels]
        score = evidence.score - evidence.information @ mean
        shrinkage = linalg.lu_factor(np.eye(self.levels) + evidence.information @ spread[:, : self.levels])
        solved = linalg.lu_solve(shrinkage, np.column_stack([evidence.information, score]))
        step = spread.T @ solved[:, -1]
        covariance = state["covariance"] - spread.T @ (solved[:, :-1] @ spread)
        explained = mean @ (evidence.score + score) + score @ step[: self.levels]
        likelihood = explained / 2 - np.log(np.abs(np.diag(shrinkage[0]))).sum() / 2
        return {"mean": state["mean"] + step, "covariance": (covariance + covariance.T) / 2}, float(likelihood)

    def run(self, periods: list[Evidence]) -> tuple[Arrays, float]:
        state, total = self.start(), 0.0
        for evidence in periods:
            state, likelihood = self.update(self.predict(state), evidence)
            total += likelihood
        return state, total

    @cached_property
    def _named(self) -> dict[str, float]:
        return dict(zip(PRIOR, self.parameters.tolist(), strict=True))

    @cached_property
    def _persistence(self) -> float:
        return float(np.exp(-self.step / self._named["slope_lifetime"]))

    def _local(self, surface_spread: float, area_spread: float) -> np.ndarray:
        radius = max(float(np.sqrt(self.knots.var(axis=0).sum())), 1.0) if len(self.knots) else 1.0
        surface = matern(cdist(self.knots, self.knots), self._named["reach"] * radius)
        return linalg.block_diag(surface_spread**2 * surface, area_spread**2 * np.eye(self.areas))

    @cached_property
    def _slopes(self) -> np.ndarray:
        return self._local(self._named["surface_slope_spread"], self._named["area_slope_spread"])

    @cached_property
    def _shocks(self) -> np.ndarray:
        walk = self.step * self._local(self._named["surface_jitter"], self._named["area_jitter"])
        # A slope shock falls anywhere within the period, and moves the level for the rest of it.
        timing = np.array([[self.step**2 / 3, self.step / 2], [self.step / 2, 1]])
        local = np.kron(timing, (1 - self._persistence**2) * self._slopes)
        local[: len(walk), : len(walk)] += walk
        traits = self.step * self._named["trait_jitter"] ** 2 * np.eye(self.traits)
        return linalg.block_diag(traits, self.step * _START_SPREAD**2, local)


def estimate_parameters(traits: int, knots: np.ndarray, areas: int, periods: list[Evidence], step: float) -> np.ndarray:
    """The posterior mode."""
    medians = np.array(list(PRIOR.values()))

    def loss(log_ratios: np.ndarray) -> float:
        likelihood = DeviationFilter(traits, knots, areas, medians * np.exp(log_ratios), step).run(periods)[1]
        return (log_ratios**2).sum() / (2 * _PRIOR_LOG_SPREAD**2) - likelihood

    options = {"gtol": 0.1, "eps": 1e-5, "maxiter": 25}
    bounds = [(-4, 3)] * len(medians)
    return medians * np.exp(minimize(loss, np.zeros(len(medians)), method="L-BFGS-B", bounds=bounds, options=options).x)
