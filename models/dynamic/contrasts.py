"""Turns the markets' measured log levels into measurements of the national level and of the gaps.

A node of the region tree is the nation, a region or a market. Its gap is its log level minus that of its parent. The
measurements of the national level and of the gaps have nearly independent errors, so each can have a separate filter.
That keeps the cost linear in the number of regions.
"""

from dataclasses import dataclass

import numpy as np

from ..core.region_tree import RegionTree
from ..core.storable import Storable

_GAP_SD = 0.03  # of a year's innovations in a rough gap
_OPENING_SD = 0.02  # of the error in an opening gap
_OPENING_ITERATIONS = 20


@dataclass(frozen=True)
class RoughGaps(Storable):
    """Each node's gap to its parent in one period, estimated by a simple filter of a random walk.

    These estimates are not published. They only correct a parent's measurement when the numbers of sales of its
    children are not in proportion to their weights.
    """

    mean: np.ndarray  # nodes
    variance: np.ndarray  # nodes


def opening_gaps(tree: RegionTree, readings: np.ndarray, periods: int) -> RoughGaps:
    """Estimates the gaps at the start of a calibration, by least squares with an effect for each period.

    A market whose sales begin later than the others' is thus assumed to have moved with its parent until then.

    Args:
        tree: The nation, its regions and their markets.
        readings: The measured log levels and their variances, as 2 × periods × markets. They are NaN without sales.
        periods: How many of a node's first periods with sales its gap is averaged over.
    """
    measured_levels, measured_variances = readings
    levels = np.zeros((len(measured_levels), len(tree)))
    precisions = np.zeros(levels.shape)
    levels[:, tree.markets] = np.nan_to_num(measured_levels)
    precisions[:, tree.markets] = np.nan_to_num(1 / measured_variances)
    gaps = np.zeros(len(tree))
    for parent, children in reversed(tree.families):
        child_levels = levels[:, children]
        weights = precisions[:, children]
        early_weights = weights * ((weights > 0).cumsum(axis=0) <= periods)
        total_weight = weights.sum(axis=1)
        # The children's gaps and the parent's levels are estimated in turn.
        for _ in range(_OPENING_ITERATIONS):
            gap_sums = (early_weights * (child_levels - levels[:, [parent]])).sum(axis=0)
            gaps[children] = gap_sums / np.maximum(early_weights.sum(axis=0), 1e-300)
            gaps[children] -= tree.shares[children] @ gaps[children]
            level_sums = (weights * (child_levels - gaps[children])).sum(axis=1)
            levels[:, parent] = level_sums / np.maximum(total_weight, 1e-300)
        precisions[:, parent] = total_weight
    return RoughGaps(gaps, np.full(len(tree), _OPENING_SD**2))


def contrasts(tree: RegionTree, gaps: RoughGaps, readings: np.ndarray, step: float) -> tuple[np.ndarray, RoughGaps]:
    """Measures the national level and every gap in one period, from the markets up to the nation.

    Args:
        tree: The nation, its regions and their markets.
        gaps: The rough gaps after the period before.
        readings: The measured log levels and their variances, as 2 × markets. They are NaN without sales.
        step: The length of a period in years.

    Returns:
        The measurements and their variances as 2 × nodes, and the rough gaps after this period. The root's measurement
        is of its log level, and every other node's is of its gap. It is NaN if the sales say nothing about it.
    """
    measurements = np.full((2, len(tree)), np.nan)
    measurements[:, tree.markets] = readings
    gap = gaps.mean.copy()
    gap_variance = gaps.variance + _GAP_SD**2 * step
    for nodes in reversed(tree.generations[1:]):
        parents = tree.parents[nodes]
        weights = tree.shares[nodes]
        level, variance = measurements[:, nodes]
        precision = np.nan_to_num(1 / variance)
        family_precision = _family_sums(precision, parents)
        has_sales = family_precision > 0
        shares = precision / np.where(has_sales, family_precision, np.nan)

        # A parent's level is the weighted mean of its children's. It is measured by their sales net of their gaps, so
        # that a child with few sales or none does not move it.
        parent_level = _family_sums(shares * (level - gap[nodes]), parents)
        parent_level += _family_sums(weights * gap[nodes], parents)
        parent_level = np.where(has_sales, parent_level, np.nan)
        variance_parts = np.nan_to_num(shares**2 * variance) + (shares - weights) ** 2 * gap_variance[nodes]
        parent_variance = np.where(has_sales, _family_sums(variance_parts, parents), np.nan)
        measurements[:, parents] = parent_level, parent_variance

        # If only one child has sales, they say nothing about its gap.
        shows_gap = shares < 1 - 1e-9
        measured_gap = np.where(shows_gap, level - parent_level, np.nan)
        measured_variance = np.where(shows_gap, variance * (1 - 2 * shares) + parent_variance, np.nan)
        measurements[:, nodes] = measured_gap, measured_variance

        gain = np.nan_to_num(gap_variance[nodes] / (gap_variance[nodes] + measured_variance))
        gap[nodes] += gain * np.nan_to_num(measured_gap - gap[nodes])
        gap_variance[nodes] *= 1 - gain
    return measurements, RoughGaps(gap, gap_variance)


def _family_sums(values: np.ndarray, parents: np.ndarray) -> np.ndarray:
    """Returns, for each node, the sum of the values of all nodes with the same parent. NaN counts as zero."""
    return np.bincount(parents, np.nan_to_num(values))[parents]
