"""How pricing errors persist in time and spread in space; Hwang and Quigley, eq. 3 to 12."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..core.storable import Storable

_PACKED_PAIRS = 80  # small components share a matrix, to spare calls


@dataclass(frozen=True)
class ErrorProcess(Storable):
    """The error process says how a dwelling's pricing error, in logs, lasts in time and spreads in space."""

    persistence: float  # λ, a period
    spread: float  # ρ
    lasting_variance: float  # of the innovations μ
    passing_variance: float  # of η

    def variogram(self, lags: np.ndarray) -> np.ndarray:
        """Returns half the variance of the change in a dwelling's own error over each lag.

        Unlike eq. 9, it holds at λ = 1.
        """
        powers = np.append(0, np.cumsum(self.persistence ** np.arange(lags.max(initial=0), dtype=float)))
        return self.lasting_variance * powers[lags] / (1 + self.persistence) + self.passing_variance * (lags > 0)

    def time_factors(self, bought: np.ndarray, sold: np.ndarray) -> np.ndarray:
        """Returns the time factor of the covariance between pairs (eq. 10), as pairs × pairs."""
        periods = np.arange(sold.max() + 1)
        table = self.variogram(periods)
        since = table[np.abs(sold[:, None] - periods)] - table[np.abs(bought[:, None] - periods)]
        return since[:, bought] - since[:, sold]


@dataclass(frozen=True)
class Neighbourhood:
    """A neighbourhood defines the spatial weights W: inverse distances within a radius, in metres."""

    radius: float = 250.0
    least_distance: float = 10.0  # flats in one building are at no distance
    standardise: bool = True

    def weights(self, places: np.ndarray) -> np.ndarray:
        """Returns W as places × places. Its rows sum to one, or to zero without neighbours, if `standardise`."""
        distances = np.nan_to_num(cdist(places, places), nan=np.inf)
        weights = (distances <= self.radius) / np.maximum(distances, self.least_distance)
        np.fill_diagonal(weights, 0)
        return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300) if self.standardise else weights

    def blocks(self, places: np.ndarray, dwelling: np.ndarray, most_pairs: int) -> tuple[list[np.ndarray], int]:
        """Returns the sets of pairs that are taken as independent, and the number of cuts that this took.

        Dwellings that no chain of neighbours joins are independent. A component with more than `most_pairs` is cut
        in two across its longer axis. All pairs of a dwelling have its one place, and stay together.
        """
        pending, whole, cuts = self._components(places, dwelling, np.arange(len(places))), [], 0
        while pending:
            rows = pending.pop()
            if len(rows) <= most_pairs or len(np.unique(dwelling[rows])) == 1:
                whole.append(rows)
                continue
            order = rows[np.lexsort((dwelling[rows], places[rows, np.ptp(places[rows], axis=0).argmax()]))]
            borders = np.flatnonzero(np.diff(dwelling[order])) + 1
            for half in np.split(order, [borders[np.abs(borders - len(rows) / 2).argmin()]]):
                pending += self._components(places, dwelling, half)
            cuts += 1
        return whole, cuts

    def margin(self, everywhere: KDTree, own: np.ndarray, most: int) -> np.ndarray:
        """Returns up to `most` nearest outside neighbours of these dwellings, so that a cut keeps their covariances."""
        spots = np.unique(everywhere.data[own], axis=0)
        near = np.setdiff1d(np.concatenate(list(everywhere.query_ball_point(spots, self.radius))), own)
        return near[np.argsort(cdist(everywhere.data[near], spots).min(axis=1), kind="stable")[:most]]

    def _components(self, places: np.ndarray, dwelling: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
        located = ~np.isnan(places[rows, 0])
        spots, spot_of = np.unique(places[rows[located]], axis=0, return_inverse=True)
        edges = KDTree(spots).query_pairs(self.radius, output_type="ndarray")
        graph = sparse.coo_array((np.ones(len(edges)), tuple(edges.T)), (len(spots), len(spots)))
        label = len(spots) + dwelling[rows]
        label[located] = connected_components(graph, directed=False)[1][spot_of]
        order = np.argsort(label, kind="stable")
        return np.split(rows[order], np.flatnonzero(np.diff(label[order])) + 1)


def packed(blocks: list[np.ndarray]) -> list[list[np.ndarray]]:
    """Returns the blocks gathered into bins, so that small ones share a matrix."""
    bins, size = [], _PACKED_PAIRS
    for rows in sorted(blocks, key=len):
        if size + len(rows) > _PACKED_PAIRS:
            bins.append([])
            size = 0
        bins[-1].append(rows)
        size += len(rows)
    return bins


def space_factors(weights: np.ndarray, spread: float, among: np.ndarray) -> np.ndarray:
    """Returns the rows and columns `among` of ΠΠ′, where Π = (I − ρW)⁻¹."""
    if not spread:
        return (among[:, None] == among).astype(float)
    (wanted, position), identity = np.unique(among, return_inverse=True), np.eye(len(weights))
    rows = np.linalg.solve(identity - spread * weights.T, identity[:, wanted])
    return (rows.T @ rows)[np.ix_(position, position)]
