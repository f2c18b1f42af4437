"""Pairs of sales of one property, and the regression of Bailey, Muth and Nourse on them."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components


def consecutive_pairs(property_id: np.ndarray, day: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows of each earlier and later sale. A property sold twice on one day has no price that day."""
    order = np.lexsort((day, property_id))
    order = order[property_id[order] != 0]
    same_property = property_id[order[1:]] == property_id[order[:-1]]
    same_day = same_property & (day[order[1:]] == day[order[:-1]])
    unclear = np.append(same_day, False) | np.insert(same_day, 0, False)
    order = order[~unclear[: len(order)]]
    paired = property_id[order[1:]] == property_id[order[:-1]]
    return order[:-1][paired], order[1:][paired]


def repeat_sales_levels(bought: np.ndarray, sold: np.ndarray, log_gain: np.ndarray, periods: int) -> np.ndarray:
    """Log index for periods 0 ... periods - 1; NaN outside the largest set that pairs connect."""
    levels = np.full(periods, np.nan)
    if not len(bought):
        return levels
    pairs = np.arange(len(bought))
    signs = np.repeat([-1.0, 1.0], len(pairs))
    design = sparse.csr_array((signs, (np.tile(pairs, 2), np.append(bought, sold))), (len(pairs), periods))
    normal = design.T @ design
    component = connected_components(normal, directed=False)[1]
    base, *others = np.flatnonzero(component == np.bincount(component[bought]).argmax())
    levels[base] = 0
    levels[others] = np.linalg.solve(normal.toarray()[np.ix_(others, others)], (design.T @ log_gain)[others])
    return levels
