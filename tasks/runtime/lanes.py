"""Series that share no work, side by side. Each lane is a thread whose stages wait for Dask's workers."""

from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

from .context import Run

Result = TypeVar("Result")
_WORTH_LANES = 10_000  # rows
_MOST_ROWS_IN_LANES = 5_000_000  # since a lane may hold a calibration's sales


def for_each_series(
    run: Run, lanes: Mapping[str, Hashable], work: Callable[[Run, str], Result], rows: int
) -> dict[str, Result]:
    """Returns the result of `work` for each series. Those in one lane go in turn, to reuse each other's work.

    After a failure no further series starts, and the error of the first series that failed is raised.
    """
    by_lane: dict[Hashable, list[str]] = {}
    for name, lane in lanes.items():
        by_lane.setdefault(lane, []).append(name)
    runs, results, errors = {name: run.for_series(name) for name in lanes}, {}, {}

    def in_turn(names: list[str]) -> None:
        for name in names:
            try:
                results[name] = None if errors else work(runs[name], name)
            except Exception as error:
                errors[name] = error

    threads = min(len(by_lane), run.workers.count + 1, _MOST_ROWS_IN_LANES // rows) if rows >= _WORTH_LANES else 1
    if threads <= 1 or run.workers.count == 1:
        in_turn(list(lanes))
    else:
        run.workers.is_shared, pool = True, ThreadPoolExecutor(threads)
        try:
            for future in [pool.submit(copy_context().run, in_turn, names) for names in by_lane.values()]:
                future.result()
        except BaseException:
            run.is_stopped.set()
            raise
        finally:
            run.workers.is_shared = False
            pool.shutdown(wait=False, cancel_futures=True)
    for name in lanes:
        run.store.merge(runs[name].store)
    for name in filter(errors.__contains__, lanes):
        if len(run.project.series) > 1 and not isinstance(errors[name], OSError):
            errors[name].add_note(f"This stopped at the series '{name}'. The others can be run with --series.")
        raise errors[name]
    return {name: results[name] for name in lanes}
