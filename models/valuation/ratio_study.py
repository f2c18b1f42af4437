"""How values compare with the prices that were then paid, by the measures of the IAAO's Standard on Ratio Studies.

A sale's ratio is its value divided by its price.
"""

import numpy as np

MEASURES = ("sales", "error", "coverage", "ratio", "cod", "prd", "prb")
FEWEST_SALES = 30
_TRIMMED_BEYOND = 3  # interquartile ranges outside the quartiles, which the standard calls extreme outliers


def ratio_study(value: np.ndarray, lower: np.ndarray, upper: np.ndarray, price: np.ndarray) -> dict[str, float]:
    """Compares the values of houses with their prices.

    Args:
        value: The value of each sold house, in the currency of the prices.
        lower: The lower bound of each value's interval. All are NaN if there are no intervals.
        upper: The upper bound of each interval.
        price: The price that was paid for each house.

    Returns:
        The MEASURES. Three use all sales: the number of `sales`, the median absolute `error` as a share of the price,
        and the `coverage` of the intervals. The others leave out extreme ratios: the median `ratio`, the coefficient
        of dispersion `cod` in percent, the price-related differential `prd`, and the price-related bias `prb`.
    """
    ratio = value / price
    coverage = np.nan if np.isnan(lower).all() else np.mean((lower <= price) & (price <= upper))
    measures = {"sales": len(price), "error": np.median(np.abs(ratio - 1)), "coverage": coverage}

    first_quartile, third_quartile = np.quantile(ratio, [0.25, 0.75])
    margin = _TRIMMED_BEYOND * (third_quartile - first_quartile)
    is_kept = (first_quartile - margin <= ratio) & (ratio <= third_quartile + margin)
    measures |= _level_and_uniformity(value[is_kept], price[is_kept])
    return {name: float(measure) for name, measure in measures.items()}


def _level_and_uniformity(value: np.ndarray, price: np.ndarray) -> dict[str, float]:
    ratio = value / price
    median_ratio = np.median(ratio)
    # The price-related bias is the relative change in the ratio when a house is worth twice as much.
    doublings = np.log2((value / median_ratio + price) / 2)
    variance = np.var(doublings)
    covariance = np.mean((doublings - doublings.mean()) * (ratio / median_ratio - 1))
    return {
        "ratio": float(median_ratio),
        "cod": float(100 * np.mean(np.abs(ratio - median_ratio)) / median_ratio),
        "prd": float(ratio.mean() / (value.sum() / price.sum())),
        "prb": float(covariance / variance) if variance else np.nan,
    }
