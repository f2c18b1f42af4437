"""Parts of a stage that run side by side on Dask. They are sent handles, and read and write the cache themselves."""

import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar, cast

from ...project.storage import LocalStorage, RemoteStorage
from ...project.store import Keep, Notes, Stage, Store
from .progress import announce
from .workers import Workers

Item = TypeVar("Item")
Result = TypeVar("Result")
_WORTH_A_CLUSTER = 150_000  # sales; less such work takes no longer than the cluster's start


class Workbench:
    """A workbench holds what a part of a stage needs, in the run's own process or on a worker."""

    def __init__(self, store: Store, workers: Workers) -> None:
        self.store, self.workers = store, workers


def spread(
    bench: Workbench,
    work: Callable[[Workbench, list[Item]], list[Result]],
    groups: Sequence[list[Item]],
    sales: Sequence[int],
    label: str,
    worth_workers: int = 0,
) -> list[Result]:
    """Returns the results of `work` for all items in order. A group stays together, and the largest go first.

    Where the workers cannot reach the cache, the work is done here, and sends them only its fits. So is work on fewer
    sales than `worth_workers`.
    """
    workers = bench.workers
    is_worthwhile = (workers.scheduler or workers.client or sum(sales) >= _WORTH_A_CLUSTER) and sum(
        sales
    ) >= worth_workers
    if not (groups and is_worthwhile and (len(groups) > 1 or workers.is_shared) and _reach_the_cache(bench)):
        return work(bench, [item for group in groups for item in group])
    order, results = sorted(range(len(groups)), key=lambda number: -sales[number]), {}
    calls = [(bench.store.branch(), work, groups[number]) for number in order]
    for number, (own, store) in zip(order, workers.send(_on_a_worker, calls), strict=True):
        bench.store.merge(store)
        results[number] = own
        announce(label, len(results), len(groups))
    return [result for number in range(len(groups)) for result in results[number]]


def noted(
    bench: Workbench,
    stage: Stage,
    keys: Sequence[Sequence[Any]],
    items: Sequence[Item],
    sales: Sequence[int],
    prepare: Callable[[], Callable[[Workbench, Item, Keep], Notes]],
    label: str,
    worth_workers: int = 0,
) -> list[Notes]:
    """Returns each item's notes of a stage. The function that computes them is prepared only if some are missing."""
    found = [bench.store.find_notes(stage, key) for key in keys]
    missing = [number for number, notes in enumerate(found) if notes is None]
    bench.store.reused[stage.name] += len(found) - len(missing)
    if missing:
        groups, sizes = [[(keys[at], items[at])] for at in missing], [sales[at] for at in missing]
        computed = spread(bench, partial(_note_all, stage, prepare()), groups, sizes, label, worth_workers)
        for number, notes in zip(missing, computed, strict=True):
            found[number] = notes
    return cast(list[Notes], found)


def _note_all(stage: Stage, compute: Callable[..., Notes], bench: Workbench, pending: list[Any]) -> list[Notes]:
    return [bench.store.save_notes(stage, key, partial(compute, bench, item)) for key, item in pending]


def _on_a_worker(store: Store, work: Callable[..., list[Result]], items: list[Any]) -> tuple[list[Result], Store]:
    return work(Workbench(store, Workers(is_inline=True)), items), store


def _reach_the_cache(bench: Workbench) -> bool:
    """Returns whether a worker sees what this process writes. A folder is taken to be this machine's alone."""
    workers, storage = bench.workers, bench.store.storage
    if workers.is_inline or isinstance(storage, LocalStorage):
        return not (workers.is_inline or workers.scheduler)
    if workers.reach_the_cache is None:
        storage.write(name := f"probe-{uuid.uuid4().hex}", b"")
        workers.reach_the_cache = False
        try:
            with suppress(OSError, ValueError, ImportError):
                workers.reach_the_cache = next(workers.send(_sees, [(getattr(storage, "url", ""), name)]))
        finally:
            storage.remove(name)
    return bool(workers.reach_the_cache)


def _sees(url: str, name: str) -> bool:
    return RemoteStorage(url).read(name) == b""
