"""Index number formulas over two baskets, each priced in an earlier and a later period."""

from typing import Literal

import numpy as np

from ..core.regression import group_means

Formula = Literal["tornqvist", "fisher", "laspeyres", "paasche", "geometric-laspeyres", "geometric-paasche"]

# Each formula's weight on the earlier period's basket; the rest is on the later period's.
_EARLIER_WEIGHT = {
    "tornqvist": 0.5,
    "fisher": 0.5,
    "laspeyres": 1.0,
    "paasche": 0.0,
    "geometric-laspeyres": 1.0,
    "geometric-paasche": 0.0,
}


def is_geometric(formula: Formula) -> bool:
    """Returns whether the formula compares geometric mean prices. The others compare arithmetic means."""
    return formula not in ("fisher", "laspeyres", "paasche")


def log_mean_prices(log_prices: np.ndarray, group_of: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """Returns the mean prices of baskets, which is all that a formula needs to know of them.

    Args:
        log_prices: The log price of each house.
        group_of: The group of each house, numbered from 0. No group may be empty.
        weights: The weight of each house, or None if all count equally.

    Returns:
        An array of groups × 2: the log of the geometric mean price, and the log of the arithmetic mean price.
    """
    geometric, arithmetic = group_means(np.column_stack([log_prices, np.exp(log_prices)]), group_of, weights).T
    return np.column_stack([geometric, np.log(arithmetic)])


def combine(formula: Formula, earlier_basket: np.ndarray, later_basket: np.ndarray) -> np.ndarray:
    """Returns the formula's weighted mean of the log changes of the earlier (Laspeyres) and later (Paasche) basket."""
    weight = _EARLIER_WEIGHT[formula]
    return weight * earlier_basket + (1 - weight) * later_basket
