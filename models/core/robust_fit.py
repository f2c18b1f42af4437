"""A regression of log prices that gross errors cannot distort, even if they are 30% of the sales.

A gross error is a price that is far from its fitted value both in standard deviations and as a ratio. In this module,
a spread is a standard deviation in logs. Most are estimated from the median absolute residual.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

MAD_TO_SD = 1.4826  # turns a median absolute deviation into the standard deviation of a normal distribution
# A gross error is beyond both of these limits.
_GROSS_SPREADS = 4.0
_GROSS_RATIO = np.log(3)
# Many smaller errors, such as half shares, can widen the least-squares spread until they hide each other. If they
# widen it by this factor, the ratio that makes an error gross is lowered.
_MASKING_FACTOR = 1.5
_MASKED_RATIO = np.log(1.4)
_FEWEST_FOR_MASKING = 100  # sales
_TRIMMING_SPREADS = 2.5
_TRIMMING_STEPS = 3
_EFFECT_SPREAD = 0.5  # of a coefficient that the fitted sales say nothing about
_LEAST_SPREAD = 0.01
_WORST_SHARE = 0.3  # of gross errors
_LARGEST_EFFECT = np.log(30)  # of an area or a category
_FEWEST_FOR_A_LEVEL = 3  # sales that a period needs to get its own level


@dataclass(frozen=True)
class RobustFit:
    """A robust fit is least squares on the sales that are no gross errors, with a level for each period."""

    coefficients: np.ndarray
    is_gross: np.ndarray  # by sale
    is_fitted: np.ndarray  # by sale
    residuals: np.ndarray  # by sale
    spread: float  # of the fitted sales' residuals
    root: np.ndarray  # regressors × regressors: a square root of the inverse of the cross-products
    rank: float  # the effective number of coefficients

    def leverage(self, regressors: np.ndarray) -> np.ndarray:
        """Returns the variance of each row's fitted value, as a share of a sale's own variance."""
        whitened = regressors @ self.root
        return np.einsum("ij,ij->i", whitened, whitened)


class _SubsetRegression:
    """Ridge regression on a changing subset of the sales. Only the sales that join or leave update the products."""

    def __init__(self, regressors: np.ndarray) -> None:
        self.regressors = regressors
        self.members = np.zeros(len(regressors), dtype=bool)
        self.products = np.zeros((regressors.shape[1], regressors.shape[1]))

    def solve(self, members: np.ndarray, response: np.ndarray, spread: float) -> np.ndarray:
        """Returns the coefficients for the sales in the mask `members`, whose residuals have this spread."""
        joining = self.regressors[members & ~self.members]
        leaving = self.regressors[self.members & ~members]
        self.products += joining.T @ joining - leaving.T @ leaving
        self.members = members
        return np.linalg.solve(self.penalised(spread), (response * members) @ self.regressors)

    def penalised(self, spread: float) -> np.ndarray:
        return self.products + (spread / _EFFECT_SPREAD) ** 2 * np.eye(len(self.products))


def fit_robustly(regressors: np.ndarray, log_price: np.ndarray, periods: np.ndarray, among: np.ndarray) -> RobustFit:
    """Finds the gross errors, and fits the other sales by least squares.

    The fit starts from the half of the prices that lie closest together, and trims the sales again after each step. So
    no random subsets are drawn.

    Args:
        regressors: An array of sales × regressors, including any intercept.
        log_price: The log price of each sale.
        periods: The period of each sale. They must be sorted.
        among: A mask of the sales that may be fitted.

    Returns:
        The fit, with residuals for all sales, also those outside `among`.
    """
    response = log_price - _middle_of_shortest_half(log_price[among])
    regression = _SubsetRegression(regressors)
    residuals, spread = _trimmed_residuals(regression, response, among)

    limit = max(_GROSS_SPREADS * spread, _GROSS_RATIO)
    levels = _period_levels(residuals, log_price, periods, among, spread, limit)
    response = response - levels
    residuals = residuals - levels
    is_kept = among & (np.abs(residuals) <= limit)
    # The trimming may have dropped most of a cheap or expensive group. Its sales are judged against their own median.
    for members in _groups_left_out(regressors, among, among & ~is_kept):
        effect = _median(residuals[members])
        if abs(effect) < _LARGEST_EFFECT and _prices_vary(log_price[members]):
            is_kept[members] = np.abs(residuals[members] - effect) <= limit
    trimmed_residuals = residuals
    residuals = response - regressors @ regression.solve(is_kept, response, spread)
    is_gross = np.abs(residuals) > max(_GROSS_SPREADS * _spread(residuals[is_kept]), _GROSS_RATIO)
    if _hide_each_other(residuals[is_kept]):
        residuals = trimmed_residuals
        for _ in range(_TRIMMING_STEPS):
            is_gross = np.abs(residuals) > max(_GROSS_SPREADS * _spread(residuals[is_kept]), _MASKED_RATIO)
            is_kept = among & ~is_gross
            residuals = response - regressors @ regression.solve(is_kept, response, spread)

    is_fitted = among & ~is_gross
    coefficients = regression.solve(is_fitted, response, spread)
    residuals = response - regressors @ coefficients
    root = np.linalg.inv(np.linalg.cholesky(regression.penalised(spread))).T
    rank = float(((regression.products @ root) * root).sum())
    variance = residuals[is_fitted] @ residuals[is_fitted] / max(is_fitted.sum() - rank, 1)
    return RobustFit(coefficients, is_gross, is_fitted, residuals, max(variance**0.5, _LEAST_SPREAD), root, rank)


def _hide_each_other(residuals: np.ndarray) -> bool:
    """Returns whether the residuals are far wider by least squares than around their median."""
    if len(residuals) < _FEWEST_FOR_MASKING:
        return False
    return bool(residuals.std() > _MASKING_FACTOR * _spread(residuals - _median(residuals)))


def _trimmed_residuals(
    regression: _SubsetRegression, response: np.ndarray, among: np.ndarray
) -> tuple[np.ndarray, float]:
    """Fits and trims in turn, starting from the responses closest to zero. Returns all residuals and their spread."""
    residuals = response
    is_kept = among & (np.abs(response) <= _median(np.abs(response[among])))
    spread = _spread(residuals[among])
    for step in range(_TRIMMING_STEPS):
        coefficients = regression.solve(is_kept, response, min(spread, _EFFECT_SPREAD) / 2)
        residuals = response - regression.regressors @ coefficients
        spread = _spread(residuals[among])
        spread = _spread(residuals[among & (np.abs(residuals) <= _TRIMMING_SPREADS * spread)])
        # Errors inflate the first estimates of the spread, so the first step keeps only the better half or so.
        is_kept = among & (np.abs(residuals) <= (_TRIMMING_SPREADS if step else 1.0) * spread)
    return residuals, spread


def beyond_noise(estimate: np.ndarray, error: np.ndarray) -> np.ndarray:
    """Shrinks estimates: one within two standard errors of zero becomes zero, and one far beyond hardly changes."""
    return estimate * np.maximum(1 - 4 * error**2 / np.maximum(estimate**2, 1e-12), 0)


def _period_levels(
    residuals: np.ndarray, log_price: np.ndarray, periods: np.ndarray, among: np.ndarray, spread: float, limit: float
) -> np.ndarray:
    """Returns, for each sale, how far its whole period lies from the fit. That is the market's move, and no error."""
    if periods[0] == periods[-1]:
        return np.zeros(len(periods))
    period_of = np.cumsum(np.diff(periods, prepend=periods[0]) > 0)
    period_count = period_of[-1] + 1
    is_near = among & (np.abs(residuals) <= limit)
    near_counts = np.bincount(period_of[is_near], minlength=period_count)
    counts = np.bincount(period_of[among], minlength=period_count)
    # One sort by period and residual gives the medians of all periods. The extra zero keeps empty periods in bounds.
    ranked = np.append(residuals[is_near][np.lexsort((residuals[is_near], period_of[is_near]))], 0.0)
    starts = np.cumsum(near_counts) - near_counts
    medians = (ranked[starts + (near_counts - 1) // 2] + ranked[starts + near_counts // 2]) / 2
    errors = spread / np.sqrt(np.maximum(near_counts, 1))
    levels = np.where(near_counts >= _FEWEST_FOR_A_LEVEL, beyond_noise(medians, errors), 0.0)
    # If nearly all prices of a period have moved together, as with a new currency, the gates must judge that period.
    for period in np.flatnonzero((counts >= 10) & (near_counts <= 0.1 * counts)):
        members = among & (period_of == period)
        if _prices_vary(log_price[members]):
            levels[period] = _median(residuals[members])
    return levels[period_of]


def _groups_left_out(regressors: np.ndarray, among: np.ndarray, is_far: np.ndarray) -> Iterator[np.ndarray]:
    """Yields the sales of each area or category of which too many are far from the fit for all to be errors."""
    if is_far.sum() < 5:
        return
    far = regressors[is_far]
    high = far.max(axis=0)
    is_high = far == high
    # A centred dummy has two values that are one apart. The higher one marks the members of its group.
    is_dummy = (is_high | np.isclose(far, high - 1)).all(axis=0)
    for column in np.flatnonzero(is_dummy & (is_high.sum(axis=0) >= 5)):
        members = among & (regressors[:, column] == high[column])
        count = members.sum()
        expected_errors = _WORST_SHARE * count
        most_errors = expected_errors + 3 * np.sqrt(expected_errors * (1 - _WORST_SHARE))
        if is_high[:, column].sum() > max(count / 2, most_errors):
            yield members


def _middle_of_shortest_half(values: np.ndarray) -> float:
    """Returns the median of the shortest interval that holds somewhat over half of the values."""
    ranked = np.sort(values)
    # Nominal prices are all alike, so a stretch must be well over 30% long not to be drawn to them.
    length = int(0.6 * len(ranked))
    start = np.argmin(ranked[length:] - ranked[: len(ranked) - length])
    return ranked[start + length // 2]


def _prices_vary(log_price: np.ndarray) -> bool:
    """Returns whether at most half of the prices are equal. Market prices vary, and nominal prices do not."""
    return pd.Series(log_price).value_counts().iloc[0] <= len(log_price) / 2


def _median(values: np.ndarray) -> float:
    """Returns the upper median, several times as fast as numpy returns the median of a thousand values."""
    return np.partition(values, len(values) // 2)[len(values) // 2]


def _spread(residuals: np.ndarray) -> float:
    return max(MAD_TO_SD * _median(np.abs(residuals)), _LEAST_SPREAD) if len(residuals) else _EFFECT_SPREAD
