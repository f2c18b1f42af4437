"""What the factor model's chains say: each area's index, how well they converged, and how well the model predicts."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ..core.storable import Storable
from .gibbs import Draws, FactorModel

_JUDGED_PERIODS = 6
_LOO_DRAWS, _LOO_CHUNK, _LOO_PAIRS = 1000, 2000, 30_000


@dataclass(frozen=True)
class Posterior(Storable):
    """The log indexes of the market and then each area, and how well their chains converged."""

    mean: np.ndarray  # groups × periods
    sd: np.ndarray  # groups × periods
    rhat: np.ndarray  # groups
    ess: np.ndarray  # groups: the effective sample size
    spreads: np.ndarray  # the mean s.d. of the noise, the common trend's steps and the loadings


class LeaveOneOut(NamedTuple):
    """These scores say how well the model predicts each pair when it is left out."""

    scores: np.ndarray  # log predictive densities
    pareto_k: np.ndarray  # above 0.7, a score is unreliable


def index_draws(chains: list[Draws], shares: np.ndarray) -> Iterator[np.ndarray]:
    """Yields the log index as chains × draws × periods: the market's (areas weighed by `shares`), then each area's."""
    trends, loadings = (np.array([getattr(chain, name) for chain in chains]) for name in ("trends", "loadings"))
    for own in (shares @ loadings, *np.moveaxis(loadings, 2, 0)):
        yield trends[..., 0] + (trends[..., 1:] @ own[..., None])[..., 0]


def convergence(draws: np.ndarray) -> tuple[float, float]:
    """Returns the worst rank-normalised R-hat and bulk effective sample size of chains × draws × quantities."""
    from arviz_stats.base import array_stats  # pyright: ignore[reportPrivateImportUsage]

    axes = {"chain_axis": 0, "draw_axis": 1}
    return float(np.max(array_stats.rhat(draws, **axes))), float(np.min(array_stats.ess(draws, **axes)))  # pyright: ignore


def summarise(chains: list[Draws], shares: np.ndarray) -> Posterior:
    """Returns the posterior of the market's and each area's log index.

    Convergence is judged in only a few periods up to the last, since an index moves little between them.
    """
    periods, rows = chains[0].trends.shape[1], []
    judged = np.unique(np.ceil(np.linspace(0, periods - 1, _JUDGED_PERIODS + 1)[1:]).astype(int))
    for draws in index_draws(chains, shares):
        rows.append((draws.mean(axis=(0, 1)), draws.std(axis=(0, 1)), *convergence(draws[..., judged])))
    mean, sd, rhat, ess = map(np.array, zip(*rows, strict=True))
    return Posterior(mean, sd, rhat, ess, np.mean([chain.spreads for chain in chains], axis=(0, 1)))


def leave_one_out(model: FactorModel, chains: list[Draws]) -> LeaveOneOut:
    """Returns each pair's PSIS-LOO score (Vehtari, Gelman and Gabry) and Pareto k. Large sets are thinned evenly."""
    from arviz_stats.base import array_stats  # pyright: ignore[reportPrivateImportUsage]

    every = max(len(chains) * len(chains[0].spreads) // _LOO_DRAWS, 1)
    trends, loadings, spreads = (
        np.concatenate([getattr(chain, name)[::every] for chain in chains])
        for name in ("trends", "loadings", "spreads")
    )
    pairs, scores, shapes = np.arange(0, len(model.gain), len(model.gain) // _LOO_PAIRS + 1), [], []
    for rows in np.array_split(pairs, len(pairs) // _LOO_CHUNK + 1):
        changes = trends[:, model.sold[rows]] - trends[:, model.bought[rows]]
        residuals = (
            model.gain[rows]
            - changes[..., 0]
            - np.einsum("spk,spk->sp", changes[..., 1:], loadings[:, model.area[rows]])
        )
        log_density = (-((residuals / spreads[:, :1]) ** 2) / 2 - np.log(np.sqrt(2 * np.pi) * spreads[:, :1])).T
        log_weights, shape = array_stats.psislw(log_density, axis=-1)  # pyright: ignore
        scores.append(logsumexp(log_weights + log_density, axis=1))
        shapes.append(shape)
    return LeaveOneOut(np.concatenate(scores), np.concatenate(shapes))


def principal_factors(deviations: np.ndarray, factors: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns the principal components of the areas' deviations, as trends (periods × K) and loadings (areas × K).

    The sampler's own factors rotate freely, so their means are zero.
    """
    left, singular, right = np.linalg.svd(np.diff(deviations, axis=1), full_matrices=False)
    size = np.sqrt(right.shape[1]) * np.where(right.sum(axis=1) < 0, -1, 1)[:factors]  # unit steps, rising overall
    steps = right[:factors].T * size
    return np.vstack([np.zeros(len(size)), steps.cumsum(axis=0)]), left[:, :factors] * singular[:factors] / size
