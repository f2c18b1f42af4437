"""Summaries of the dynamic factor model's draws.

`summarise` gives each index and says how well the chains converged. `leave_one_out` says how well the model predicts,
and `principal_factors` gives factors and loadings that can be shown. The groups are the market and then each area.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ..core.storable import Storable
from .gibbs import Draws, FactorModel

_CHECKED_PERIODS = 6  # in which convergence is checked
# Leave-one-out thins the draws and the pairs to about these numbers, and works on a limited number of pairs at once.
_LOO_DRAWS = 1000
_LOO_PAIRS = 30_000
_LOO_PAIRS_AT_ONCE = 2000


@dataclass(frozen=True)
class Posterior(Storable):
    """The posterior holds the log index of each group, and says how well its chains converged."""

    mean: np.ndarray  # groups × periods
    sd: np.ndarray  # groups × periods
    rhat: np.ndarray  # groups
    ess: np.ndarray  # groups: the effective sample size
    spreads: np.ndarray  # the mean standard deviations of the noise, the common trend's steps and the loadings


class Convergence(NamedTuple):
    """These two measures say how well the chains converged."""

    rhat: float  # the rank-normalised R-hat, which is near 1 if the chains agree
    ess: float  # the bulk effective sample size


class LeaveOneOut(NamedTuple):
    """These scores say how well the model predicts each pair when that pair is left out."""

    scores: np.ndarray  # log predictive densities
    pareto_k: np.ndarray  # above 0.7, the pair's score is unreliable


class PrincipalFactors(NamedTuple):
    """These factors and loadings are the principal components of the areas' log changes."""

    factors: np.ndarray  # periods × K, starting at zero
    loadings: np.ndarray  # areas × K


def index_draws(chains: list[Draws], shares: np.ndarray) -> Iterator[np.ndarray]:
    """Computes the draws of each group's log index, one group at a time.

    Args:
        chains: The draws of each chain.
        shares: Each area's weight in the market's index, in the order of the loadings.

    Yields:
        An array of chains × draws × periods, first for the market and then for each area.
    """
    trends = np.array([chain.trends for chain in chains])
    loadings = np.array([chain.loadings for chain in chains])
    common_trend = trends[..., 0]
    factors = trends[..., 1:]
    market_loadings = shares @ loadings
    for group_loadings in (market_loadings, *np.moveaxis(loadings, 2, 0)):
        yield common_trend + (factors @ group_loadings[..., None])[..., 0]


def convergence(draws: np.ndarray) -> Convergence:
    """Returns the worst R-hat and the worst effective sample size in an array of chains × draws × quantities."""
    from arviz_stats.base import array_stats  # pyright: ignore[reportPrivateImportUsage]

    rhats = array_stats.rhat(draws, chain_axis=0, draw_axis=1)  # pyright: ignore
    sample_sizes = array_stats.ess(draws, chain_axis=0, draw_axis=1)  # pyright: ignore
    return Convergence(float(np.max(rhats)), float(np.min(sample_sizes)))


def summarise(chains: list[Draws], shares: np.ndarray) -> Posterior:
    """Summarises the draws of the market's and each area's log index.

    Convergence is checked in only a few evenly spaced periods up to the last, since an index moves little between them.

    Args:
        chains: The draws of each chain.
        shares: Each area's weight in the market's index, in the order of the loadings.

    Returns:
        Each group's posterior mean and standard deviation, and its worst convergence in the checked periods.
    """
    periods = chains[0].trends.shape[1]
    checked_periods = np.unique(np.ceil(np.linspace(0, periods - 1, _CHECKED_PERIODS + 1)[1:]).astype(int))
    means = []
    sds = []
    checks = []
    for draws in index_draws(chains, shares):
        means.append(draws.mean(axis=(0, 1)))
        sds.append(draws.std(axis=(0, 1)))
        checks.append(convergence(draws[..., checked_periods]))
    return Posterior(
        mean=np.array(means),
        sd=np.array(sds),
        rhat=np.array([check.rhat for check in checks]),
        ess=np.array([check.ess for check in checks]),
        spreads=np.mean([chain.spreads for chain in chains], axis=(0, 1)),
    )


def leave_one_out(model: FactorModel, chains: list[Draws]) -> LeaveOneOut:
    """Estimates how well the model predicts each pair from all other pairs, without fitting it again.

    The method is Pareto-smoothed importance sampling (PSIS-LOO), by Vehtari, Gelman and Gabry.

    Args:
        model: The model that was sampled.
        chains: The draws of each chain, with the areas in the model's order.

    Returns:
        A score and a Pareto k for each pair. Of a very large set of pairs, only an even selection is scored.
    """
    from arviz_stats.base import array_stats  # pyright: ignore[reportPrivateImportUsage]

    draw_step = max(len(chains) * len(chains[0].spreads) // _LOO_DRAWS, 1)
    trends = np.concatenate([chain.trends[::draw_step] for chain in chains])
    loadings = np.concatenate([chain.loadings[::draw_step] for chain in chains])
    noise_sd = np.concatenate([chain.spreads[::draw_step] for chain in chains])[:, :1]
    scored_pairs = np.arange(0, len(model.gain), len(model.gain) // _LOO_PAIRS + 1)

    scores = []
    pareto_ks = []
    for rows in np.array_split(scored_pairs, len(scored_pairs) // _LOO_PAIRS_AT_ONCE + 1):
        changes = trends[:, model.sold[rows]] - trends[:, model.bought[rows]]  # draws × pairs × trends
        residuals = model.gain[rows] - changes[..., 0]
        residuals = residuals - np.einsum("spk,spk->sp", changes[..., 1:], loadings[:, model.area[rows]])
        log_density = (-((residuals / noise_sd) ** 2) / 2 - np.log(np.sqrt(2 * np.pi) * noise_sd)).T
        log_weights, pareto_k = array_stats.psislw(log_density, axis=-1)  # pyright: ignore
        scores.append(logsumexp(log_weights + log_density, axis=1))
        pareto_ks.append(pareto_k)
    return LeaveOneOut(np.concatenate(scores), np.concatenate(pareto_ks))


def principal_factors(deviations: np.ndarray, factors: int) -> PrincipalFactors:
    """Finds factors and loadings that describe how the areas depart from the common trend.

    The sampler's own factors cannot serve for this. They rotate freely from draw to draw, so their means are zero.

    Args:
        deviations: Each area's log index minus the common trend, as areas × periods.
        factors: The number of factors, K.

    Returns:
        The first K principal components. Each factor's steps have a mean square of 1, and the factor rises overall.
    """
    left_vectors, singular_values, right_vectors = np.linalg.svd(np.diff(deviations, axis=1), full_matrices=False)
    signs = np.where(right_vectors.sum(axis=1) < 0, -1, 1)[:factors]
    multipliers = np.sqrt(right_vectors.shape[1]) * signs
    steps = right_vectors[:factors].T * multipliers
    return PrincipalFactors(
        factors=np.vstack([np.zeros(len(multipliers)), steps.cumsum(axis=0)]),
        loadings=left_vectors[:, :factors] * singular_values[:factors] / multipliers,
    )
