"""Finds the usual range of a numeric characteristic.

A value outside that range is taken for a typing error, or for a code that means "unknown", such as a year built of 0.
"""

from typing import NamedTuple

import numpy as np

_WIDTHS = 5.0  # how far the range reaches beyond the central 98% of the values, in widths of that part
_LEAST_WHOLE_WIDTH = 5  # or a count that is nearly always 1 or 2 could never be 10
_LEAST_RATIO = 10.0  # the range of a logged column reaches at least this factor beyond its central values
# Values outside the range are real if they hold more than this share of the sales, in at least this many values.
_REAL_SHARE = 0.01
_REAL_VALUES = 10
_FEWEST_BESIDE_ZERO = 10  # sales, from which the range of a column that is mostly zero can be told
UNLIMITED = (-np.inf, np.inf)


class _GrownRange(NamedTuple):
    limits: tuple[float, float]
    is_inside: np.ndarray  # by distinct value


def usual_range(known: np.ndarray, is_logged: bool) -> tuple[float, float]:
    """Returns the lowest and highest value to believe. A dummy has no limits.

    The range grows from the middle of the values until it meets a wide gap, so a code in 30% of them stays outside.

    Args:
        known: The column's value in each sale that has one.
        is_logged: Whether the formula takes the logarithm of the column.
    """
    values, counts = np.unique(known[np.isfinite(known)], return_counts=True)
    if len(values) <= 2:
        return UNLIMITED
    if _quantiles(values, counts, 0.5)[0] == 0:
        return _range_beside_zero(values[values != 0], counts[values != 0])
    low, high = _quantiles(values, counts, 0.35, 0.65)
    is_inside = (values >= low) & (values <= high)
    if low == high:  # the range needs a second value to grow from, and takes the nearest
        is_inside[np.argsort(np.abs(values - low))[1]] = True
    limits, is_inside = _grown(values, counts, is_inside, is_logged)
    if is_inside.all():
        return limits
    # Codes take a few values. Many sales with many values are another kind of house, as an old town beside a new one.
    is_code = (counts > _REAL_SHARE * counts.sum()) & (counts > 10 * np.median(counts[~is_inside]))
    may_be_real = ~is_inside & ~is_code
    if may_be_real.sum() >= _REAL_VALUES and counts[may_be_real].sum() > _REAL_SHARE * counts.sum():
        return _grown(values, counts, is_inside | may_be_real, is_logged).limits
    return limits


def _range_beside_zero(values: np.ndarray, counts: np.ndarray) -> tuple[float, float]:
    """Returns the range of a column that is mostly zero, such as a cellar's area, given its other values.

    A code may be commoner than all real values together, so the range grows from the smaller half of the values.
    """
    smaller = np.argsort(np.abs(values), kind="stable")[: (len(values) + 1) // 2]
    is_inside = np.isin(np.arange(len(values)), smaller)
    if counts[is_inside].sum() < _FEWEST_BESIDE_ZERO:
        return UNLIMITED
    lowest, highest = _grown(values, counts, is_inside, is_logged=False).limits
    return min(lowest, 0.0), max(highest, 0.0)


def _grown(values: np.ndarray, counts: np.ndarray, is_inside: np.ndarray, is_logged: bool) -> _GrownRange:
    """Widens the range around the values inside it, again and again, until it takes in no further value."""
    least_width = _LEAST_WHOLE_WIDTH if (values == np.round(values)).all() else 0
    while True:
        low, high = _quantiles(values[is_inside], counts[is_inside], 0.01, 0.99)
        reach = _WIDTHS * max(high - low, least_width)
        lowest = low - reach
        highest = high + reach
        if high > 0:
            # Sizes are skewed: a mansion or a farm is many widths above the rest, but not many ratios.
            is_positive = is_inside & (values > 0)
            low_positive = _quantiles(values[is_positive], counts[is_positive], 0.01)[0]
            highest = max(highest, high * high / low_positive)
        if is_logged and low > 0:
            ratio = max(high / low, _LEAST_RATIO)
            lowest = low / ratio
            highest = max(highest, high * ratio)
        is_reached = is_inside | ((values >= lowest) & (values <= highest))
        if is_reached.sum() == is_inside.sum():
            return _GrownRange((float(lowest), float(highest)), is_inside)
        is_inside = is_reached


def _quantiles(values: np.ndarray, counts: np.ndarray, *shares: float) -> np.ndarray:
    """Returns quantiles of the sales, given their sorted distinct values and the number of sales with each value."""
    return values[np.searchsorted(np.cumsum(counts), np.array(shares) * counts.sum())] if len(values) else values
