"""Runs the series of a release side by side, in threads whose stages mostly wait for Dask's workers."""

from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

from .context import Run

Result = TypeVar("Result")
_WORTH_THREADS = 10_000  # rows
_MOST_ROWS_IN_THREADS = 5_000_000  # since each thread may hold a calibration's sales


def for_each_series(
    run: Run, group_of: Mapping[str, Hashable], work: Callable[[Run, str], Result], rows: int
) -> dict[str, Result]:
    """Returns the result of `work` for each series, by name.

    After a failure no further series starts, and the error of the first series that failed is raised.

    Args:
        run: The run, of which each series gets a copy.
        group_of: A thread group for each series. Those in one group go in turn, so that they reuse each other's work.
        work: It is given that copy and the series' name.
        rows: The number of sales, from which the number of threads follows.
    """
    groups: dict[Hashable, list[str]] = {}
    for name, group in group_of.items():
        groups.setdefault(group, []).append(name)
    runs = {name: run.for_series(name) for name in group_of}
    results: dict[str, Result] = {}
    errors: dict[str, Exception] = {}

    def in_turn(names: list[str]) -> None:
        for name in names:
            if errors:
                return
            try:
                results[name] = work(runs[name], name)
            except Exception as error:
                errors[name] = error

    threads = min(len(groups), run.workers.count + 1, _MOST_ROWS_IN_THREADS // rows) if rows >= _WORTH_THREADS else 1
    if threads <= 1 or run.workers.count == 1:
        in_turn(list(group_of))
    else:
        run.workers.is_shared = True
        pool = ThreadPoolExecutor(threads)
        try:
            for future in [pool.submit(copy_context().run, in_turn, names) for names in groups.values()]:
                future.result()
        except BaseException:
            run.is_stopped.set()
            raise
        finally:
            run.workers.is_shared = False
            pool.shutdown(wait=False, cancel_futures=True)
    for series_run in runs.values():
        run.store.merge(series_run.store)
    for name in group_of:
        if name in errors:
            if len(run.project.series) > 1 and not isinstance(errors[name], OSError):
                errors[name].add_note(f"This stopped at the series '{name}'. The others can be run with --series.")
            raise errors[name]
    return {name: results[name] for name in group_of}
