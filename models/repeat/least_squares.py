"""The classic repeat-sales regressions, which have a dummy for each period.

- `weighted_levels` is Bailey, Muth and Nourse's regression, with optional weights.
- `robust_levels` gives less weight to pairs with large residuals.
- `holding_variances` and `case_shiller_levels` are the second and third stage of Case and Shiller's estimator.
- `arithmetic_levels` is Shiller's value-weighted estimator.

A regression can compare only periods that chains of pairs connect. The first connected period is the base, and its log
level is zero. The other connected periods are called free, because their levels are estimated.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from .pairs import Pairs

_HUBER_LIMIT = 1.345  # in standard deviations; a pair with a larger residual loses weight
_NORMAL_MEDIAN_DEVIATION = 0.6744897501960817  # the median absolute value of a standard normal variable
_MOST_ITERATIONS = 100
_LEAST_VARIANCE_SHARE = 0.05  # of the mean squared residual, so that no holding time makes a pair certain


@dataclass(frozen=True)
class Estimate:
    """An estimate holds each period's log level against the first connected period, and its standard error.

    Both are NaN in a period that no chain of pairs reaches.
    """

    levels: np.ndarray
    errors: np.ndarray

    @classmethod
    def of_connected(cls, periods: int, connected: np.ndarray, levels: np.ndarray, variances: np.ndarray) -> "Estimate":
        """Builds the estimate for all periods from the results for the connected periods.

        Args:
            periods: The number of periods in the index.
            connected: The connected periods, of which the first is the base.
            levels: The log level of each connected period after the base.
            variances: The sampling variance of each of those levels.
        """
        all_levels = np.full(periods, np.nan)
        all_levels[connected[:1]] = 0
        all_levels[connected[1:]] = levels
        all_errors = np.full(periods, np.nan)
        all_errors[connected[:1]] = 0
        all_errors[connected[1:]] = np.sqrt(np.maximum(variances, 0))
        return cls(all_levels, all_errors)


def weighted_levels(pairs: Pairs, weights: np.ndarray | None = None, are_precisions: bool = True) -> Estimate:
    """Estimates the log levels by weighted least squares.

    Args:
        pairs: The pairs. Only the largest connected set of them counts.
        weights: A weight for each pair. By default all pairs count alike.
        are_precisions: Whether the weights are proportional to the inverse variances of the pairs' errors. Other
            weights, such as those of a kernel, get sandwich standard errors.

    Returns:
        The log levels and their standard errors. If the regression has no degrees of freedom left, the standard errors
        after the base are NaN.
    """
    if weights is None:
        weights = np.ones(len(pairs))
    connected = pairs.connected().periods
    free = connected[1:]
    among_free = np.ix_(free, free)
    inverse = np.linalg.inv(pairs.products(weights)[among_free])
    levels = np.zeros(pairs.periods)
    levels[free] = inverse @ pairs.totals(weights * pairs.gain)[free]

    is_used = np.isin(pairs.bought, connected)
    residual_squares = (weights * (pairs.gain - pairs.changes(levels)) ** 2)[is_used].sum()
    if are_precisions:
        degrees_of_freedom = is_used.sum() - len(free)
        variance_factors = inverse.diagonal()
    else:
        half_sandwich = inverse @ pairs.products(weights**2)[among_free]
        degrees_of_freedom = weights[is_used].sum() - half_sandwich.trace()
        variance_factors = (half_sandwich * inverse).sum(axis=1)
    residual_variance = residual_squares / degrees_of_freedom if degrees_of_freedom > 1e-6 else np.nan
    return Estimate.of_connected(pairs.periods, connected, levels[free], residual_variance * variance_factors)


def robust_levels(pairs: Pairs) -> Estimate:
    """Estimates the log levels with Huber's M-estimator, by iteratively reweighted least squares.

    The scale of the residuals is estimated from their median absolute value.

    Args:
        pairs: The pairs. Only the largest connected set of them counts.

    Returns:
        The log levels, with Huber's corrected standard errors. With fewer pairs than connected periods, the result is
        that of ordinary least squares.
    """
    pairs, connected = pairs.connected()
    ordinary_fit = weighted_levels(pairs)
    if len(pairs) < len(connected) or not len(pairs):
        return ordinary_fit

    fit = ordinary_fit
    residuals = pairs.gain
    limit = np.inf
    for _ in range(_MOST_ITERATIONS):
        previous_levels = fit.levels
        residuals = pairs.gain - pairs.changes(previous_levels)
        limit = max(_HUBER_LIMIT * np.median(np.abs(residuals)) / _NORMAL_MEDIAN_DEVIATION, 1e-6)
        fit = weighted_levels(pairs, limit / np.maximum(np.abs(residuals), limit))
        if np.nanmax(np.abs(fit.levels - previous_levels)) < 1e-9:
            break

    share_inside = np.mean(np.abs(residuals) <= limit)
    correction = 1 + (len(connected) - 1) / len(pairs) * (1 - share_inside) / share_inside
    clipped = np.clip(residuals, -limit, limit)
    ordinary_residuals = pairs.gain - pairs.changes(ordinary_fit.levels)
    scale_ratio = np.sqrt(clipped @ clipped / max(ordinary_residuals @ ordinary_residuals, 1e-300))
    return Estimate(fit.levels, ordinary_fit.errors * scale_ratio * correction / share_inside)


def holding_variances(pairs: Pairs, residuals: np.ndarray) -> np.ndarray:
    """Estimates how the variance of a pair's error grows with the time for which the property was held.

    This is Case and Shiller's second stage. It regresses the squared residuals on a constant and on the number of
    periods held, and allows no negative coefficient.

    Args:
        pairs: The pairs.
        residuals: The residual of each pair in the first stage, in logs.

    Returns:
        Two numbers: the fixed variance, which is above zero, and the variance that each period held adds.
    """
    if not len(pairs) or not residuals.any():
        return np.array([1e-12, 0.0])
    periods_held = pairs.sold - pairs.bought
    counts = np.bincount(periods_held)
    squares = np.bincount(periods_held, residuals**2)
    mean_square = squares.sum() / len(pairs)

    # The regression needs only one row for each holding time, weighted by its number of pairs.
    holding_times = np.flatnonzero(counts)
    root_counts = np.sqrt(counts[holding_times])
    design = np.column_stack([root_counts, root_counts * holding_times])
    (fixed, per_period), _ = nnls(design, squares[holding_times] / root_counts)
    return np.array([max(fixed, _LEAST_VARIANCE_SHARE * mean_square), per_period])


def case_shiller_levels(pairs: Pairs, variances: np.ndarray, arithmetic: bool) -> Estimate:
    """Estimates the log levels with each pair weighted by the inverse of the variance for its holding time.

    Args:
        pairs: The pairs.
        variances: The fixed variance and the variance per period held, from `holding_variances`.
        arithmetic: Whether to estimate the value-weighted arithmetic index, or else the geometric index.

    Returns:
        The log levels and their standard errors.
    """
    fixed, per_period = variances
    weights = 1 / (fixed + per_period * (pairs.sold - pairs.bought))
    return arithmetic_levels(pairs, weights) if arithmetic else weighted_levels(pairs, weights)


def arithmetic_levels(pairs: Pairs, weights: np.ndarray) -> Estimate:
    """Estimates the value-weighted index of Shiller, "Arithmetic repeat sales price estimators".

    The unknowns are the deflators, which are the reciprocals of the index. A pair's residual is the difference between
    its two deflated prices. The estimator uses instrumental variables, with the period dummies as the instruments.

    Args:
        pairs: The pairs. Only the largest connected set of them counts.
        weights: A weight for each pair.

    Returns:
        The log levels, with sandwich standard errors.
    """
    connected = pairs.connected().periods
    if not len(connected):
        return weighted_levels(pairs)
    periods = pairs.periods
    base = connected[0]
    free = connected[1:]
    among_free = np.ix_(free, free)

    later_prices = np.exp(pairs.sales.log_price[pairs.rows] - pairs.sales.log_price[pairs.rows].mean())
    earlier_prices = later_prices * np.exp(-pairs.gain)
    # Both tables of totals have a row for the period of the earlier sale, and a column for that of the later sale.
    cell_of_pair = pairs.bought * periods + pairs.sold
    earlier_totals = np.bincount(cell_of_pair, weights * earlier_prices, periods**2).reshape(periods, -1)
    later_totals = np.bincount(cell_of_pair, weights * later_prices, periods**2).reshape(periods, -1)
    moments = np.diag(earlier_totals.sum(axis=1) + later_totals.sum(axis=0)) - earlier_totals.T - later_totals
    inverse = np.linalg.inv(moments[among_free])
    deflators = np.ones(periods)
    deflators[free] = -inverse @ moments[free, base]

    residuals = weights * (deflators[pairs.sold] * later_prices - deflators[pairs.bought] * earlier_prices)
    pairs_used = np.isin(pairs.bought, connected).sum()
    small_sample_factor = pairs_used / (pairs_used - len(free)) if pairs_used > len(free) else np.nan
    sandwich_diagonal = (inverse @ pairs.products(residuals**2)[among_free] * inverse).sum(axis=1)
    log_variances = small_sample_factor * sandwich_diagonal / deflators[free] ** 2
    return Estimate.of_connected(periods, connected, -np.log(deflators[free]), log_variances)
