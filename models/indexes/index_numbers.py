"""Index number formulas over two baskets, each priced in an earlier and a later period."""

from typing import Literal

import numpy as np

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
    return formula not in ("fisher", "laspeyres", "paasche")


def log_mean_prices(log_prices: np.ndarray, group_of: np.ndarray) -> np.ndarray:
    """Returns the log geometric and log arithmetic mean price (groups × 2): all that a formula needs of a basket."""
    counts = np.bincount(group_of)
    geometric = np.bincount(group_of, log_prices) / counts
    arithmetic = np.log(np.bincount(group_of, np.exp(log_prices)) / counts)
    return np.column_stack([geometric, arithmetic])


def combine(formula: Formula, earlier_basket: np.ndarray, later_basket: np.ndarray) -> np.ndarray:
    """Weighs the two baskets' log price changes, which are the Laspeyres and the Paasche index."""
    weight = _EARLIER_WEIGHT[formula]
    return weight * earlier_basket + (1 - weight) * later_basket
