"""The pipeline's runner. It takes results from the cache where it can, and shares the rest out among Dask's workers.

A worker that reaches the cache is sent handles, and reads and writes the cache itself. One that does not is sent only
the fits, together with their sales, and this process stores what it returns.
"""

import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ...models.engine.running import Call, Handle, InMemory, MemoryRunner, Placement, Runner, Step, digest_of
from ...models.engine.running.periods import SalesByPeriod
from ...models.engine.running.runner import Buckets
from ...project.storage import LocalStorage, RemoteStorage
from ...project.store import Store
from .progress import announce
from .spill import Spill
from .workers import Workers

Result = TypeVar("Result")
_BATCH_SALES = 5000  # read by one batch of periods: enough to outweigh the cost of sending it
_MOST_LOCAL_BATCHES = 16  # Each batch costs a message and a file.
_MOST_BATCHES = 64


class CachingRunner(Runner):
    """Runs steps with a cache and with Dask's workers, in the run's own process or on one of those workers."""

    def __init__(self, store: Store, workers: Workers, scratch: Path | None = None) -> None:
        self.store = store
        self.workers = workers
        self.scratch = scratch  # a folder for large temporary files; by default the system's
        self.activity = ""  # the label under which progress is shown

    def run_all(self, calls: Sequence[Call[Result]], *, here: bool = False) -> list[Result]:
        results: dict[str, Result] = {}
        pending: dict[str, Call[Result]] = {}
        for call in calls:
            if call.key in results or call.key in pending:
                continue
            if cached := self.store.find(call):
                results[call.key] = self.store.reuse(call, cached)
            else:
                pending[call.key] = call
        if pending:
            results |= self._compute_all(list(pending.values()), here)
        return [results[call.key] for call in calls]

    def run_by_period(
        self, step: Step[..., Result], sales: SalesByPeriod, shared: Sequence[Any], *, counter: str, here: bool
    ) -> dict[int, Result]:
        group = digest_of(sales.shared_digest, shared)
        keys = {period: sales.digest_for(period) for period in sales.spans}
        results = self.store.load_batches(step, group)
        missing = [period for period, key in keys.items() if key not in results]
        self.store.computed[counter] += len(missing)
        self.store.reused[counter] += len(keys) - len(missing)
        for batch in self._compute_periods(step, sales, missing, shared, here) if missing else ():
            results |= self.store.save_batch(step, group, {keys[period]: result for period, result in batch.items()})
        return {period: results[key] for period, key in keys.items()}

    def buckets(self) -> AbstractContextManager[Buckets]:
        return Spill(self.scratch)

    def find(self, call: Call[Result]) -> Result | None:
        cached = self.store.find(call)
        return cached.result if cached else None

    def map(self, function: Callable[..., Result], calls: Sequence[tuple[Any, ...]], sales: int) -> Iterable[Result]:
        return self.workers.map(function, calls, sales)

    def count(self, counter: str, number: int) -> None:
        self.store.computed[counter] += number

    def compute_and_save(self, call: Call[Result]) -> Result:
        """Computes a call in this process, and stores its result."""
        return self.store.save(call, partial(self.compute, call))

    def _compute_all(self, calls: list[Call[Result]], here: bool) -> dict[str, Result]:
        """Returns the results of calls that are not cached, by key."""
        placement = calls[0].step.placement
        calls_by_size = sorted(calls, key=lambda call: -call.row_count)  # The largest go first.
        is_shared_out = not here and self.workers.are_worth(
            placement, len(calls), sum(call.row_count for call in calls)
        )
        if is_shared_out and self._workers_reach_the_cache():
            results = self._compute_on_workers(calls_by_size)
        elif is_shared_out and placement.sends_values:
            results = self._compute_from_values(calls_by_size)
        else:
            return {call.key: self.compute_and_save(call) for call in calls}
        by_key = {}
        for call, result in zip(calls_by_size, results, strict=True):
            by_key[call.key] = result
            announce(self.activity, len(by_key), len(calls))
        return by_key

    def _compute_on_workers(self, calls: list[Call[Result]]) -> Iterator[Result]:
        for result, branch in self.workers.send(_run_on_a_worker, [(self.store.branch(), call) for call in calls]):
            self.store.merge(branch)
            yield result

    def _compute_from_values(self, calls: list[Call[Result]]) -> Iterator[Result]:
        loaded = [
            replace(call, arguments={name: _loaded(argument) for name, argument in call.arguments.items()})
            for call in calls
        ]
        for call, result in zip(
            calls, self.workers.send(MemoryRunner().run, [(call,) for call in loaded]), strict=True
        ):
            yield self.store.save(call, lambda _, result=result: result)

    def _compute_periods(
        self, step: Step[..., Result], sales: SalesByPeriod, periods: list[int], shared: Sequence[Any], here: bool
    ) -> Iterator[dict[int, Result]]:
        """Yields the results for these periods in batches, so that an interrupted run keeps what it has done."""
        batches = [sales.only(batch) for batch in self._batches(step.placement, sales, periods)]
        if not here and self.workers.are_worth(step.placement, len(batches), len(sales.only(periods).sample)):
            values = [_loaded(argument) for argument in shared]
            results = self.workers.send(MemoryRunner().compute_by_period, [(step, batch, values) for batch in batches])
        else:
            results = (self.compute_by_period(step, batch, shared) for batch in batches)
        for done, batch_results in enumerate(results, start=1):
            if len(batches) > 1:
                announce(self.activity, done, len(batches))
            yield batch_results

    def _batches(self, placement: Placement, sales: SalesByPeriod, periods: list[int]) -> list[list[int]]:
        """Splits the periods into batches of consecutive periods, of about equal length."""
        if not placement.sends_values or self.workers.is_inline:
            return [periods]
        sales_read = sum(len(sales.sample.between(*sales.spans[period])) for period in periods)
        most = _MOST_BATCHES if self.workers.scheduler else _MOST_LOCAL_BATCHES
        count = min(sales_read // _BATCH_SALES + 1, len(periods), most)
        return [batch.tolist() for batch in np.array_split(sorted(periods), count)]

    def _workers_reach_the_cache(self) -> bool:
        """Returns whether a worker sees what this process writes. A folder is taken to be this machine's alone."""
        workers = self.workers
        storage = self.store.storage
        if isinstance(storage, LocalStorage):
            return not workers.scheduler
        if workers.reach_the_cache is None:
            probe = f"probe-{uuid.uuid4().hex}"
            storage.write(probe, b"")
            workers.reach_the_cache = False
            try:
                with suppress(OSError, ValueError, ImportError):
                    workers.reach_the_cache = next(workers.send(_sees_file, [(getattr(storage, "url", ""), probe)]))
            finally:
                storage.remove(probe)
        return bool(workers.reach_the_cache)


def _loaded(argument: Any) -> Any:
    """Returns an argument in the form in which it can travel to a worker without the cache."""
    return InMemory(argument.load()) if isinstance(argument, Handle) else argument


def _run_on_a_worker(store: Store, call: Call[Result]) -> tuple[Result, Store]:
    """Returns the call's result, and the store with the counts of what it took."""
    return CachingRunner(store, Workers(is_inline=True)).compute_and_save(call), store


def _sees_file(url: str, name: str) -> bool:
    return RemoteStorage(url).read(name) == b""
