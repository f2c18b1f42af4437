"""The range outside which a numeric characteristic is a code or a slip, such as a year built of 0."""

import numpy as np

_WIDTHS = 5.0  # how far the range reaches beyond the central 98% of the values, in widths of that part
_LEAST_WHOLE_WIDTH = 5  # or a count that is nearly always 1 or 2 could never be 10
_LEAST_RATIO = 10.0
_REAL_SHARE, _REAL_VALUES = 0.01, 10
UNLIMITED = (-np.inf, np.inf)


def usual_range(known: np.ndarray, is_logged: bool) -> tuple[float, float]:
    """Returns the lowest and highest value to believe. A dummy, or a column that is mostly zero, has no limits.

    The range grows from the middle of the values until it meets a wide gap, so a code in 30% of them stays outside.
    """
    values, counts = np.unique(known[np.isfinite(known)], return_counts=True)
    if len(values) <= 2 or _quantiles(values, counts, 0.5)[0] == 0:
        return UNLIMITED
    low, high = _quantiles(values, counts, 0.35, 0.65)
    is_inside = (values >= low) & (values <= high)
    if low == high:
        is_inside[np.argsort(np.abs(values - low))[1]] = True
    limits, is_inside = _grown(values, counts, is_inside, is_logged)
    if is_inside.all():
        return limits
    # Codes take a few values. Many sales with many values are another kind of house, as an old town beside a new one.
    is_code = (counts > _REAL_SHARE * counts.sum()) & (counts > 10 * np.median(counts[~is_inside]))
    is_other = ~is_inside & ~is_code
    if is_other.sum() >= _REAL_VALUES and counts[is_other].sum() > _REAL_SHARE * counts.sum():
        return _grown(values, counts, is_inside | is_other, is_logged)[0]
    return limits


def _grown(
    values: np.ndarray, counts: np.ndarray, is_inside: np.ndarray, is_logged: bool
) -> tuple[tuple[float, float], np.ndarray]:
    """Returns the limits at which the range stops taking in values, and a mask of those that it took in."""
    least_width = _LEAST_WHOLE_WIDTH if (values == np.round(values)).all() else 0
    while True:
        low, high = _quantiles(values[is_inside], counts[is_inside], 0.01, 0.99)
        reach = _WIDTHS * max(high - low, least_width)
        lowest, highest = low - reach, high + reach
        # Sizes are skewed: a mansion or a farm is many widths above the rest, but not many ratios.
        smallest = _quantiles(values[is_inside & (values > 0)], counts[is_inside & (values > 0)], 0.01)
        if high > 0:
            highest = max(highest, high * high / smallest[0])
        if is_logged and low > 0:
            ratio = max(high / low, _LEAST_RATIO)
            lowest, highest = low / ratio, max(highest, high * ratio)
        is_reached = is_inside | ((values >= lowest) & (values <= highest))
        if is_reached.sum() == is_inside.sum():
            return (float(lowest), float(highest)), is_inside
        is_inside = is_reached


def _quantiles(values: np.ndarray, counts: np.ndarray, *shares: float) -> np.ndarray:
    return values[np.searchsorted(np.cumsum(counts), np.array(shares) * counts.sum())] if len(values) else values
