"""Repeat-sales regressions: Bailey, Muth and Nourse's, Case and Shiller's, and Shiller's arithmetic one."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from .pairs import Pairs

_HUBER = 1.345
_LEAST_VARIANCE_SHARE = 0.05  # of the mean: no holding time makes a pair certain


@dataclass(frozen=True)
class Estimate:
    """An estimate holds log levels against the first connected period, and their standard errors.

    Both are NaN in a period that no chain of pairs reaches.
    """

    levels: np.ndarray
    errors: np.ndarray

    @classmethod
    def at(cls, periods: int, joined: np.ndarray, levels: np.ndarray, variances: np.ndarray) -> "Estimate":
        """Returns the estimate for all periods, given the levels and variances of the joined ones after the first."""
        full = np.full((2, periods), np.nan)
        full[:, joined[:1]], full[:, joined[1:]] = 0, [levels, np.sqrt(np.maximum(variances, 0))]
        return cls(*full)


def weighted_levels(pairs: Pairs, weights: np.ndarray | None = None, are_precisions: bool = True) -> Estimate:
    """Returns the repeat-sales log levels by weighted least squares.

    Weights that are not precisions, such as a kernel's, get sandwich standard errors.
    """
    weights = np.ones(len(pairs)) if weights is None else weights
    joined = pairs.connected()[1]
    free, is_used = np.ix_(joined[1:], joined[1:]), np.isin(pairs.bought, joined)
    inverse, levels = np.linalg.inv(pairs.products(weights)[free]), np.zeros(pairs.periods)
    levels[joined[1:]] = inverse @ pairs.totals(weights * pairs.gain)[joined[1:]]
    squares = (weights * (pairs.gain - pairs.changes(levels)) ** 2)[is_used].sum()
    if are_precisions:
        freedom, shape = is_used.sum() - len(inverse), inverse.diagonal()
    else:
        spread = inverse @ pairs.products(weights**2)[free]
        freedom, shape = weights[is_used].sum() - spread.trace(), (spread * inverse).sum(axis=1)
    variance = squares / freedom if freedom > 1e-6 else np.nan
    return Estimate.at(pairs.periods, joined, levels[joined[1:]], variance * shape)


def robust_levels(pairs: Pairs) -> Estimate:
    """Returns Huber's M-estimate, scaled by the median absolute residual, with his corrected standard errors."""
    pairs, joined = pairs.connected()
    plain = fit = weighted_levels(pairs)
    if len(pairs) < len(joined) or not len(pairs):
        return plain
    residuals, limit = pairs.gain, np.inf
    for _ in range(100):
        residuals, previous = pairs.gain - pairs.changes(fit.levels), fit
        limit = max(_HUBER * np.median(np.abs(residuals)) / 0.6744897501960817, 1e-6)
        fit = weighted_levels(pairs, limit / np.maximum(np.abs(residuals), limit))
        if np.nanmax(np.abs(fit.levels - previous.levels)) < 1e-9:
            break
    inside = np.mean(np.abs(residuals) <= limit)
    correction = 1 + (len(joined) - 1) / len(pairs) * (1 - inside) / inside
    clipped, unclipped = np.clip(residuals, -limit, limit), pairs.gain - pairs.changes(plain.levels)
    ratio = np.sqrt(clipped @ clipped / max(unclipped @ unclipped, 1e-300))
    return Estimate(fit.levels, plain.errors * ratio * correction / inside)


def holding_variances(pairs: Pairs, residuals: np.ndarray) -> np.ndarray:
    """Returns a pair's fixed variance and its variance per period held, neither below zero.

    This is Case and Shiller's second stage, which regresses squared residuals on a constant and the periods held.
    """
    if not len(pairs) or not residuals.any():
        return np.array([1e-12, 0.0])
    held = pairs.sold - pairs.bought
    counts, sums = np.bincount(held), np.bincount(held, residuals**2)
    seen, mean = np.flatnonzero(counts), sums.sum() / len(pairs)
    roots = np.sqrt(counts[seen])
    fixed, per_period = nnls(np.column_stack([roots, roots * seen]), sums[seen] / roots)[0]
    return np.array([max(fixed, _LEAST_VARIANCE_SHARE * mean), per_period])


def case_shiller_levels(pairs: Pairs, variances: np.ndarray, arithmetic: bool) -> Estimate:
    """Returns the log levels with each pair weighted by the inverse of the variance for its holding time."""
    weights = 1 / (variances[0] + variances[1] * (pairs.sold - pairs.bought))
    return arithmetic_levels(pairs, weights) if arithmetic else weighted_levels(pairs, weights)


def arithmetic_levels(pairs: Pairs, weights: np.ndarray) -> Estimate:
    """Returns the log levels of the value-weighted index, from deflated prices by instrumental variables.

    The estimator is from Shiller, "Arithmetic repeat sales price estimators".
    """
    joined = pairs.connected()[1]
    if not len(joined):
        return weighted_levels(pairs)
    free, size = np.ix_(joined[1:], joined[1:]), pairs.periods
    selling = np.exp(pairs.sales.log_price[pairs.rows] - pairs.sales.log_price[pairs.rows].mean())
    buying = selling * np.exp(-pairs.gain)
    cells = pairs.bought * size + pairs.sold
    at_buying, at_selling = (
        np.bincount(cells, weights * prices, size**2).reshape(size, -1) for prices in (buying, selling)
    )
    moments = np.diag(at_buying.sum(axis=1) + at_selling.sum(axis=0)) - at_buying.T - at_selling
    inverse, deflators = np.linalg.inv(moments[free]), np.ones(size)
    deflators[joined[1:]] = -inverse @ moments[joined[1:], joined[0]]
    residuals = weights * (deflators[pairs.sold] * selling - deflators[pairs.bought] * buying)
    count = np.isin(pairs.bought, joined).sum()
    inflation = count / (count - len(inverse)) if count > len(inverse) else np.nan
    variances = inflation * (inverse @ pairs.products(residuals**2)[free] * inverse).sum(axis=1)
    return Estimate.at(size, joined, -np.log(deflators[joined[1:]]), variances / deflators[joined[1:]] ** 2)
