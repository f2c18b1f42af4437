"""Divides places into groups that one location surface can cover: cities, or pieces of a large or continuous region."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

_WIDEST = 30_000  # metres, as the root-mean-square distance of a group's sales from their centre
# Two groups are separate cities if they pass both of these limits.
_EMPTY_BELT = 15_000  # metres between their nearest places
_APART = 3  # the distance between their centres, over the sum of their radii
# The cost of a filter is cubic in the number of areas.
_MOST_AREAS = 200
_MOST_AREAS_IN_A_PIECE = 80  # of a group that had too many
_FEWEST_SALES_TO_DIVIDE = 1200
_MOST_LEAVES = 2000  # of Ward's tree


class _Extent(NamedTuple):
    centre: np.ndarray  # of the sales
    radius: float  # their root-mean-square distance from the centre


def clusters(centres: np.ndarray, sales: np.ndarray, is_area: np.ndarray | None = None) -> np.ndarray:
    """Groups places by cutting the tree of Ward's hierarchical clustering until every group is compact.

    Args:
        centres: The coordinates in metres, as places × 2.
        sales: The number of sales in each place.
        is_area: A mask of the places that are areas. If it is given, a group with too many areas is cut further.

    Returns:
        The group of each place, numbered from 0.
    """
    from scipy.cluster.hierarchy import linkage

    groups = np.zeros(len(centres), dtype=int)
    leaf_of = _leaves_of(centres)
    leaf_count = leaf_of.max() + 1
    if leaf_count <= 1:
        return groups
    leaf_sums = np.column_stack([np.bincount(leaf_of, coordinate) for coordinate in centres.T])
    leaf_centres = leaf_sums / np.bincount(leaf_of)[:, None]
    # The tree's nodes are the leaves and then the merges. `members` holds the places below each node.
    merges = linkage(leaf_centres, "ward")[:, :2].astype(int)
    members = [np.flatnonzero(leaf_of == leaf) for leaf in range(leaf_count)]
    for left, right in merges:
        members.append(np.concatenate([members[left], members[right]]))

    root = len(members) - 1
    pending = [(root, _MOST_AREAS)]
    while pending:
        node, most_areas = pending.pop()
        places = members[node]
        groups[places] = node
        if node < leaf_count:
            continue
        left, right = merges[node - leaf_count]
        is_too_wide = _extent(centres[places], sales[places]).radius > _WIDEST
        has_too_many_areas = is_area is not None and is_area[places].sum() > most_areas
        if is_too_wide or _are_apart(centres, sales, members[left], members[right]):
            pending += [(left, most_areas), (right, most_areas)]
        elif has_too_many_areas and sales[places].sum() >= _FEWEST_SALES_TO_DIVIDE:
            pending += [(left, _MOST_AREAS_IN_A_PIECE), (right, _MOST_AREAS_IN_A_PIECE)]
    return np.unique(groups, return_inverse=True)[1]


def _leaves_of(centres: np.ndarray) -> np.ndarray:
    """Returns each place's leaf. If there are too many distinct centres, the places in one square share a leaf."""
    _, leaf_of = np.unique(centres, axis=0, return_inverse=True)
    side = 1.0
    while leaf_of.max() >= _MOST_LEAVES:
        side *= 1.5
        _, leaf_of = np.unique(centres // side, axis=0, return_inverse=True)
    return leaf_of.ravel()


def _extent(centres: np.ndarray, sales: np.ndarray) -> _Extent:
    centre = np.average(centres, axis=0, weights=sales)
    squared_distances = ((centres - centre) ** 2).sum(axis=1)
    return _Extent(centre, float(np.sqrt(np.average(squared_distances, weights=sales))))


def _are_apart(centres: np.ndarray, sales: np.ndarray, left_places: np.ndarray, right_places: np.ndarray) -> bool:
    """Returns whether two sets of places are separate cities."""
    left = _extent(centres[left_places], sales[left_places])
    right = _extent(centres[right_places], sales[right_places])
    if np.hypot(*(left.centre - right.centre)) <= _APART * (left.radius + right.radius):
        return False
    distances, _ = KDTree(centres[left_places]).query(centres[right_places])
    return bool(np.min(distances) > _EMPTY_BELT)
