"""Finds the sales that have weight at a place, and their weights.

A target is a place at which weights are wanted. The targets are divided into small compact blocks, and one search of a
k-d tree finds the candidate sales for a whole block. A barrier, such as a river, may divide the market into sides. A
sale has no weight at a target on another side.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any, Literal, get_args

import numpy as np
from scipy.spatial import KDTree

from ..core.sample import Sample
from ..core.storable import Storable

Shape = Literal["bisquare", "tricube", "gaussian"]

_BLOCK_TARGETS = 48
_NO_SIDE = -2.0  # of a group without any place; `Sites.at` gives -1 to a sale whose side is unknown


@dataclass(frozen=True)
class Kernel:
    """How a sale's weight falls with its distance from a target. The weight at the target itself is one."""

    shape: Shape
    adaptive: bool  # whether the bandwidth follows the density of the sales
    bandwidth: float  # a number of neighbours if the kernel is adaptive, and otherwise metres
    gaussian_reach: float = 4.0  # the number of bandwidths at which a Gaussian kernel is cut off

    @property
    def reach(self) -> float:
        """The distance, in bandwidths, beyond which the weight is zero."""
        return self.gaussian_reach if self.shape == "gaussian" else 1.0

    @property
    def code(self) -> int:
        """The number that stands for the shape in the compiled loops."""
        return get_args(Shape).index(self.shape)


@dataclass(frozen=True)
class Sites(Storable):
    """Some places, each with the side of the barrier that it lies on."""

    places: np.ndarray  # sites × 2, in metres
    sides: np.ndarray  # sites: a number that stands for the side

    @classmethod
    def at(cls, places: np.ndarray, sides: np.ndarray | None = None) -> "Sites":
        """Returns the sites at these places, by default all on one side. All sides that are NaN form one more side."""
        return cls(places, np.zeros(len(places)) if sides is None else np.nan_to_num(sides, nan=-1.0))

    def __len__(self) -> int:
        return len(self.places)

    def take(self, rows: Any) -> "Sites":
        return Sites(self.places[rows], self.sides[rows])


@dataclass(frozen=True)
class Block:
    """A few targets that lie close together, and their distances to the sales that may have weight there."""

    rows: np.ndarray  # of the targets
    near: np.ndarray  # the rows of those sales
    squared_distances: np.ndarray  # rows × near, in square metres

    def radii(self, kernel: Kernel) -> np.ndarray:
        """Returns the bandwidth at each target, in metres."""
        from .compiled import adaptive_radius

        if not kernel.adaptive or not len(self.near):
            return np.full(len(self.rows), float(kernel.bandwidth))
        last = min(int(kernel.bandwidth), len(self.near)) - 1
        return adaptive_radius(np.partition(self.squared_distances, last, axis=1)[:, last].copy())

    def weights(self, kernel: Kernel) -> np.ndarray:
        """Returns the kernel's weights, as rows × near."""
        from .compiled import kernel_weights

        return kernel_weights(self.squared_distances, self.radii(kernel), kernel.code, kernel.reach)


class Neighbours:
    """Finds those of the given sales that are near a target and on its side of the barrier."""

    def __init__(self, sales: Sites) -> None:
        self.sales = sales
        self._rows_by_side = {side: np.flatnonzero(sales.sides == side) for side in np.unique(sales.sides)}
        self._trees = {side: KDTree(sales.places[rows]) for side, rows in self._rows_by_side.items()}

    def blocks(self, targets: Sites, kernel: Kernel, every: int = 1) -> Iterator[Block]:
        """Yields the targets in compact blocks, each with all sales that may have weight in it.

        Args:
            targets: The places at which weights are wanted.
            kernel: The widest kernel that will be applied to the blocks.
            every: Only one in this many blocks is yielded.
        """
        from .compiled import squared_distances

        groups = compact_groups(targets, _BLOCK_TARGETS)[::every]
        for side, groups_on_side in groupby(groups, key=lambda rows: float(targets.sides[rows[0]])):
            for rows, near in self._with_candidates(targets.places, list(groups_on_side), side, kernel):
                yield Block(rows, near, squared_distances(targets.places[rows], self.sales.places[near]))

    def around(self, centre: Sites, kernel: Kernel) -> tuple[np.ndarray, np.ndarray]:
        """Returns the rows of the sales that have a positive weight at `centre`, a single site, and their weights."""
        [block] = self.blocks(centre, kernel)
        [weights] = block.weights(kernel)
        has_weight = weights > 0
        return block.near[has_weight], weights[has_weight]

    def _with_candidates(
        self, places: np.ndarray, groups: list[np.ndarray], side: float, kernel: Kernel
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yields each group of targets on one side, with the rows of the sales that may have weight in it."""
        if side not in self._trees:
            for rows in groups:
                yield rows, np.empty(0, dtype=int)
            return
        tree = self._trees[side]
        sale_rows = self._rows_by_side[side]
        centres, group_radii = _enclosing_circles(places, groups)
        bandwidths = kernel.bandwidth
        if kernel.adaptive:
            # By the triangle inequality, no target's last neighbour is farther from it than this.
            neighbours = min(int(kernel.bandwidth), len(sale_rows))
            bandwidths = group_radii + distance_to_neighbour(tree, centres, neighbours)[:, 0]
        search_radii = group_radii + kernel.reach * (1.001 * bandwidths + 1)
        for rows, centre, radius in zip(groups, centres, search_radii, strict=True):
            yield rows, sale_rows[np.sort(np.fromiter(tree.query_ball_point(centre, radius), dtype=int))]


def distance_to_neighbour(tree: KDTree, places: np.ndarray, number: int) -> np.ndarray:
    """Returns the distance from each place to its `number`-th nearest neighbour in the tree, as places × 1."""
    distances, _ = tree.query(places, k=[number])  # pyright: ignore[reportArgumentType]
    return np.asarray(distances)


def compact_groups(sites: Sites, size: int) -> list[np.ndarray]:
    """Divides the sites into groups of at most `size` that lie close together, and returns the rows of each group.

    The sites on each side of the barrier are halved along their longer axis, again and again. All groups of one side
    follow each other in the result.
    """
    groups = []
    pending = [np.flatnonzero(sites.sides == side) for side in np.unique(sites.sides)]
    while pending:
        rows = pending.pop()
        if len(rows) <= size:
            groups.append(rows)
            continue
        east = sites.places[rows, 0]
        north = sites.places[rows, 1]
        longer_axis = east if east.max() - east.min() >= north.max() - north.min() else north
        rows = rows[longer_axis.argsort(kind="stable")]
        half = (len(rows) + 1) // 2
        pending += [rows[:half], rows[half:]]
    return groups


def _enclosing_circles(places: np.ndarray, groups: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Returns the centre and the radius of a circle around each group's places."""
    sizes = np.array([len(rows) for rows in groups])
    starts = sizes.cumsum() - sizes
    places = places[np.concatenate(groups)]
    centres = (np.minimum.reduceat(places, starts) + np.maximum.reduceat(places, starts)) / 2
    east, north = (places - centres.repeat(sizes, axis=0)).T
    return centres, np.maximum.reduceat(np.hypot(east, north), starts)


def sites_of(sales: Sample) -> Sites:
    """Returns each sale's place and its side of the barrier."""
    return Sites.at(sales.places, sales.auxiliary("barrier"))


def area_rows(sales: Sample) -> list[np.ndarray]:
    """Returns the rows of each area's sales, in the order of `area_names`."""
    return [np.flatnonzero(sales.area == code) for code in range(len(sales.area_names))]


def area_centres(sales: Sample) -> Sites:
    """Returns the centre of each area, as `centres_of` defines it, in the order of `area_names`."""
    return centres_of(sites_of(sales), area_rows(sales))


def centres_of(sales: Sites, groups: list[np.ndarray]) -> Sites:
    """Finds the centre of each group: the mean place of its sales on the side of the barrier that has most of them.

    Args:
        sales: The places of all sales, which may be NaN.
        groups: The rows of each group's sales.

    Returns:
        One site for each group. If none of a group's sales has a place, its centre is NaN and lies on no side.
    """
    places = np.full((len(groups), 2), np.nan)
    sides = np.full(len(groups), _NO_SIDE)
    for group, rows in enumerate(groups):
        located = sales.take(rows[~np.isnan(sales.places[rows, 0])])
        if len(located):
            distinct_sides, counts = np.unique(located.sides, return_counts=True)
            main_side = distinct_sides[counts.argmax()]
            sides[group] = main_side
            places[group] = located.places[located.sides == main_side].mean(axis=0)
    return Sites(places, sides)
