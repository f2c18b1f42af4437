"""Which stage depends on which, for the graph that Prefect draws.

A stage depends on another if its arguments hold an artifact that the other has returned, or if it names the other in
`follows`. Prefect is told only which task runs to wait for, so it sees no sale.
"""

import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass
from typing import Any

from ...project.artifacts import Artifact


@dataclass(frozen=True, eq=False)
class Node:
    """A node is a task run or a subflow that has ended, with all the nodes that it depends on, also indirectly."""

    state: Any  # Prefect's
    ancestors: frozenset["Node"]


class StageGraph:
    """Holds the stages that have ended within one flow run."""

    def __init__(self) -> None:
        self._by_artifact: dict[str, Node] = {}  # the stage that first returned each artifact, by the artifact's name
        self._by_stage: dict[str, list[Node]] = defaultdict(list)
        self._lock = threading.Lock()

    def parents(self, arguments: Any, follows: Iterable[str] = ()) -> list[Node]:
        """Returns the nodes on which a stage depends, without those on which another of them already depends."""
        with self._lock:
            nodes = [self._by_artifact.get(name) for name in artifact_names(arguments)]
            nodes += [node for stage in follows for node in self._by_stage[stage]]
        distinct = [node for node in dict.fromkeys(nodes) if node]
        return [node for node in distinct if not any(node in other.ancestors for other in distinct)]

    def add(self, state: Any, parents: list[Node], stages: Iterable[str], artifacts: Iterable[str]) -> None:
        """Adds a node that has done these stages, and has returned the artifacts with these names."""
        node = Node(state, frozenset(parents).union(*(parent.ancestors for parent in parents)))
        with self._lock:
            for stage in stages:
                self._by_stage[stage].append(node)
            for name in artifacts:
                self._by_artifact.setdefault(name, node)

    def add_subflow(self, state: Any, parents: list[Node], inner: "StageGraph") -> None:
        """Adds a subflow as one node, which stands for all its stages."""
        self.add(state, parents, [stage for stage, nodes in inner._by_stage.items() if nodes], inner._by_artifact)


def artifact_names(value: Any) -> Iterator[str]:
    """Yields the names of the artifacts within a value, however deep they lie in its fields and members."""
    if isinstance(value, Artifact):
        yield value.name
    elif is_dataclass(value) and not isinstance(value, type):
        for field in fields(value):
            yield from artifact_names(getattr(value, field.name))
    elif isinstance(value, list | tuple | Mapping):
        for member in value.values() if isinstance(value, Mapping) else value:
            if not isinstance(member, int | float | str):
                yield from artifact_names(member)
