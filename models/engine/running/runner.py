"""A runner turns calls of steps into their results.

`Runner` is the protocol. `MemoryRunner`, which the library uses, simply computes each call. The pipeline's runner, in
`tasks/runtime`, also caches the results as Parquet, sends calls to Dask and reports each stage to Prefect.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass
from functools import wraps
from itertools import starmap
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar

import numpy as np
import pandas as pd

from ...core.errors import errors_prefixed
from .handles import InMemory, Kept
from .periods import SalesByPeriod
from .steps import Call, Step

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")
Value = TypeVar("Value")
SomeRunner = TypeVar("SomeRunner", bound="Runner")
Keeper = Callable[[str, Any], Kept[Any]]  # keeps a value under a name, and returns its handle


class Buckets(Protocol):
    """Collects the rows of tables with the same columns, by bucket."""

    def add(self, table: pd.DataFrame, buckets: np.ndarray) -> None:
        """Adds each row of the table to its bucket, which is a whole number."""
        ...

    def take(self, buckets: Iterable[int]) -> Any:
        """Returns a table for `keep` with the rows of these buckets, each bucket's in the order in which they came."""
        ...


@dataclass(frozen=True)
class Stage:
    """Describes a stage to a runner that reports it."""

    name: str
    follows: tuple[str, ...]
    is_retried: bool


class Runner(ABC):
    """A runner decides where each call is computed, and whether its result is cached. All give the same results."""

    @abstractmethod
    def run_all(self, calls: Sequence[Call[Result]], *, here: bool = False) -> list[Result]:
        """Returns the results of calls of one step, in their order.

        Args:
            calls: They must not depend on each other, since they may run side by side.
            here: Whether to keep the calls in this process, because they send work of their own to the workers.
        """

    def run(self, call: Call[Result]) -> Result:
        """Returns the result of one call."""
        return self.run_all([call])[0]

    @abstractmethod
    def run_by_period(
        self, step: Step[..., Result], sales: SalesByPeriod, shared: Sequence[Any], *, counter: str, here: bool
    ) -> dict[int, Result]:
        """Returns the result of `step(sales.sales_for(period), period, *shared)` for each period of `sales.spans`.

        These calls are many and small, so a runner sends and stores them in batches. Their results are `Storable`.
        A runner that counts its work counts them under the name `counter`. `here` is as in `run_all`.
        """

    @abstractmethod
    def buckets(self) -> AbstractContextManager[Buckets]:
        """Returns empty buckets, into which a step can sort more rows than it could hold at once."""

    def find(self, call: Call[Result]) -> Result | None:
        """Returns the result of a call if it is cached, and otherwise None. It computes nothing."""
        return None

    def map(self, function: Callable[..., Result], calls: Sequence[tuple[Any, ...]], sales: int) -> Iterable[Result]:
        """Returns `function(*arguments)` for each of the calls, uncached. They read this many `sales` together."""
        return starmap(function, calls)

    def count(self, counter: str, number: int) -> None:  # noqa: B027
        """Adds to a count of the work that was done, which a run reports."""

    def run_stage(self, stage: Stage, arguments: Sequence[Any], work: Callable[[], Result]) -> Result:
        """Returns the result of `work`, which does a stage with these arguments."""
        return work()

    def compute(self, call: Call[Result], keeper: Keeper) -> Result:
        """Calls the step's function in this process. What the step keeps goes to the `keeper`."""
        token = _current_step.set(CurrentStep(self, call.step, keeper))
        try:
            with errors_prefixed(call.error_prefix):
                return call.step.function(**call.arguments)
        finally:
            _current_step.reset(token)

    def compute_by_period(
        self, step: Step[..., Result], sales: SalesByPeriod, shared: Sequence[Any]
    ) -> dict[int, Result]:
        """Calls the step's function in this process for each period."""
        calls = ((period, step(sales.sales_for(period), period, *shared)) for period in sales.spans)
        return {period: self.compute(call, _keep_in_memory) for period, call in calls}


class MemoryRunner(Runner):
    """Computes each call at once in this process, and keeps its tables in memory. It caches nothing."""

    def run_all(self, calls: Sequence[Call[Result]], *, here: bool = False) -> list[Result]:
        return [self.compute(call, _keep_in_memory) for call in calls]

    def run_by_period(
        self, step: Step[..., Result], sales: SalesByPeriod, shared: Sequence[Any], *, counter: str, here: bool
    ) -> dict[int, Result]:
        return self.compute_by_period(step, sales, shared)

    def buckets(self) -> AbstractContextManager[Buckets]:
        return nullcontext(_BucketsInMemory())


class _BucketsInMemory:
    def __init__(self) -> None:
        self._pieces: dict[int, list[pd.DataFrame]] = defaultdict(list)
        self._no_rows = pd.DataFrame()

    def add(self, table: pd.DataFrame, buckets: np.ndarray) -> None:
        self._no_rows = table.iloc[:0]
        for bucket, rows in table.groupby(buckets):
            self._pieces[int(str(bucket))].append(rows)

    def take(self, buckets: Iterable[int]) -> pd.DataFrame:
        return pd.concat([piece for bucket in buckets for piece in self._pieces[bucket]] or [self._no_rows])


def _keep_in_memory(name: str, value: Any) -> Kept[Any]:
    # A cache stores no row labels, so a step must not find any here either.
    return InMemory(value.reset_index(drop=True) if isinstance(value, pd.DataFrame) else value, name)


@dataclass(frozen=True)
class CurrentStep:
    """What a step may ask of the runner while it runs. It gives no access to any data but the step's own."""

    runner: Runner
    step: Step[..., Any] | None  # None outside any step
    keeper: Keeper

    def run(self, call: Call[Result]) -> Result:
        """Returns the result of an inner step, which can stay cached while the outer step's arguments change."""
        self._check_declared(call.step)
        return self.runner.run(call)

    def find(self, call: Call[Result]) -> Result | None:
        """Returns a cached result, as a shortcut. The step's own result must be the same without it."""
        self._check_declared(call.step)
        return self.runner.find(call)

    def run_by_period(
        self, step: Step[..., Result], sales: SalesByPeriod, *shared: Any, counter: str = "", here: bool = False
    ) -> dict[int, Result]:
        """Returns an inner step's result for each period, as `Runner.run_by_period` does."""
        self._check_declared(step)
        return self.runner.run_by_period(step, sales, shared, counter=counter or step.name, here=here)

    def _check_declared(self, inner: Step[..., Any]) -> None:
        if self.step and inner is not self.step and inner not in self.step.uses:
            raise TypeError(f"The step '{self.step.name}' runs '{inner.name}', so it must list that in `uses`.")


_OUTSIDE_ANY_STEP = CurrentStep(MemoryRunner(), None, _keep_in_memory)
_current_step: ContextVar[CurrentStep] = ContextVar("current_step", default=_OUTSIDE_ANY_STEP)


def current_step() -> CurrentStep:
    """Returns the step that is running. Outside any step, inner steps are computed in memory."""
    return _current_step.get()


def keep(name: str, value: Value) -> Kept[Value]:
    """Keeps a table, a `Sample` or a `Storable` as a part of the running step's result, and returns its handle."""
    return current_step().keeper(name, value)


def stage(
    name: str, *, follows: tuple[str, ...] = (), is_retried: bool = True
) -> Callable[
    [Callable[Concatenate[SomeRunner, Parameters], Result]], Callable[Concatenate[SomeRunner, Parameters], Result]
]:
    """Returns a decorator that makes a function a stage. The function's first argument is the runner.

    Args:
        name: The name under which the pipeline shows the stage.
        follows: The stages that this one depends on although it is given none of their handles.
        is_retried: Whether the pipeline repeats the stage after a fault of the machine that may pass.
    """

    def declare(
        function: Callable[Concatenate[SomeRunner, Parameters], Result],
    ) -> Callable[Concatenate[SomeRunner, Parameters], Result]:
        @wraps(function)
        def run_as_stage(runner: SomeRunner, /, *arguments: Parameters.args, **options: Parameters.kwargs) -> Result:
            return runner.run_stage(
                Stage(name, follows, is_retried),
                [*arguments, *options.values()],
                lambda: function(runner, *arguments, **options),
            )

        return run_as_stage

    return declare
