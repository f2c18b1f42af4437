"""Knots where the sales are, and the kernel between places."""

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
    """The basis has one function of place for each knot: a Matérn kernel around it."""

    knots: np.ndarray  # knots × 2, in metres; none if the sales have no coordinates
    reach: float  # in metres
    area_means: np.ndarray  # areas and then the whole market × knots: the mean basis of their sales

    def __len__(self) -> int:
        return len(self.knots)

    def at(self, houses: Sample, precision: type = np.float64) -> np.ndarray:
        """Returns houses × knots. A house without coordinates counts as an average one of its area."""
        basis = matern(cdist(houses.places, self.knots).astype(precision, copy=False), self.reach)
        unlocated = np.isnan(houses.places[:, 0])
        basis[unlocated] = self.area_means[houses.area[unlocated]]
        return basis


def place_knots(places: np.ndarray, count: int) -> np.ndarray:
    """Returns up to `count` knots by k-means, whose seeding favours remote places so that far districts get some."""
    distinct = np.unique(places[:, 0] + 1j * places[:, 1])  # as complex numbers they sort five times as fast
    distinct = np.column_stack([distinct.real, distinct.imag])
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
    """Returns the median distance from a knot to its nearest neighbour, in metres."""
    return float(np.median(np.sort(cdist(knots, knots), axis=1)[:, 1])) if len(knots) > 1 else 1.0


def matern(distances: np.ndarray, reach: float) -> np.ndarray:
    """Returns the Matérn-3/2 correlation at these distances, which is about one half at `reach`."""
    scaled = distances * (-(3**0.5) / reach)
    correlation = np.exp(scaled)
    correlation *= np.subtract(1, scaled, out=scaled)
    return correlation
