"""Groups of places that one surface can cover: cities, or pieces of a large or continuous region."""

import numpy as np
from scipy.spatial import KDTree

_WIDEST = 30_000  # metres, as the root-mean-square distance of a group's sales from their centre
_EMPTY_BELT, _APART = 15_000, 3  # between two cities: metres of empty land, and their distance over their radii
_MOST_AREAS, _MOST_AREAS_IN_A_PIECE = 200, 80  # a filter's cost is cubic in them
_FEWEST_SALES_TO_DIVIDE = 1200
_MOST_LEAVES = 2000


def clusters(centres: np.ndarray, sales: np.ndarray, is_area: np.ndarray | None = None) -> np.ndarray:
    """Returns each place's group, by cutting Ward's tree until every group is compact.

    With `is_area`, which marks the places that are areas, a group with too many of those is cut further.
    """
    from scipy.cluster.hierarchy import linkage

    groups = np.zeros(len(centres), dtype=int)
    side, leaf_of = 1.0, np.unique(centres, axis=0, return_inverse=True)[1].ravel()
    while leaf_of.max() >= _MOST_LEAVES:
        side, leaf_of = 1.5 * side, np.unique(centres // side, axis=0, return_inverse=True)[1].ravel()
    if not (leaves := leaf_of.max() + 1) > 1:
        return groups
    means = np.column_stack([np.bincount(leaf_of, axis) for axis in centres.T]) / np.bincount(leaf_of)[:, None]
    members = [np.flatnonzero(leaf_of == leaf) for leaf in range(leaves)]
    children = linkage(means, "ward")[:, :2].astype(int)
    for left, right in children:
        members.append(np.concatenate([members[left], members[right]]))
    waiting = [(len(members) - 1, _MOST_AREAS)]
    while waiting:
        node, most_areas = waiting.pop()
        own = members[node]
        groups[own] = node
        if node < leaves:
            continue
        is_crowded = is_area is not None and is_area[own].sum() > most_areas
        is_crowded = is_crowded and sales[own].sum() >= _FEWEST_SALES_TO_DIVIDE
        halves = [members[child] for child in children[node - leaves]]
        if _extent(centres[own], sales[own])[1] > _WIDEST or _are_apart(centres, sales, *halves):
            waiting += [(child, most_areas) for child in children[node - leaves]]
        elif is_crowded:
            waiting += [(child, _MOST_AREAS_IN_A_PIECE) for child in children[node - leaves]]
    return np.unique(groups, return_inverse=True)[1]


def _extent(centres: np.ndarray, sales: np.ndarray) -> tuple[np.ndarray, float]:
    """Returns the centre of the sales, and their root-mean-square distance from it."""
    middle = np.average(centres, axis=0, weights=sales)
    return middle, float(np.sqrt(np.average(((centres - middle) ** 2).sum(axis=1), weights=sales)))


def _are_apart(centres: np.ndarray, sales: np.ndarray, one: np.ndarray, other: np.ndarray) -> bool:
    (middle, radius), (other_middle, other_radius) = (_extent(centres[each], sales[each]) for each in (one, other))
    if np.hypot(*(middle - other_middle)) <= _APART * (radius + other_radius):
        return False
    return bool(np.min(KDTree(centres[one]).query(centres[other])[0]) > _EMPTY_BELT)
