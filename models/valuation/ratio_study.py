"""How values compare with the prices then paid, by the measures of the IAAO's Standard on Ratio Studies."""

import numpy as np

MEASURES = ("sales", "error", "coverage", "ratio", "cod", "prd", "prb")
FEWEST_SALES = 30
_TRIMMED_BEYOND = 3  # interquartile ranges; the standard's extreme outliers


def ratio_study(value: np.ndarray, lower: np.ndarray, upper: np.ndarray, price: np.ndarray) -> dict[str, float]:
    """Returns the measures. The median absolute error and the coverage are of all sales, and the rest trimmed."""
    ratio = value / price
    coverage = np.nan if np.isnan(lower).all() else np.mean((lower <= price) & (price <= upper))
    found = {"sales": len(price), "error": np.median(np.abs(ratio - 1)), "coverage": coverage}
    low, high = np.quantile(ratio, [0.25, 0.75])
    is_kept = (low - _TRIMMED_BEYOND * (high - low) <= ratio) & (ratio <= high + _TRIMMED_BEYOND * (high - low))
    ratio, value, price = ratio[is_kept], value[is_kept], price[is_kept]
    median = np.median(ratio)
    doublings = np.log2((value / median + price) / 2)
    spread = np.var(doublings)
    found |= {"ratio": median, "cod": 100 * np.mean(np.abs(ratio - median)) / median}
    found["prd"] = ratio.mean() / (value.sum() / price.sum())
    found["prb"] = np.mean((doublings - doublings.mean()) * (ratio / median - 1)) / spread if spread else np.nan
    return {name: float(each) for name, each in found.items()}
