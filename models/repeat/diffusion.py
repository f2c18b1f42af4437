"""How pricing errors persist in time and spread in space, after Hwang and Quigley, eq. 3 to 12.

A pricing error is the gap between a dwelling's log price and the log price that the market's index implies. Each
dwelling has an error of its own, with a part that fades slowly and a part that passes at once. It also takes on a
share of its neighbours' errors.

The covariance of two pairs' errors is therefore the product of a time factor (`ErrorProcess.time_factors`) and a space
factor (`space_factors`). `Neighbourhood` says which dwellings are neighbours, and splits the pairs into blocks whose
covariance matrices are small enough to invert.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..core.storable import Storable

_PAIRS_IN_A_BATCH = 80


@dataclass(frozen=True)
class ErrorProcess(Storable):
    """The error process says how a dwelling's pricing error, in logs, lasts in time and spreads in space.

    Attributes:
        persistence: λ, the share of the lasting error that is left one period later.
        spread: ρ, the coefficient on the weighted errors of the neighbours.
        lasting_variance: The variance of μ, the shock that each period adds to the lasting error.
        passing_variance: The variance of η, the error that lasts for one period only.
    """

    persistence: float
    spread: float
    lasting_variance: float
    passing_variance: float

    def variogram(self, lags: np.ndarray) -> np.ndarray:
        """Returns half the variance of the change in a dwelling's own error over each lag, given in whole periods.

        Unlike eq. 9, this form also holds at λ = 1.
        """
        powers = self.persistence ** np.arange(lags.max(initial=0), dtype=float)
        power_sums = np.append(0, np.cumsum(powers))
        lasting_part = self.lasting_variance * power_sums[lags] / (1 + self.persistence)
        return lasting_part + self.passing_variance * (lags > 0)

    def time_factors(self, bought: np.ndarray, sold: np.ndarray) -> np.ndarray:
        """Computes the time factor of the covariance between pairs (eq. 10).

        Args:
            bought: The period of each pair's earlier sale, counted from 0.
            sold: The period of each pair's later sale.

        Returns:
            A matrix of pairs × pairs. It is the covariance that the pairs' errors would have if all pairs belonged to
            one dwelling without neighbours.
        """
        periods = np.arange(sold.max() + 1)
        by_lag = self.variogram(periods)
        by_pair_and_period = by_lag[np.abs(sold[:, None] - periods)] - by_lag[np.abs(bought[:, None] - periods)]
        return by_pair_and_period[:, bought] - by_pair_and_period[:, sold]


class IndependentBlocks(NamedTuple):
    """These are sets of pairs whose errors are taken to be independent of those in the other sets."""

    blocks: list[np.ndarray]  # the positions of each block's pairs
    cuts: int  # how often a cluster of neighbours had to be cut in two


@dataclass(frozen=True)
class Neighbourhood:
    """A neighbourhood defines the spatial weights W, which are the inverse distances between neighbours.

    Attributes:
        radius: Dwellings within this distance, in metres, are neighbours.
        least_distance: Nearer neighbours count as this many metres apart, since flats in one building share a place.
        standardise: Whether each dwelling's weights are scaled so that they sum to one.
    """

    radius: float = 250.0
    least_distance: float = 10.0
    standardise: bool = True

    def weights(self, places: np.ndarray) -> np.ndarray:
        """Computes the spatial weights W.

        Args:
            places: The coordinates in metres, as dwellings × 2. A dwelling with NaN has no neighbours.

        Returns:
            W as dwellings × dwellings. The row of a dwelling without neighbours is zero.
        """
        distances = np.nan_to_num(cdist(places, places), nan=np.inf)
        weights = (distances <= self.radius) / np.maximum(distances, self.least_distance)
        np.fill_diagonal(weights, 0)
        if not self.standardise:
            return weights
        return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)

    def blocks(self, places: np.ndarray, dwelling: np.ndarray, most_pairs: int) -> IndependentBlocks:
        """Splits the pairs into blocks that are taken to be independent.

        A cluster is a set of dwellings that chains of neighbours connect. Different clusters are truly independent.
        A cluster that is too large is cut in two across its longer side, which is an approximation.

        Args:
            places: The coordinates in metres, as pairs × 2. All pairs of a dwelling must have the same place.
            dwelling: The number of each pair's dwelling. The pairs of one dwelling always stay in one block.
            most_pairs: The largest number of pairs in a block of several dwellings.

        Returns:
            The blocks, and the number of cuts that were made.
        """
        pending = self._clusters(places, dwelling, np.arange(len(places)))
        blocks = []
        cuts = 0
        while pending:
            rows = pending.pop()
            if len(rows) <= most_pairs or len(np.unique(dwelling[rows])) == 1:
                blocks.append(rows)
                continue
            for half in _halves(places, dwelling, rows):
                pending += self._clusters(places, dwelling, half)
            cuts += 1
        return IndependentBlocks(blocks, cuts)

    def margin(self, all_dwellings: KDTree, members: np.ndarray, most: int) -> np.ndarray:
        """Finds the neighbours just outside a block, which keep the covariances inside the block right after a cut.

        Args:
            all_dwellings: A tree of the places of all dwellings.
            members: The block's dwellings, as positions in that tree.
            most: The largest number of neighbours to return.

        Returns:
            The positions in the tree of the outside neighbours, with the nearest first.
        """
        member_places = np.unique(all_dwellings.data[members], axis=0)
        within_radius = np.concatenate(list(all_dwellings.query_ball_point(member_places, self.radius)))
        outside = np.setdiff1d(within_radius, members)
        distances = cdist(all_dwellings.data[outside], member_places).min(axis=1)
        return outside[np.argsort(distances, kind="stable")[:most]]

    def _clusters(self, places: np.ndarray, dwelling: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
        """Splits the pairs in `rows` by cluster. A dwelling without a place is a cluster by itself."""
        is_located = ~np.isnan(places[rows, 0])
        points, point_of_pair = np.unique(places[rows[is_located]], axis=0, return_inverse=True)
        edges = KDTree(points).query_pairs(self.radius, output_type="ndarray")
        graph = sparse.coo_array((np.ones(len(edges)), tuple(edges.T)), (len(points), len(points)))
        _, cluster_of_point = connected_components(graph, directed=False)
        cluster = len(points) + dwelling[rows]
        cluster[is_located] = cluster_of_point[point_of_pair]
        order = np.argsort(cluster, kind="stable")
        return np.split(rows[order], np.flatnonzero(np.diff(cluster[order])) + 1)


def _halves(places: np.ndarray, dwelling: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
    """Cuts the pairs in `rows` across their longer side, between the two dwellings that are nearest to the middle."""
    longer_axis = np.ptp(places[rows], axis=0).argmax()
    ordered = rows[np.lexsort((dwelling[rows], places[rows, longer_axis]))]
    borders = np.flatnonzero(np.diff(dwelling[ordered])) + 1
    middle_border = borders[np.abs(borders - len(rows) / 2).argmin()]
    return np.split(ordered, [middle_border])


def batches_of(blocks: list[np.ndarray]) -> list[list[np.ndarray]]:
    """Gathers small blocks into batches. A batch shares one matrix, which saves calls to the linear algebra library."""
    batches = []
    pairs_in_batch = _PAIRS_IN_A_BATCH  # so that the first block opens a batch
    for rows in sorted(blocks, key=len):
        if pairs_in_batch + len(rows) > _PAIRS_IN_A_BATCH:
            batches.append([])
            pairs_in_batch = 0
        batches[-1].append(rows)
        pairs_in_batch += len(rows)
    return batches


def space_factors(weights: np.ndarray, spread: float, dwelling: np.ndarray) -> np.ndarray:
    """Computes the space factor of the covariance between pairs.

    Args:
        weights: The spatial weights W, as dwellings × dwellings.
        spread: ρ.
        dwelling: Each pair's dwelling, as a row of W.

    Returns:
        A matrix of pairs × pairs with the entries of ΠΠ′ for the pairs' dwellings, where Π = (I − ρW)⁻¹.
    """
    if not spread:
        return (dwelling[:, None] == dwelling).astype(float)
    needed, position = np.unique(dwelling, return_inverse=True)
    identity = np.eye(len(weights))
    transposed_rows = np.linalg.solve(identity - spread * weights.T, identity[:, needed])  # the needed rows of Π
    return (transposed_rows.T @ transposed_rows)[np.ix_(position, position)]
