"""Knots where the sales are, and the kernel between places."""

import warnings

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.spatial.distance import cdist

from ..core.sample import Arrays, Sample

_PLACES_PER_KNOT = 25  # enough for k-means to follow the density


def place_knots(places: np.ndarray, count: int) -> np.ndarray:
    """k-means centres. Its seeding favours remote places, so a small, far district gets knots too."""
    distinct = np.unique(places, axis=0)
    if len(distinct) <= count:
        return distinct
    random = np.random.default_rng(0)
    chosen = random.permutation(distinct)[: max(_PLACES_PER_KNOT * count, 5000)]
    origin = chosen.mean(axis=0)
    chosen = chosen - origin
    seeds, gaps = [chosen[0]], np.full(len(chosen), np.inf)
    for _ in range(count - 1):  # k-means++; SciPy's takes quadratic time in the knots
        gaps = np.minimum(gaps, cdist([seeds[-1]], chosen, "sqeuclidean")[0])
        seeds.append(chosen[np.searchsorted(gaps.cumsum(), random.random() * gaps.sum())])
    with warnings.catch_warnings(action="ignore"):  # a knot that loses its places just stays where it is
        return kmeans2(chosen, np.array(seeds), iter=6, minit="matrix")[0] + origin


def spacing(knots: np.ndarray) -> float:
    """The typical distance from a knot to the next."""
    return float(np.median(np.sort(cdist(knots, knots), axis=1)[:, 1])) if len(knots) > 1 else 1.0


def kernel_basis(map_of: Arrays, houses: Sample, precision: type = np.float64) -> np.ndarray:
    """Houses × knots. A house without coordinates is an average one of its area."""
    basis = matern(cdist(houses.places, map_of["knots"]).astype(precision, copy=False), float(map_of["reach"]))
    unlocated = np.isnan(houses.places[:, 0])
    basis[unlocated] = map_of["area_basis"][houses.area[unlocated]]
    return basis


def matern(distances: np.ndarray, reach: float) -> np.ndarray:
    """The Matérn-3/2 correlation; about one half at `reach`."""
    scaled = distances * (-(3**0.5) / reach)
    correlation = np.exp(scaled)
    correlation *= np.subtract(1, scaled, out=scaled)
    return correlation
