"""What the stages of a run share, and how a function becomes a stage."""

import threading
import time
from collections.abc import Callable
from copy import copy
from functools import wraps
from typing import Any, ParamSpec, TypeVar, cast

from ...project.ledger import Ledger
from ...project.settings import Project
from ...project.stopping import stop_if_asked
from ...project.store import artifact_count, store_of
from .faults import may_pass
from .jobs import Workbench
from .lineage import Handle, Lineage
from .prefect_ui import is_in_flow
from .progress import announce
from .workers import Workers

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")
_RETRIES: dict[str, Any] = {
    "retries": 3,
    "retry_delay_seconds": [1, 10, 60],
    "retry_condition_fn": lambda task, run, state: may_pass(state.data),
}


class Run(Workbench):
    """A run holds what its stages share: the project, its ledger, its cache and the workers."""

    def __init__(self, project: Project, ledger: Ledger, workers: Workers) -> None:
        super().__init__(store_of(project), workers)
        self.project, self.ledger, self.lineage = project, ledger, Lineage()
        self.is_stopped = threading.Event()  # tells the series that run side by side to go no further

    def aside(self, purpose: str) -> "Run":
        """Returns a copy of the run for a side calculation, whose results are not to be published."""
        run = copy(self)
        run.store = self.store.aside(purpose)
        return run

    def for_series(self, series: str) -> "Run":
        """Returns a copy of the run that books the cache's use to the series. Its store is to be merged afterwards."""
        run = copy(self)
        run.store = self.store.branch(series)
        return run


def as_subflow(name: str, work: Callable[[], Result]) -> Result:
    """Groups the stages of `work` in the UI."""
    if not is_in_flow():
        return work()
    from prefect import flow

    results = []  # Prefect sees no result
    flow(name="rppi-release", flow_run_name=name, persist_result=False)(lambda: results.append(work()))()
    return results[0]


def stage(name: str, retried: bool = True) -> Callable[[Callable[Parameters, Result]], Callable[Parameters, Result]]:
    """Returns a decorator that makes a function a Prefect task, named after the series if it is given one.

    The run is its first argument, and the series the next. Its arguments and results hold sales, so Prefect sees only
    handles, from which it draws the graph. A stage is `retried` after a fault of the machine that may pass, and never
    after bad data.
    """

    def decorate(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
        @wraps(function)
        def run_as_task(*arguments: Parameters.args, **options: Parameters.kwargs) -> Result:
            run, *given = cast(tuple[Run, ...], arguments)
            stop_if_asked()
            if run.is_stopped.is_set():
                raise KeyboardInterrupt
            series = getattr(given[0], "name", None) if given else None
            announce(label := f"{name} {series}" if series else name)
            if not is_in_flow():  # a query on a published series needs no server
                return function(*arguments, **options)
            return _as_task(run, name, label, retried, given, lambda: function(*arguments, **options))

        return run_as_task

    return decorate


def _as_task(run: Run, name: str, label: str, retried: bool, given: list[Any], work: Callable[[], Result]) -> Result:
    from prefect import get_run_logger, task
    from prefect.cache_policies import NO_CACHE

    results, upstream = [], run.lineage.upstream(given)

    def call(inputs: list[Any]) -> Handle:
        started, computed, reused = time.perf_counter(), run.store.computed.copy(), run.store.reused.copy()
        results.append(result := work())
        rows = next(filter(None, (getattr(each, "row_count", 0) for each in (*given, result))), None)
        counts = artifact_count(run.store.computed - computed), artifact_count(run.store.reused - reused)
        size = "" if rows is None else f"{rows:,} rows, "
        get_run_logger().info(
            "%s: %sartifacts computed %d and reused %d, %.1f s.", label, size, *counts, time.perf_counter() - started
        )
        return run.lineage.handle(label, result)

    options = _RETRIES if retried else {}
    as_task = task(name=name, task_run_name=label, cache_policy=NO_CACHE, persist_result=False, **options)(call)
    state = as_task([each.state for each in upstream], return_state=True)
    state.result()  # raises what the stage raised
    run.lineage.record(results[0], state, upstream)
    return results.pop()
