"""A regression of log prices that gross errors cannot tilt, even if they are 30% of the sales."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

MAD_TO_SD = 1.4826
_GROSS_SPREADS, _GROSS_RATIO = 4.0, np.log(3)  # a gross error is beyond both
_TRIMMING_SPREADS, _TRIMMING_STEPS = 2.5, 3
_EFFECT_SPREAD = 0.5  # of a coefficient that the fitted sales say nothing about
_LEAST_SPREAD = 0.01
_WORST_SHARE = 0.3  # of gross errors
_LARGEST_EFFECT = np.log(30)  # of an area or a category
_FEWEST_FOR_A_LEVEL = 3


@dataclass(frozen=True)
class RobustFit:
    """A robust fit is least squares on the sales that are no gross errors, with a level for each period."""

    coefficients: np.ndarray
    is_gross: np.ndarray  # by sale
    is_fitted: np.ndarray  # by sale
    residuals: np.ndarray  # by sale
    spread: float  # of the fitted sales' residuals
    root: np.ndarray  # regressors × regressors: a square root of the inverse of the cross-products
    rank: float

    def leverage(self, regressors: np.ndarray) -> np.ndarray:
        """Returns the variance of each row's fitted value, as a share of a sale's own variance."""
        whitened = regressors @ self.root
        return np.einsum("ij,ij->i", whitened, whitened)


class _Subset:
    """Least squares on a changing subset of the sales, at the cost of the sales that change."""

    def __init__(self, regressors: np.ndarray) -> None:
        self.regressors, self.members = regressors, np.zeros(len(regressors), dtype=bool)
        self.products = np.zeros((regressors.shape[1],) * 2)

    def solve(self, members: np.ndarray, response: np.ndarray, spread: float) -> np.ndarray:
        joining, leaving = self.regressors[members & ~self.members], self.regressors[self.members & ~members]
        self.products += joining.T @ joining - leaving.T @ leaving
        self.members = members
        return np.linalg.solve(self.penalised(spread), (response * members) @ self.regressors)

    def penalised(self, spread: float) -> np.ndarray:
        return self.products + (spread / _EFFECT_SPREAD) ** 2 * np.eye(len(self.products))


def fit_robustly(regressors: np.ndarray, log_price: np.ndarray, periods: np.ndarray, among: np.ndarray) -> RobustFit:
    """Returns the fit to the sales in `among`, with residuals for all. `periods` must be sorted.

    It starts from the half of the prices that lie closest together and trims again after each fit, so no random
    subsets are drawn.
    """
    response = log_price - _middle_of_shortest_half(log_price[among])
    subset, residuals = _Subset(regressors), response
    is_kept = among & (np.abs(response) <= _median(np.abs(response[among])))
    spread = _spread(residuals[among])
    for step in range(_TRIMMING_STEPS):
        residuals = response - regressors @ subset.solve(is_kept, response, min(spread, _EFFECT_SPREAD) / 2)
        spread = _spread(residuals[among])
        spread = _spread(residuals[among & (np.abs(residuals) <= _TRIMMING_SPREADS * spread)])
        # Errors inflate the first estimates of the spread, so the first step keeps only the better half or so.
        is_kept = among & (np.abs(residuals) <= (_TRIMMING_SPREADS if step else 1.0) * spread)

    limit = max(_GROSS_SPREADS * spread, _GROSS_RATIO)
    levels = _period_levels(residuals, log_price, periods, among, spread, limit)
    response, residuals = response - levels, residuals - levels
    is_kept = among & (np.abs(residuals) <= limit)
    for members in _groups_left_out(regressors, among, among & ~is_kept):
        effect = _median(residuals[members])
        if abs(effect) < _LARGEST_EFFECT and _vary(log_price[members]):
            is_kept[members] = np.abs(residuals[members] - effect) <= limit
    residuals = response - regressors @ subset.solve(is_kept, response, spread)
    is_gross = np.abs(residuals) > max(_GROSS_SPREADS * _spread(residuals[is_kept]), _GROSS_RATIO)
    is_fitted = among & ~is_gross
    coefficients = subset.solve(is_fitted, response, spread)
    residuals = response - regressors @ coefficients
    root = np.linalg.inv(np.linalg.cholesky(subset.penalised(spread))).T
    rank = float(((subset.products @ root) * root).sum())
    variance = residuals[is_fitted] @ residuals[is_fitted] / max(is_fitted.sum() - rank, 1)
    return RobustFit(coefficients, is_gross, is_fitted, residuals, max(variance**0.5, _LEAST_SPREAD), root, rank)


def beyond_noise(estimate: np.ndarray, error: np.ndarray) -> np.ndarray:
    """Returns zero for an estimate within two standard errors of it, and nearly all of one far beyond them."""
    return estimate * np.maximum(1 - 4 * error**2 / np.maximum(estimate**2, 1e-12), 0)


def _period_levels(
    residuals: np.ndarray, log_price: np.ndarray, periods: np.ndarray, among: np.ndarray, spread: float, limit: float
) -> np.ndarray:
    """Returns, for each sale, how far its whole period lies from the fit. That is the market's move, and no error."""
    if periods[0] == periods[-1]:
        return np.zeros(len(periods))
    period_of = np.cumsum(np.diff(periods, prepend=periods[0]) > 0)
    is_near, size = among & (np.abs(residuals) <= limit), period_of[-1] + 1
    near, counts = np.bincount(period_of[is_near], minlength=size), np.bincount(period_of[among], minlength=size)
    ranked = np.append(residuals[is_near][np.lexsort((residuals[is_near], period_of[is_near]))], 0.0)
    starts = np.cumsum(near) - near
    medians = (ranked[starts + (near - 1) // 2] + ranked[starts + near // 2]) / 2
    levels = np.where(near >= _FEWEST_FOR_A_LEVEL, beyond_noise(medians, spread / np.sqrt(np.maximum(near, 1))), 0.0)
    # A period that has moved as one, as with a new currency, is for the gates to judge.
    for period in np.flatnonzero((counts >= 10) & (near <= 0.1 * counts)):
        members = among & (period_of == period)
        if _vary(log_price[members]):
            levels[period] = _median(residuals[members])
    return levels[period_of]


def _groups_left_out(regressors: np.ndarray, among: np.ndarray, is_far: np.ndarray) -> Iterator[np.ndarray]:
    """Yields the sales of each area or category of which too many are far from the fit for all to be errors."""
    if is_far.sum() < 5:
        return
    far = regressors[is_far]
    high = far.max(axis=0)
    is_high = far == high
    is_dummy = (is_high | np.isclose(far, high - 1)).all(axis=0)
    for column in np.flatnonzero(is_dummy & (is_high.sum(axis=0) >= 5)):
        members = among & (regressors[:, column] == high[column])
        count, expected = members.sum(), _WORST_SHARE * members.sum()
        if is_high[:, column].sum() > max(count / 2, expected + 3 * np.sqrt(expected * (1 - _WORST_SHARE))):
            yield members


def _middle_of_shortest_half(values: np.ndarray) -> float:
    ranked = np.sort(values)
    # Nominal prices are all alike, so a stretch must be well over 30% long not to be drawn to them.
    length = int(0.6 * len(ranked))
    start = np.argmin(ranked[length:] - ranked[: len(ranked) - length])
    return ranked[start + length // 2]


def _vary(log_price: np.ndarray) -> bool:
    """Returns whether the prices differ as a market's do. Nominal prices don't."""
    return pd.Series(log_price).value_counts().iloc[0] <= len(log_price) / 2


def _median(values: np.ndarray) -> float:
    """Returns the upper median, several times as fast as numpy returns the median of a thousand values."""
    return np.partition(values, len(values) // 2)[len(values) // 2]


def _spread(residuals: np.ndarray) -> float:
    return max(MAD_TO_SD * _median(np.abs(residuals)), _LEAST_SPREAD) if len(residuals) else _EFFECT_SPREAD
