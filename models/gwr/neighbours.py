"""Which sales weigh on which place. A tree finds them for a small block of places at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any, Literal, get_args

import numpy as np
from scipy.spatial import KDTree

from ..core.storable import Storable

Shape = Literal["bisquare", "tricube", "gaussian"]

_BLOCK_PLACES = 48


@dataclass(frozen=True)
class Kernel:
    """A kernel says how a sale's weight falls with its distance."""

    shape: Shape
    adaptive: bool
    bandwidth: float  # neighbours if adaptive, else metres
    gaussian_reach: float = 4.0  # in bandwidths

    @property
    def reach(self) -> float:
        """The distance, in bandwidths, beyond which the weight is zero."""
        return self.gaussian_reach if self.shape == "gaussian" else 1.0

    @property
    def code(self) -> int:
        """The number by which the compiled loops know the shape."""
        return get_args(Shape).index(self.shape)


@dataclass(frozen=True)
class Sites(Storable):
    """Sites are places, each with the side of the barrier that it lies on."""

    places: np.ndarray  # × 2, in metres
    sides: np.ndarray  # no weight passes between different sides of a barrier

    @classmethod
    def at(cls, places: np.ndarray, sides: np.ndarray | None = None) -> "Sites":
        """Returns the sites at these places. Those whose side is unknown make up a side of their own."""
        return cls(places, np.zeros(len(places)) if sides is None else np.nan_to_num(sides, nan=-1.0))

    def __len__(self) -> int:
        return len(self.places)

    def take(self, rows: Any) -> "Sites":
        return Sites(self.places[rows], self.sides[rows])


@dataclass(frozen=True)
class Block:
    """A block holds a few nearby targets, and their distances to the sales that may weigh on them."""

    rows: np.ndarray  # targets that lie close together
    near: np.ndarray  # the sales that may weigh on them
    squared: np.ndarray  # rows × near: squared distances

    def radii(self, kernel: Kernel) -> np.ndarray:
        """Returns the bandwidth at each target, in metres."""
        from .compiled import adaptive_radius

        if not kernel.adaptive or not len(self.near):
            return np.full(len(self.rows), float(kernel.bandwidth))
        last = min(int(kernel.bandwidth), len(self.near)) - 1
        return adaptive_radius(np.partition(self.squared, last, axis=1)[:, last].copy())

    def weights(self, kernel: Kernel) -> np.ndarray:
        """Returns the kernel's weights, as targets × nearby sales."""
        from .compiled import kernel_weights

        return kernel_weights(self.squared, self.radii(kernel), kernel.code, kernel.reach)


class Neighbours:
    """This search finds the sales near any place, on the same side of the barrier."""

    def __init__(self, sales: Sites) -> None:
        self.sales = sales
        self.members = {side: np.flatnonzero(sales.sides == side) for side in np.unique(sales.sides)}
        self.trees = {side: KDTree(sales.places[members]) for side, members in self.members.items()}

    def blocks(self, targets: Sites, kernel: Kernel, every: int = 1) -> Iterator[Block]:
        """Yields the targets in compact blocks with their nearby sales; only one block in `every`."""
        from .compiled import squared_distances

        groups = compact_groups(targets, _BLOCK_PLACES)[::every]
        for side, alike in groupby(groups, key=lambda rows: float(targets.sides[rows[0]])):
            for rows, near in self._near(targets.places, list(alike), side, kernel):
                yield Block(rows, near, squared_distances(targets.places[rows], self.sales.places[near]))

    def around(self, centre: Sites, kernel: Kernel) -> tuple[np.ndarray, np.ndarray]:
        """Returns the rows of the sales that weigh on one place, and their weights."""
        [block] = self.blocks(centre, kernel)
        [weights] = block.weights(kernel)
        return block.near[weights > 0], weights[weights > 0]

    def _near(
        self, places: np.ndarray, groups: list[np.ndarray], side: float, kernel: Kernel
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yields each group of places with the rows of the sales that may weigh on it."""
        if side not in self.trees:
            yield from ((rows, np.empty(0, dtype=int)) for rows in groups)
            return
        tree, members, sizes = self.trees[side], self.members[side], np.array([len(rows) for rows in groups])
        places, starts = places[np.concatenate(groups)], sizes.cumsum() - sizes
        centres = (np.minimum.reduceat(places, starts) + np.maximum.reduceat(places, starts)) / 2
        spreads = np.maximum.reduceat(np.hypot(*(places - centres.repeat(sizes, axis=0)).T), starts)
        radii = kernel.bandwidth
        if kernel.adaptive:
            # By the triangle inequality, no target's last neighbour is farther than this.
            radii = spreads + distance_to_neighbour(tree, centres, min(int(kernel.bandwidth), len(members)))[:, 0]
        for rows, centre, reach in zip(groups, centres, spreads + kernel.reach * (1.001 * radii + 1), strict=True):
            yield rows, members[np.sort(np.fromiter(tree.query_ball_point(centre, reach), dtype=int))]


def distance_to_neighbour(tree: KDTree, places: np.ndarray, number: int) -> np.ndarray:
    """Returns the distance from each place to its `number`-th nearest neighbour, as places × 1."""
    return np.asarray(tree.query(places, k=[number])[0])  # pyright: ignore[reportArgumentType]


def compact_groups(sites: Sites, size: int) -> list[np.ndarray]:
    """Returns groups of rows, made by halving each side along its longer axis until no group exceeds `size`."""
    groups, pending = [], [np.flatnonzero(sites.sides == side) for side in np.unique(sites.sides)]
    while pending:
        rows = pending.pop()
        if len(rows) <= size:
            groups.append(rows)
            continue
        east, north = sites.places[rows, 0], sites.places[rows, 1]
        along = east if east.max() - east.min() >= north.max() - north.min() else north
        rows, half = rows[along.argsort(kind="stable")], (len(rows) + 1) // 2
        pending += [rows[:half], rows[half:]]
    return groups
