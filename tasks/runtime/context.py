"""What the stages of a run share, and how a function becomes a stage."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from functools import wraps
from typing import Any, ParamSpec, TypeVar, cast

from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from ...project.ledger import Ledger
from ...project.settings import Project
from ...project.store import store_of
from ...project.upkeep import SHARED
from .faults import may_pass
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


class Run:
    """A run holds what its stages share: the project, its ledger, its cache and the workers."""

    def __init__(self, project: Project, ledger: Ledger, workers: Workers) -> None:
        self.project, self.ledger, self.workers = project, ledger, workers
        self.store = store_of(project)

    def aside(self, purpose: str) -> "Run":
        """Returns a copy of the run for a side calculation, whose results are not to be published."""
        run = copy(self)
        run.store = self.store.aside(purpose)
        return run

    @contextmanager
    def working_on(self, series: str) -> Iterator[None]:
        """Books the cache's use to the series, and says of a failure that it is this series' alone."""
        self.store.owner = series
        try:
            yield
        except Exception as error:
            if len(self.project.series) > 1 and not isinstance(error, OSError):
                error.add_note(f"This stopped at the series '{series}'. The others can be run with --series.")
            raise
        finally:
            self.store.owner = SHARED


def as_subflow(name: str, work: Callable[[], Result]) -> Result:
    """Groups the stages of `work` in the UI."""
    if not is_in_flow():
        return work()
    results = []  # Prefect sees no result
    flow(name="rppi-release", flow_run_name=name, persist_result=False)(lambda: results.append(work()))()
    return results[0]


def stage(name: str, retried: bool = True) -> Callable[[Callable[Parameters, Result]], Callable[Parameters, Result]]:
    """Returns a decorator that makes a function a Prefect task, named after the series if it is given one.

    The series is the argument after the run. Prefect sees neither arguments nor results: they hold sales, and the store
    does the caching. A stage is `retried` after a fault of the machine that may pass, and never after bad data.
    """

    def decorate(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
        @wraps(function)
        def run_as_task(*arguments: Parameters.args, **options: Parameters.kwargs) -> Result:
            series = getattr(arguments[1], "name", None) if len(arguments) > 1 else None
            label, results = f"{name} {series}" if series else name, []

            def call() -> None:
                results.append(function(*arguments, **options))

            announce(label)
            if not is_in_flow():  # a query on a published series needs no server
                return function(*arguments, **options)
            retries = _RETRIES if retried else {}
            task(name=name, task_run_name=label, cache_policy=NO_CACHE, persist_result=False, **retries)(call)()
            return cast(Result, results[0])

        return run_as_task

    return decorate
