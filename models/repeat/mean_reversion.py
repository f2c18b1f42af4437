"""Maximum likelihood for Hwang and Quigley's error process, and for the models nested in it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from ..core.storable import Storable
from .diffusion import ErrorProcess
from .likelihood import PairLikelihood

# What each model fixes: λ, ρ.
MODELS: dict[str, tuple[float | None, float | None]] = {
    "full": (None, None),
    "lambda = 0": (0.0, None),
    "lambda = 1": (1.0, None),
    "rho = 0": (None, 0.0),
    "lambda = 1 and rho = 0": (1.0, 0.0),
}
_PERSISTENCES = (0.0, 0.3, 0.6, 0.8, 0.92, 1.0)
_SPREADS = (0.0, 0.25, 0.5, 0.75)  # of the largest
_CURVATURE = 100  # a low guess, which sets the length of the first step
_BOUNDS = np.array([(0.0, 1.0), (-0.95, 0.95), (0.0, 1.0)])
Point = tuple[float, ...]  # λ, ρ as a share of its largest, and the lasting share of the variance


@dataclass(frozen=True)
class MaximumLikelihood(Storable):
    """The best error process under the full model, and under each that is nested in it."""

    processes: dict[str, ErrorProcess]  # by the names in MODELS
    log_likelihoods: np.ndarray  # in the order of MODELS
    errors: np.ndarray  # the standard errors of λ and ρ in the full model
    surface: np.ndarray  # points of a grid × λ, ρ and the log likelihood


def maximise(likelihood: PairLikelihood, restricted: bool) -> MaximumLikelihood:
    """Returns the maximum of the likelihood under each of MODELS."""
    largest = likelihood.largest_spread

    def process(persistence: float, spread: float, share: float) -> ErrorProcess:
        """Returns the process in which `share` of the usual pair's variance lasts. The regression finds its scale."""
        unit = ErrorProcess(persistence, 0, 1, 0).variogram(np.array([likelihood.usual_holding]))[0]
        return ErrorProcess(persistence, spread * largest, share / unit, 1 - share)

    @cache
    def cost(*point: float) -> float:
        return -likelihood.regress(process(*point), restricted).log_likelihood

    grid = [
        _profiled(cost, persistence, spread)
        for spread, persistence in product(_SPREADS if largest else (0.0,), _PERSISTENCES)
    ]
    found: list[Point] = []
    for persistence, spread in reversed(MODELS.values()):  # the full model last, so that it starts no worse than any
        found.append(
            _refined(cost, (persistence, spread if largest else 0.0, 0.0 if persistence == 0 else None), grid + found)
        )
    if not found[-1][2]:  # nothing lasts, so λ is of no account
        found[-1] = (0.0, *found[-1][1:])
    processes, log_likelihoods = {}, []
    for name, point in zip(MODELS, reversed(found), strict=True):
        unit = process(*point)
        fit = likelihood.regress(unit, restricted)
        processes[name] = replace(
            unit, lasting_variance=unit.lasting_variance * fit.scale, passing_variance=unit.passing_variance * fit.scale
        )
        log_likelihoods.append(fit.log_likelihood)
    errors = _standard_errors(cost, np.array(found[-1]), has_neighbours=bool(largest))
    surface = np.array([(point[0], point[1] * largest, -cost(*point)) for point in grid])
    return MaximumLikelihood(processes, np.array(log_likelihoods), errors[:2] * [1, largest], surface)


def _profiled(cost: Callable[..., float], persistence: float, spread: float) -> Point:
    """Returns the point with this λ and ρ, and roughly the best lasting share of the variance."""
    if not persistence:  # then the two variances act as one
        return persistence, spread, 0.0
    search = minimize_scalar(lambda share: cost(persistence, spread, share), bounds=(0, 1), options={"xatol": 0.15})
    return persistence, spread, float(search.x)  # pyright: ignore


def _refined(cost: Callable[..., float], fixed: tuple[float | None, ...], starts: list[Point]) -> Point:
    """Returns the best point with the `fixed` values, searched from the best start that has them."""
    allowed = [point for point in starts if all(at in (None, value) for at, value in zip(fixed, point, strict=True))]
    start, free = min(allowed, key=lambda point: cost(*point)), np.array([value is None for value in fixed])

    def filled(values: np.ndarray) -> Point:
        point = np.array(start)
        point[free] = values
        return tuple(point.tolist())

    if not free.any():
        return start
    search = minimize(
        lambda values: (cost(*filled(values)) - cost(*start)) / _CURVATURE,
        np.array(start)[free],
        method="L-BFGS-B",
        bounds=_BOUNDS[free],
        options={"ftol": 0.002 / _CURVATURE, "eps": 1e-6},
    )
    return filled(search.x)


def _standard_errors(cost: Callable[..., float], best: np.ndarray, has_neighbours: bool) -> np.ndarray:
    """Returns the standard errors from the likelihood's curvature; NaN for a parameter at its bound."""
    step, errors = 1e-3, np.full(len(best), np.nan)
    is_inside = (best - _BOUNDS[:, 0] > 2 * step) & (_BOUNDS[:, 1] - best > 2 * step)
    inside = np.flatnonzero(is_inside & [True, has_neighbours, True])
    steps = step * np.eye(len(best))[inside]
    curvature = np.array(
        [
            [
                sum(a * b * cost(*(best + (a * one + b * other)).tolist()) for a, b in product((1, -1), repeat=2))
                for other in steps
            ]
            for one in steps
        ]
    ).reshape(len(steps), len(steps)) / (4 * step**2)
    if (np.linalg.eigvalsh(curvature) > 1e-6).all():
        errors[inside] = np.sqrt(np.linalg.inv(curvature).diagonal())
    return errors
