"""A run is the runner that the flows use. It knows the project and its ledger, and makes each stage a Prefect task."""

import threading
import time
from collections.abc import Callable, Sequence
from copy import copy
from typing import Any, TypeVar

from ...models.engine.running.runner import Stage
from ...project.ledger import Ledger
from ...project.settings import Project
from ...project.stopping import stop_if_asked
from ...project.store import artifact_count, store_of
from .faults import may_pass
from .graph import StageGraph, artifact_names
from .prefect_ui import is_in_flow
from .progress import announce
from .runner import CachingRunner
from .workers import Workers

Result = TypeVar("Result")
SERIES_FLOW = "rppi-series"  # the subflow that groups the stages of one series
# A stage is repeated after a fault of the machine that may pass, and never after bad data.
_RETRIES: dict[str, Any] = {
    "retries": 3,
    "retry_delay_seconds": [1, 10, 60],
    "retry_condition_fn": lambda task, run, state: may_pass(state.data),
}


class Run(CachingRunner):
    """A run holds what its stages share: the project, its ledger, its cache and the workers.

    The flows call it `context`, and the engine knows it only as its `runner`.
    """

    def __init__(self, project: Project, ledger: Ledger, workers: Workers) -> None:
        super().__init__(store_of(project), workers, scratch=project.folder)
        self.project = project
        self.ledger = ledger
        self.graph = StageGraph()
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

    def as_subflow(self, flow_name: str, run_name: str, inputs: Any, work: Callable[["Run"], Result]) -> Result:
        """Returns the result of `work`, whose stages the Prefect UI shows as one group.

        Args:
            flow_name: The kind of group, such as "rppi-series".
            run_name: The name of this group.
            inputs: What the work starts from. The group follows the stages that made it.
            work: It is given a copy of this run, with a graph of its own.
        """
        if not is_in_flow():
            return work(self)
        from prefect import flow

        inner = copy(self)
        inner.graph = StageGraph()
        results = []  # The result may hold sales, so Prefect is not given it.
        subflow = flow(name=flow_name, flow_run_name=run_name, persist_result=False)(
            lambda: results.append(work(inner))
        )
        parents = self.graph.parents(inputs)
        state = subflow(wait_for=[parent.state for parent in parents], return_state=True)
        state.result()  # This raises what the work raised.
        self.graph.add_subflow(state, parents, inner.graph)
        return results.pop()

    def run_stage(self, stage: Stage, arguments: Sequence[Any], work: Callable[[], Result]) -> Result:
        """Runs a stage as a Prefect task. If its first argument is a series, the task is named after that too."""
        stop_if_asked()
        if self.is_stopped.is_set():
            raise KeyboardInterrupt
        series_name = getattr(arguments[0], "name", None) if arguments else None
        self.activity = f"{stage.name} {series_name}" if series_name else stage.name
        announce(self.activity)
        # A query on a published series needs no Prefect server.
        return self._as_task(stage, self.activity, arguments, work) if is_in_flow() else work()

    def _as_task(self, stage: Stage, label: str, arguments: Sequence[Any], work: Callable[[], Result]) -> Result:
        from prefect import get_run_logger, task
        from prefect.cache_policies import NO_CACHE

        results = []  # The result may hold sales, so Prefect is not given it.

        def logged_work() -> None:
            started = time.perf_counter()
            computed_before = self.store.computed.copy()
            reused_before = self.store.reused.copy()
            results.append(work())
            row_counts = (getattr(value, "row_count", 0) for value in (*arguments, results[-1]))
            rows = next(filter(None, row_counts), None)
            get_run_logger().info(
                "%s: %sartifacts computed %d and reused %d, %.1f s.",
                label,
                f"{rows:,} rows, " if rows else "",
                artifact_count(self.store.computed - computed_before),
                artifact_count(self.store.reused - reused_before),
                time.perf_counter() - started,
            )

        retries = _RETRIES if stage.is_retried else {}
        as_task: Any = task(
            name=stage.name, task_run_name=label, cache_policy=NO_CACHE, persist_result=False, **retries
        )
        parents = self.graph.parents(arguments, stage.follows)
        state = as_task(logged_work)(wait_for=[parent.state for parent in parents], return_state=True)
        state.result()  # This raises what the stage raised.
        result = results.pop()
        received = set(artifact_names(arguments))
        self.graph.add(state, parents, [stage.name], set(artifact_names(result)) - received)
        return result
