"""Basis functions of location: knots that lie where the sales are, and a Matérn kernel around each knot."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.spatial.distance import cdist

from ..core.sample import Sample
from ..core.storable import Storable

_PLACES_PER_KNOT = 25  # enough for k-means to follow the density


@dataclass(frozen=True)
class KernelBasis(Storable):
    """A basis with one function of location for each knot: the Matérn correlation between a place and that knot."""

    knots: np.ndarray  # knots × 2, in metres; empty if the sales have no coordinates
    reach: float  # the distance in metres at which the correlation is about one half
    area_means: np.ndarray  # (the areas, then the whole market) × knots: each function's mean over their sales

    def __len__(self) -> int:
        return len(self.knots)

    def at(self, houses: Sample, dtype: type = np.float64) -> np.ndarray:
        """Returns the functions' values as houses × knots. A house without coordinates gets the means of its area."""
        basis = matern(cdist(houses.places, self.knots).astype(dtype, copy=False), self.reach)
        is_unlocated = np.isnan(houses.places[:, 0])
        basis[is_unlocated] = self.area_means[houses.area[is_unlocated]]
        return basis


def place_knots(places: np.ndarray, count: int) -> np.ndarray:
    """Places knots by k-means clustering. The same places always give the same knots.

    Args:
        places: The places of the sales, as sales × 2, in metres and without NaN.
        count: The number of knots. If there are no more distinct places than that, each of them becomes a knot.

    Returns:
        The knots, as knots × 2, in metres.
    """
    distinct = np.unique(places[:, 0] + 1j * places[:, 1])  # as complex numbers they sort five times as fast
    distinct = np.column_stack([distinct.real, distinct.imag])
    if len(distinct) <= count:
        return distinct
    random = np.random.default_rng(0)
    chosen = random.permutation(distinct)[: max(_PLACES_PER_KNOT * count, 5000)]
    origin = chosen.mean(axis=0)
    chosen = chosen - origin
    seeds = _spread_seeds(chosen, count, random)
    with warnings.catch_warnings(action="ignore"):  # a knot that loses all its places stays where it is
        knots, _ = kmeans2(chosen, seeds, iter=6, minit="matrix")
    return knots + origin


def _spread_seeds(places: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """Draws the starting knots by k-means++, which favours remote places, so that distant districts get some knots.

    SciPy's k-means++ takes time that is quadratic in the number of knots.
    """
    seeds = [places[0]]
    squared_to_nearest = np.full(len(places), np.inf)
    for _ in range(count - 1):
        squared_to_nearest = np.minimum(squared_to_nearest, cdist([seeds[-1]], places, "sqeuclidean")[0])
        drawn = np.searchsorted(squared_to_nearest.cumsum(), random.random() * squared_to_nearest.sum())
        seeds.append(places[drawn])
    return np.array(seeds)


def spacing(knots: np.ndarray) -> float:
    """Returns the median distance from a knot to its nearest neighbour, in metres, or 1 with fewer than two knots."""
    if len(knots) < 2:
        return 1.0
    to_nearest = np.sort(cdist(knots, knots), axis=1)[:, 1]
    return float(np.median(to_nearest))


def matern(distances: np.ndarray, reach: float) -> np.ndarray:
    """Returns the Matérn-3/2 correlation at these distances, which is about one half at `reach`."""
    scaled = distances * (-(3**0.5) / reach)
    correlation = np.exp(scaled)
    correlation *= np.subtract(1, scaled, out=scaled)
    return correlation
