"""The hierarchy of a country: the nation, its regions from coarse to fine, and the markets within them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

Path = tuple[str, ...]  # the names of a region and of those above it, from coarse to fine; the nation has none


@dataclass(frozen=True)
class RegionTree:
    """A tree whose leaves are the markets. The root is node 0, and a region with a single child is that child."""

    parents: np.ndarray  # by node; -1 for the root
    shares: np.ndarray  # by node: its weight within its parent
    markets: np.ndarray  # the node of each market
    regions: dict[Path, int]  # the node of each region that has a market of its own

    @classmethod
    def of(cls, paths: Sequence[Path], weights: np.ndarray) -> "RegionTree":
        """Returns the tree of markets that lie in these regions and have these positive weights."""
        parents, totals, markets, regions = [], [], np.zeros(len(paths), dtype=int), {}

        def grow(members: list[int], depth: int, parent: int) -> int:
            groups: dict[str | int, list[int]] = {}
            for market in members:
                groups.setdefault(paths[market][depth] if depth < len(paths[market]) else market, []).append(market)
            if len(groups) == 1 and depth < len(paths[members[0]]):
                node = grow(members, depth + 1, parent)
            else:
                node = len(parents)
                parents.append(parent)
                totals.append(weights[members].sum())
                markets[members] = node
                for own in groups.values() if len(members) > 1 else ():
                    grow(own, depth + 1, node)
            if depth <= len(paths[members[0]]):
                regions[paths[members[0]][:depth]] = node
            return node

        grow(list(range(len(paths))), 0, -1)
        return cls(np.array(parents), np.array(totals) / np.array(totals)[np.maximum(parents, 0)], markets, regions)

    def __len__(self) -> int:
        return len(self.parents)

    @cached_property
    def generations(self) -> list[np.ndarray]:
        """The nodes at each depth, from the root down."""
        found = [np.array([0])]
        while len(children := np.flatnonzero(np.isin(self.parents, found[-1]))):
            found.append(children)
        return found

    @cached_property
    def families(self) -> list[tuple[int, np.ndarray]]:
        """Each parent with its children, a parent before any that is below it."""
        return [(int(parent), np.flatnonzero(self.parents == parent)) for parent in np.unique(self.parents[1:])]
