"""A step is a pure, typed function with a version. Its cache key follows from its name, version and arguments.

    @step(version=1)
    def count_sales(sales: Handle[pd.DataFrame]) -> int:
        return len(sales.load())

    call = count_sales(sales)  # nothing is computed yet
    count = runner.run(call)

A step reads nothing but its arguments, so its key cannot leave an input out. It returns what JSON can hold, or a
dataclass of such values. Tables, samples and models go through `keep`, and come back as handles. Raise the version
whenever the result changes, or caches will go on returning the old one.
"""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, update_wrapper
from typing import Any, Generic, ParamSpec, Self, TypeVar

from .hashing import digest_of

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result", covariant=True)
STEPS: dict[str, "Step[..., Any]"] = {}  # every step that has been imported, by name


@dataclass(frozen=True)
class Placement:
    """A placement says when a step's calls are worth sending to Dask's workers. It has no effect on their results.

    The size of a call is the `row_count` of its first argument, and the limits apply to all calls together.
    """

    min_rows: float  # for workers that are running already
    min_rows_to_start: float  # for a cluster that would have to be started
    sends_values: bool = False  # whether a worker that cannot reach the cache is sent the arguments' values


HERE = Placement(float("inf"), float("inf"))  # the step runs in the calling process
JOB = Placement(0, 150_000)  # its cost is mostly reading and writing, so the worker must reach the cache
FIT = Placement(10_000, 10_000, sends_values=True)  # its cost is mostly arithmetic


class Step(Generic[Parameters, Result]):
    """A declared step. Calling it does not compute anything, but returns a `Call` for a runner."""

    def __init__(
        self,
        function: Callable[Parameters, Result],
        name: str,
        version: int,
        placement: Placement,
        uses: Sequence["Step[..., Any]"],
    ) -> None:
        update_wrapper(self, function)
        self.function = function
        self.name = name
        self.version = version
        self.placement = placement
        self.uses = tuple(uses)
        self._signature = inspect.signature(function)

    def __call__(self, *arguments: Parameters.args, **options: Parameters.kwargs) -> "Call[Result]":
        bound = self._signature.bind(*arguments, **options)
        bound.apply_defaults()
        return Call(self, dict(bound.arguments))

    @property
    def versions(self) -> list[Any]:
        """The name and version of this step and of all that it uses, so that a change in any changes its keys."""
        return [self.name, self.version, [used.versions for used in self.uses]]

    def __reduce__(self) -> str:
        return self.function.__qualname__  # a worker imports the step


@dataclass(frozen=True, eq=False)
class Call(Generic[Result]):
    """A step together with its arguments."""

    step: Step[..., Result]
    arguments: dict[str, Any]
    error_prefix: str = ""  # goes before the message of an error in the input. The step does not see it.

    @cached_property
    def key(self) -> str:
        """The cache key."""
        return digest_of(self.step.versions, self.arguments)

    @property
    def row_count(self) -> int:
        return getattr(next(iter(self.arguments.values()), None), "row_count", 0)

    def with_error_prefix(self, prefix: str) -> Self:
        return replace(self, error_prefix=prefix)


def step(
    name: str | None = None, *, version: int, placement: Placement = HERE, uses: Sequence[Step[..., Any]] = ()
) -> Callable[[Callable[Parameters, Result]], Step[Parameters, Result]]:
    """Returns a decorator that makes a function a step.

    Args:
        name: The step's folder in the cache. By default it is the function's name, with hyphens.
        version: A number that must rise whenever the same arguments would give another result.
        placement: When the step's calls go to Dask's workers.
        uses: The steps that this one runs through `current_step()`. Their versions are part of its keys.
    """

    def declare(function: Callable[Parameters, Result]) -> Step[Parameters, Result]:
        declared = Step(function, name or function.__name__.replace("_", "-"), version, placement, uses)
        namesake = STEPS.get(declared.name)
        if namesake and _place_of(namesake.function) != _place_of(function):
            raise ValueError(f"The step {_place_of(namesake.function)} is called '{declared.name}' already.")
        STEPS[declared.name] = declared
        return declared

    return declare


def _place_of(function: Callable[..., Any]) -> str:
    return f"{function.__module__}.{function.__qualname__}"
