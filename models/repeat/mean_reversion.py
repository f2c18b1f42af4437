"""Maximum likelihood for Hwang and Quigley's error process, and for the simpler models that are nested in it.

The process has a persistence λ, a spread ρ and two variances. The regression finds the common scale of the variances,
so the search has three parameters. It starts on a coarse grid of λ and ρ, and then refines the best point of each
model. The cost of a point is its negative log likelihood.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from ..core.storable import Storable
from .diffusion import ErrorProcess
from .likelihood import PairLikelihood


class Restriction(NamedTuple):
    """A restriction holds the values at which a model fixes λ and ρ. None means that the parameter is estimated."""

    persistence: float | None
    spread: float | None


MODELS = {
    "full": Restriction(persistence=None, spread=None),
    "lambda = 0": Restriction(persistence=0.0, spread=None),
    "lambda = 1": Restriction(persistence=1.0, spread=None),
    "rho = 0": Restriction(persistence=None, spread=0.0),
    "lambda = 1 and rho = 0": Restriction(persistence=1.0, spread=0.0),
}


class _Point(NamedTuple):
    """A point holds the three parameters of the search."""

    persistence: float  # λ
    relative_spread: float  # ρ, as a share of its largest possible value
    lasting_share: float  # the share of the lasting error in the variance of a pair with the usual holding time


_Cost = Callable[[_Point], float]

_BOUNDS = np.array([(0.0, 1.0), (-0.95, 0.95), (0.0, 1.0)])  # the lower and upper bound of each field of a point
_GRID_PERSISTENCES = (0.0, 0.3, 0.6, 0.8, 0.92, 1.0)
_GRID_RELATIVE_SPREADS = (0.0, 0.25, 0.5, 0.75)
_CURVATURE = 100  # a low guess at the cost's curvature, which sets the length of the search's first step
_DIFFERENCE_STEP = 1e-3  # for the numerical second derivatives


@dataclass(frozen=True)
class MaximumLikelihood(Storable):
    """This result holds the best error process under the full model, and under each model that is nested in it."""

    processes: dict[str, ErrorProcess]  # by the names in MODELS
    log_likelihoods: np.ndarray  # in the order of MODELS
    errors: np.ndarray  # the standard errors of λ and ρ in the full model; NaN for a parameter at its bound
    surface: np.ndarray  # a row for each point of the grid, with λ, ρ and the log likelihood


def maximise(likelihood: PairLikelihood, restricted: bool) -> MaximumLikelihood:
    """Finds the error process with the highest likelihood under each of MODELS.

    Args:
        likelihood: The likelihood of the pairs. If no dwelling has a neighbour, ρ is zero in every model.
        restricted: Whether to maximise the restricted likelihood (see `PairLikelihood.regress`).

    Returns:
        Each model's process and log likelihood, the full model's standard errors, and the likelihood on the grid.
    """
    largest_spread = likelihood.largest_spread
    has_neighbours = bool(largest_spread)
    usual_holding = likelihood.usual_holding

    @cache
    def cost(point: _Point) -> float:
        return -likelihood.regress(_unscaled_process(point, largest_spread, usual_holding), restricted).log_likelihood

    grid_spreads = _GRID_RELATIVE_SPREADS if has_neighbours else (0.0,)
    grid = [_profiled(cost, persistence, spread) for spread, persistence in product(grid_spreads, _GRID_PERSISTENCES)]
    best_points = _best_points(cost, grid, has_neighbours)

    processes = {}
    log_likelihoods = []
    for name in MODELS:
        unscaled = _unscaled_process(best_points[name], largest_spread, usual_holding)
        fit = likelihood.regress(unscaled, restricted)
        processes[name] = replace(
            unscaled,
            lasting_variance=unscaled.lasting_variance * fit.scale,
            passing_variance=unscaled.passing_variance * fit.scale,
        )
        log_likelihoods.append(fit.log_likelihood)

    persistence_error, relative_spread_error, _ = _standard_errors(cost, best_points["full"], has_neighbours)
    errors = np.array([persistence_error, relative_spread_error * largest_spread])
    surface = np.array([(point.persistence, point.relative_spread * largest_spread, -cost(point)) for point in grid])
    return MaximumLikelihood(processes, np.array(log_likelihoods), errors, surface)


def _unscaled_process(point: _Point, largest_spread: float, usual_holding: int) -> ErrorProcess:
    """Returns the error process at a point, scaled so that its variogram is 1 at the usual holding time."""
    only_lasting = ErrorProcess(point.persistence, spread=0, lasting_variance=1, passing_variance=0)
    [lasting_variogram] = only_lasting.variogram(np.array([usual_holding]))
    return ErrorProcess(
        point.persistence,
        spread=point.relative_spread * largest_spread,
        lasting_variance=point.lasting_share / lasting_variogram,
        passing_variance=1 - point.lasting_share,
    )


def _profiled(cost: _Cost, persistence: float, relative_spread: float) -> _Point:
    """Returns the point with this λ and ρ, and with roughly the best lasting share of the variance."""
    if not persistence:  # then the two variances act as one
        return _Point(persistence, relative_spread, 0.0)
    search = minimize_scalar(
        lambda share: cost(_Point(persistence, relative_spread, share)), bounds=(0, 1), options={"xatol": 0.15}
    )
    return _Point(persistence, relative_spread, float(search.x))  # pyright: ignore


def _best_points(cost: _Cost, grid: list[_Point], has_neighbours: bool) -> dict[str, _Point]:
    """Returns the best point of each of MODELS."""
    best_points: dict[str, _Point] = {}
    # The full model comes last, so that its search starts no worse than the result of any simpler model.
    for name, restriction in reversed(MODELS.items()):
        fixed_spread = restriction.spread if has_neighbours else 0.0
        fixed_lasting_share = 0.0 if restriction.persistence == 0 else None
        fixed = (restriction.persistence, fixed_spread, fixed_lasting_share)
        best_points[name] = _refined(cost, fixed, starts=[*grid, *best_points.values()])
    if not best_points["full"].lasting_share:  # no error lasts, so λ has no effect
        best_points["full"] = best_points["full"]._replace(persistence=0.0)
    return best_points


def _refined(cost: _Cost, fixed: tuple[float | None, ...], starts: list[_Point]) -> _Point:
    """Returns the best point with the `fixed` values, searched from the best start that has them. None is free."""

    def has_fixed_values(point: _Point) -> bool:
        return all(required in (None, value) for required, value in zip(fixed, point, strict=True))

    start = min(filter(has_fixed_values, starts), key=cost)
    is_free = np.array([value is None for value in fixed])
    if not is_free.any():
        return start

    def point_with(free_values: np.ndarray) -> _Point:
        values = np.array(start)
        values[is_free] = free_values
        return _Point(*values.tolist())

    search = minimize(
        lambda free_values: (cost(point_with(free_values)) - cost(start)) / _CURVATURE,
        np.array(start)[is_free],
        method="L-BFGS-B",
        bounds=_BOUNDS[is_free],
        options={"ftol": 0.002 / _CURVATURE, "eps": 1e-6},
    )
    return point_with(search.x)


def _standard_errors(cost: _Cost, best_point: _Point, has_neighbours: bool) -> np.ndarray:
    """Returns each parameter's standard error from the cost's curvature. It is NaN for a parameter at its bound."""
    best = np.array(best_point)
    lower_bounds, upper_bounds = _BOUNDS.T
    is_inside = (best - lower_bounds > 2 * _DIFFERENCE_STEP) & (upper_bounds - best > 2 * _DIFFERENCE_STEP)
    is_identified = [True, has_neighbours, True]
    estimated = np.flatnonzero(is_inside & is_identified)

    steps = _DIFFERENCE_STEP * np.eye(len(best))[estimated]
    curvature = np.empty((len(steps), len(steps)))
    for row, column in np.ndindex(curvature.shape):
        signed_costs = []
        for row_sign, column_sign in product((1, -1), repeat=2):
            corner = best + (row_sign * steps[row] + column_sign * steps[column])
            signed_costs.append(row_sign * column_sign * cost(_Point(*corner.tolist())))
        curvature[row, column] = sum(signed_costs) / (4 * _DIFFERENCE_STEP**2)

    errors = np.full(len(best), np.nan)
    if (np.linalg.eigvalsh(curvature) > 1e-6).all():
        errors[estimated] = np.sqrt(np.linalg.inv(curvature).diagonal())
    return errors
