"""Which areas count as neighbours: those that follow each other on a short route, or those that adjoin."""

from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import laplacian, minimum_spanning_tree, reverse_cuthill_mckee
from scipy.spatial import Delaunay, QhullError
from scipy.spatial.distance import cdist

Prior = Literal["independent", "route", "graph"]

_STARTS = 8
_LONGEST_EDGE = 3  # times the median; the triangulation also joins areas across bays


def shortest_route(centres: np.ndarray) -> np.ndarray:
    """Returns the order of a short open path through all centres: greedy from several starts, improved by 2-opt."""
    distances = np.pad(cdist(centres, centres), (0, 1))  # a depot at no distance opens the tour
    starts = np.unique(np.linspace(0, len(centres) - 1, _STARTS if len(centres) < 1000 else 1).astype(int))
    tours = [_uncrossed(distances, _greedy(distances, start)) for start in starts]
    return min(tours, key=lambda tour: distances[tour[:-1], tour[1:]].sum())[1:-1]


def loading_precision(centres: np.ndarray, prior: Prior) -> tuple[np.ndarray, np.ndarray]:
    """Returns an order of the areas in which the loadings' prior precision is banded, and the precision in that order.

    It is scaled so that loadings that sum to zero have a mean variance of one.
    """
    count = len(centres)
    order, precision = np.arange(count), np.eye(count)
    if prior == "route":
        order = shortest_route(centres)
        precision = np.asarray(laplacian(np.eye(count, k=1) + np.eye(count, k=-1)))
    elif prior == "graph":
        adjoins = _adjoining(centres)
        order = reverse_cuthill_mckee(sparse.csr_array(adjoins), symmetric_mode=True).astype(int)
        precision = np.asarray(laplacian(adjoins[np.ix_(order, order)]))
    precision = precision * (1 / np.linalg.eigvalsh(precision)[1:]).sum() / count
    return order, precision + 1e-6 * np.eye(count)


def _adjoining(centres: np.ndarray) -> np.ndarray:
    """Returns a 0/1 matrix of the areas that a short Delaunay edge or the minimum spanning tree joins."""
    distances = cdist(centres, centres) + 1
    adjoins = minimum_spanning_tree(distances).toarray() > 0  # keeps the graph in one piece
    try:
        corners = Delaunay(centres - centres.mean(axis=0)).simplices
    except QhullError:
        corners = np.empty((0, 3), dtype=int)
    ends, others = corners.ravel(), np.roll(corners, 1, axis=1).ravel()
    if len(ends):
        adjoins[ends, others] |= distances[ends, others] <= _LONGEST_EDGE * np.median(distances[ends, others])
    return (adjoins | adjoins.T).astype(float)


def _greedy(distances: np.ndarray, start: int) -> np.ndarray:
    depot = len(distances) - 1
    tour, is_open = [depot, start], np.arange(len(distances)) != depot
    for _ in range(depot - 1):
        is_open[tour[-1]] = False
        tour.append(int(np.where(is_open, distances[tour[-1]], np.inf).argmin()))
    return np.array([*tour, depot])


def _uncrossed(distances: np.ndarray, tour: np.ndarray) -> np.ndarray:
    improved = True
    while improved:
        improved = False
        for first in range(1, len(tour) - 2):
            before, head, tails, afters = tour[first - 1], tour[first], tour[first + 1 : -1], tour[first + 2 :]
            saved = (
                distances[before, head] + distances[tails, afters] - distances[before, tails] - distances[head, afters]
            )
            if saved.max() > 1e-6:
                stretch = slice(first, first + 2 + saved.argmax())
                tour[stretch], improved = tour[stretch][::-1], True
    return tour
