"""Which task made each object that a stage is given, so that Prefect can draw the graph without seeing any sales."""

import threading
import weakref
from collections.abc import Iterator
from dataclasses import dataclass, fields, is_dataclass
from typing import Any

import pandas as pd

from ...project.artifacts import Artifact

_DEPTH = 4  # a stage's results lie no deeper within its arguments


@dataclass(frozen=True)
class Handle:
    """A handle is all that Prefect sees of a stage's result: the names of its artifacts in the cache."""

    stage: str
    artifacts: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Producer:
    """A producer is a task run that has ended, with all those that it drew on."""

    state: Any
    ancestors: frozenset["Producer"]


class Lineage:
    """Remembers the producer of each table, artifact and record for as long as it exists."""

    def __init__(self) -> None:
        self._producers: dict[int, Producer] = {}
        self._states: list[Any] = []  # Prefect knows a result by its address, which no later object may take
        self._lock = threading.Lock()

    def upstream(self, arguments: Any) -> list[Producer]:
        """Returns the producers of the arguments, without those that another of them already draws on."""
        found = dict.fromkeys(each for part in _parts(arguments) if (each := self._producers.get(id(part))))
        return [each for each in found if not any(each in other.ancestors for other in found)]

    def handle(self, stage: str, result: Any) -> Handle:
        new = (part for part in _parts(result) if isinstance(part, Artifact) and id(part) not in self._producers)
        return Handle(stage, tuple(dict.fromkeys(artifact.name for artifact in new)))

    def record(self, result: Any, state: Any, upstream: list[Producer]) -> None:
        producer = Producer(state, frozenset(upstream).union(*(each.ancestors for each in upstream)))
        with self._lock:
            self._states.append(state)
            for part in _parts(result):
                if self._producers.setdefault(id(part), producer) is producer:
                    weakref.finalize(part, self._producers.pop, id(part), None)


def _parts(value: Any, depth: int = _DEPTH) -> Iterator[Any]:
    """Yields the tables and records within a value."""
    if isinstance(value, pd.DataFrame | Artifact):
        yield value
    elif depth and is_dataclass(value) and not isinstance(value, type):
        yield value
        for each in fields(value):
            yield from _parts(getattr(value, each.name), depth - 1)
    elif depth and isinstance(value, list | tuple | dict):
        for member in value.values() if isinstance(value, dict) else value:
            yield from _parts(member, depth - 1)
