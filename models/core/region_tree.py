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
        """Builds the tree, given the region of each market as a path, and the positive weight of each market."""
        parents = []
        node_weights = []
        market_nodes = np.zeros(len(paths), dtype=int)
        region_nodes = {}

        def add_subtree(members: list[int], depth: int, parent: int) -> int:
            """Adds the node of these markets, whose paths agree up to `depth`, and all nodes below it."""
            children: dict[str | int, list[int]] = {}
            for market in members:
                # A market whose path ends here is a child by itself.
                child = paths[market][depth] if depth < len(paths[market]) else market
                children.setdefault(child, []).append(market)
            path = paths[members[0]]
            if len(children) == 1 and depth < len(path):
                node = add_subtree(members, depth + 1, parent)
            else:
                node = len(parents)
                parents.append(parent)
                node_weights.append(weights[members].sum())
                market_nodes[members] = node
                if len(members) > 1:
                    for child_members in children.values():
                        add_subtree(child_members, depth + 1, node)
            if depth <= len(path):
                region_nodes[path[:depth]] = node
            return node

        add_subtree(list(range(len(paths))), 0, -1)
        totals = np.array(node_weights)
        return cls(np.array(parents), totals / totals[np.maximum(parents, 0)], market_nodes, region_nodes)

    def __len__(self) -> int:
        return len(self.parents)

    @cached_property
    def generations(self) -> list[np.ndarray]:
        """The nodes at each depth, from the root down."""
        generations = []
        nodes = np.array([0])
        while len(nodes):
            generations.append(nodes)
            nodes = np.flatnonzero(np.isin(self.parents, nodes))
        return generations

    @cached_property
    def families(self) -> list[tuple[int, np.ndarray]]:
        """Each parent with its children, a parent before any that is below it."""
        return [(int(parent), np.flatnonzero(self.parents == parent)) for parent in np.unique(self.parents[1:])]
