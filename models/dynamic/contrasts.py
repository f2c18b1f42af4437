"""Turns the markets' measured levels into the nation's level, and each region's and market's gap to its parent.

The two kinds of measurement have nearly independent errors, so each can have a filter of its own. That keeps the cost
linear in the regions.
"""

from dataclasses import dataclass

import numpy as np

from ..core.region_tree import RegionTree
from ..core.storable import Storable

_GAP_SD = 0.03  # of a year's innovations; the rough gaps only make up for a period's uneven volumes
_OPENING_SD, _OPENING_SWEEPS = 0.02, 20


@dataclass(frozen=True)
class RoughGaps(Storable):
    """Each node's gap to its parent in one period, by a plain filter of a random walk."""

    mean: np.ndarray  # nodes
    variance: np.ndarray


def opening_gaps(tree: RegionTree, readings: np.ndarray, periods: int) -> RoughGaps:
    """Returns the gaps over each node's first `periods` with sales, by least squares with an effect for each period.

    `readings` is levels and variances × periods × markets. So a market that joins later has moved with its parent.
    """
    levels, precisions = np.zeros((2, readings.shape[1], len(tree)))
    levels[:, tree.markets], precisions[:, tree.markets] = np.nan_to_num(readings[0]), np.nan_to_num(1 / readings[1])
    gaps = np.zeros(len(tree))
    for parent, children in tree.families[::-1]:
        own, weights = levels[:, children], precisions[:, children]
        early, total = weights * ((weights > 0).cumsum(axis=0) <= periods), weights.sum(axis=1)
        for _ in range(_OPENING_SWEEPS):
            gaps[children] = (early * (own - levels[:, [parent]])).sum(axis=0) / np.maximum(early.sum(axis=0), 1e-300)
            gaps[children] -= tree.shares[children] @ gaps[children]
            levels[:, parent] = (weights * (own - gaps[children])).sum(axis=1) / np.maximum(total, 1e-300)
        precisions[:, parent] = total
    return RoughGaps(gaps, np.full(len(tree), _OPENING_SD**2))


def contrasts(tree: RegionTree, gaps: RoughGaps, readings: np.ndarray, step: float) -> tuple[np.ndarray, RoughGaps]:
    """Returns one period's measurements and variances × nodes, and the rough gaps after it.

    `readings` is levels and variances × markets. A parent's level is the weighted mean of its children's. It is
    measured by their sales, net of their gaps, so that a child with few sales or none doesn't move it.
    """
    found, gap, doubt = np.full((2, len(tree)), np.nan), gaps.mean.copy(), gaps.variance + _GAP_SD**2 * step
    found[:, tree.markets] = readings
    for nodes in tree.generations[:0:-1]:
        parents, weights = tree.parents[nodes], tree.shares[nodes]

        def of_family(values: np.ndarray, parents: np.ndarray = parents) -> np.ndarray:
            return np.bincount(parents, np.nan_to_num(values))[parents]

        level, variance = found[:, nodes]
        precision = np.nan_to_num(1 / variance)
        total = of_family(precision)
        shares = precision / np.where(total > 0, total, np.nan)
        mean = np.where(total > 0, of_family(shares * (level - gap[nodes])) + of_family(weights * gap[nodes]), np.nan)
        noise = np.where(
            total > 0, of_family(np.nan_to_num(shares**2 * variance) + (shares - weights) ** 2 * doubt[nodes]), np.nan
        )
        found[:, parents] = mean, noise
        # A child that is alone in having sales shows nothing of its gap.
        own = np.where(shares < 1 - 1e-9, [level - mean, variance * (1 - 2 * shares) + noise], np.nan)
        found[:, nodes] = own
        gain = np.nan_to_num(doubt[nodes] / (doubt[nodes] + own[1]))
        gap[nodes] += gain * np.nan_to_num(own[0] - gap[nodes])
        doubt[nodes] *= 1 - gain
    return found, RoughGaps(gap, doubt)
