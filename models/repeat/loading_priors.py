"""The priors of the dynamic factor model's loadings, which say which areas are expected to move alike.

- "independent": no area is like any other.
- "route": the areas lie on a short route through all their centres, and each is like the areas before and after it.
- "graph": each area is like the areas that adjoin it.
"""

from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import laplacian, minimum_spanning_tree, reverse_cuthill_mckee
from scipy.spatial import Delaunay, QhullError
from scipy.spatial.distance import cdist

Prior = Literal["independent", "route", "graph"]

_STARTS = 8  # the number of centres from which a route is tried
_MANY_CENTRES = 1000  # with so many centres, only one start is tried
_LONGEST_EDGE = 3  # as a multiple of the median edge, because a triangulation also joins areas across bays


class LoadingPrecision(NamedTuple):
    """This is the prior precision of one factor's loadings, with the areas in an order that makes it banded."""

    order: np.ndarray  # the area that each row of the matrix belongs to
    precision: np.ndarray  # areas × areas


def loading_precision(centres: np.ndarray, prior: Prior) -> LoadingPrecision:
    """Builds the prior precision of the loadings.

    Args:
        centres: The centres of the areas in metres, as areas × 2.
        prior: The kind of prior.

    Returns:
        An order of the areas, and the precision in that order. The precision is scaled so that loadings that sum to
        zero have a mean variance of one.
    """
    areas = len(centres)
    if prior == "route":
        order = shortest_route(centres)
        precision = np.asarray(laplacian(np.eye(areas, k=1) + np.eye(areas, k=-1)))
    elif prior == "graph":
        adjoins = _adjoining(centres)
        order = reverse_cuthill_mckee(sparse.csr_array(adjoins), symmetric_mode=True).astype(int)
        precision = np.asarray(laplacian(adjoins[np.ix_(order, order)]))
    else:
        order = np.arange(areas)
        precision = np.eye(areas)
    total_variance = (1 / np.linalg.eigvalsh(precision)[1:]).sum()
    precision = precision * total_variance / areas
    return LoadingPrecision(order, precision + 1e-6 * np.eye(areas))


def shortest_route(centres: np.ndarray) -> np.ndarray:
    """Finds a short route that visits each centre once and need not return to its start.

    The search builds a nearest-neighbour route from each of several starts, and improves it by 2-opt. The result is
    not always the very shortest route.

    Args:
        centres: The coordinates, as centres × 2.

    Returns:
        The positions of the centres, in the order of the route.
    """
    # A closed tour through an extra stop, the depot, is an open route if the depot is at no distance from any centre.
    distances = np.pad(cdist(centres, centres), (0, 1))
    attempts = _STARTS if len(centres) < _MANY_CENTRES else 1
    starts = np.unique(np.linspace(0, len(centres) - 1, attempts).astype(int))
    tours = [_improved_by_two_opt(distances, _nearest_neighbour_tour(distances, start)) for start in starts]
    shortest_tour = min(tours, key=lambda tour: distances[tour[:-1], tour[1:]].sum())
    return shortest_tour[1:-1]


def _nearest_neighbour_tour(distances: np.ndarray, start: int) -> np.ndarray:
    """Returns a tour from the depot and back, which goes to `start` and then always to the nearest unvisited centre."""
    depot = len(distances) - 1
    tour = [depot, start]
    is_unvisited = np.arange(len(distances)) != depot
    for _ in range(depot - 1):
        current = tour[-1]
        is_unvisited[current] = False
        tour.append(int(np.where(is_unvisited, distances[current], np.inf).argmin()))
    return np.array([*tour, depot])


def _improved_by_two_opt(distances: np.ndarray, tour: np.ndarray) -> np.ndarray:
    """Reverses sections of the tour, in place, until no reversal makes it shorter."""
    improved = True
    while improved:
        improved = False
        for first in range(1, len(tour) - 2):
            # All sections that begin at `first` are compared at once.
            before = tour[first - 1]
            head = tour[first]
            tails = tour[first + 1 : -1]
            after_tails = tour[first + 2 :]
            present_lengths = distances[before, head] + distances[tails, after_tails]
            savings = present_lengths - distances[before, tails] - distances[head, after_tails]
            if savings.max() > 1e-6:
                section = slice(first, first + 2 + savings.argmax())
                tour[section] = tour[section][::-1]
                improved = True
    return tour


def _adjoining(centres: np.ndarray) -> np.ndarray:
    """Returns a 0/1 matrix of the areas that a short Delaunay edge or the minimum spanning tree joins."""
    distances = cdist(centres, centres) + 1
    adjoins = minimum_spanning_tree(distances).toarray() > 0  # the tree keeps the graph in one piece
    try:
        triangles = Delaunay(centres - centres.mean(axis=0)).simplices
    except QhullError:
        triangles = np.empty((0, 3), dtype=int)
    edge_starts = triangles.ravel()
    edge_ends = np.roll(triangles, 1, axis=1).ravel()
    if len(edge_starts):
        lengths = distances[edge_starts, edge_ends]
        adjoins[edge_starts, edge_ends] |= lengths <= _LONGEST_EDGE * np.median(lengths)
    return (adjoins | adjoins.T).astype(float)
