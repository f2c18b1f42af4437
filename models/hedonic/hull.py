"""The convex hull of a period's sales: a surface is not trusted beyond it."""

import numpy as np
from scipy.spatial import ConvexHull, QhullError


def hull_of(places: np.ndarray) -> np.ndarray:
    """Returns the corners of the convex hull, anticlockwise, or the two ends if the places lie on a line."""
    try:
        return places[ConvexHull(places - places[0]).vertices]
    except QhullError:
        order = np.lexsort(places.T)
        return places[order[[0, -1]]]


def pull_inside(corners: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the places with those outside the hull moved to its nearest point, and a mask of those moved."""
    edges = np.roll(corners, -1, axis=0) - corners
    inward = np.column_stack([-edges[:, 1], edges[:, 0]])
    outside = ((places - corners[0]) @ inward.T < ((corners - corners[0]) * inward).sum(axis=1)).any(axis=1)
    candidates = np.flatnonzero(outside | (len(corners) < 3))
    offsets = places[candidates, None] - corners
    along = (offsets * edges).sum(axis=2) / np.maximum((edges**2).sum(axis=1), 1e-12)
    nearest = corners + np.clip(along, 0, 1)[..., None] * edges
    gaps = ((nearest - places[candidates, None]) ** 2).sum(axis=2)
    pulled = places.copy()
    pulled[candidates] = nearest[np.arange(len(candidates)), gaps.argmin(axis=1)]
    return pulled, np.abs(pulled - places).max(axis=1, initial=0) > 0.01
