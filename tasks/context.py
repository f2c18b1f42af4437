"""What the stages of a run share, and how a function becomes a stage."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar, cast

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.context import FlowRunContext

from ..project.ledger import Ledger
from ..project.settings import Project
from ..project.store import Store
from .progress import announce
from .workers import Workers

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")


class Run:
    def __init__(self, project: Project, ledger: Ledger, workers: Workers) -> None:
        self.project, self.ledger, self.workers = project, ledger, workers
        self.store = Store(project.folder / "cache")


def stage(name: str) -> Callable[[Callable[Parameters, Result]], Callable[Parameters, Result]]:
    """A Prefect task, named after the series if the argument after the run is one.

    Prefect sees neither arguments nor results: they hold sales, and the store does the caching.
    """

    def decorate(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
        @wraps(function)
        def run_as_task(*arguments: Parameters.args, **options: Parameters.kwargs) -> Result:
            series = getattr(arguments[1], "name", None) if len(arguments) > 1 else None
            label, results = f"{name} {series}" if series else name, []

            def call() -> None:
                results.append(function(*arguments, **options))

            announce(label)
            if FlowRunContext.get() is None:  # a query on a published series needs no server
                return function(*arguments, **options)
            task(name=name, task_run_name=label, cache_policy=NO_CACHE, persist_result=False)(call)()
            return cast(Result, results[0])

        return run_as_task

    return decorate
