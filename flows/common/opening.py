"""The ways in which a flow opens a project. Each yields the `Run` that the flow passes to its stages."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import ParamSpec, TypeVar

from ...models.core.threads import one_thread
from ...project.access import open_for_release, read_ledger
from ...project.artifacts import DamagedArtifact
from ...project.drafts import drafted_series, start_draft
from ...project.ledger import release_folders
from ...project.settings import DRAFT, load_project
from ...project.store import store_of
from ...project.upkeep import remove_damaged
from ...tasks.estimation.select import released_series
from ...tasks.estimation.series import Series
from ...tasks.runtime.context import Run
from ...tasks.runtime.prefect_ui import warn
from ...tasks.runtime.workers import Workers

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")


def repairing_the_cache(flow: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Makes a flow start once more if it meets a damaged artifact, with all such artifacts removed."""

    @wraps(flow)
    def repairing(*arguments: Parameters.args, **options: Parameters.kwargs) -> Result:
        given = inspect.signature(flow).bind(*arguments, **options)
        given.apply_defaults()
        path = Path(given.arguments["settings"])
        ledger = (path if path.is_dir() else path.resolve().parent) / "ledger"
        released = release_folders(ledger)
        try:
            return flow(*arguments, **options)
        except DamagedArtifact:
            remove_damaged(store_of(load_project(path)))
            if "new_edition" in given.arguments and release_folders(ledger) != released:
                # The new edition is published already, and only its report is left to write.
                given.arguments.update(new_edition=False, from_period=None, reason=None)
            return flow(*given.args, **given.kwargs)

    return repairing


@contextmanager
def locked(settings: str | Path) -> Iterator[Run]:
    """Opens a project, and keeps out the other flows that write to it."""
    project = load_project(Path(settings))
    with open_for_release(project) as ledger, Workers() as workers:
        yield Run(project, ledger, workers)


@contextmanager
def releasing(settings: str | Path, scheduler: str | None, is_draft: bool) -> Iterator[Run]:
    """Opens a project for a flow that makes releases. They are drafts if the flow or `release.approval` says so."""
    project = load_project(Path(settings))
    if is_draft or project.settings.release.approval:
        project = replace(project, scratch=project.folder / DRAFT)
    with open_for_release(project) as ledger, Workers(scheduler) as workers, one_thread():
        if project.is_draft:
            if names := drafted_series(project):
                warn(f"An earlier draft of {', '.join(names)} was not approved, and is withdrawn.")
            start_draft(project)
        yield Run(project, ledger, workers)


@contextmanager
def unlocked(settings: str | Path, scheduler: str | None = None, as_unpublished: bool = False) -> Iterator[Run]:
    """Opens a project without the lock, for a flow that only reads the ledger, or acts as if it were empty."""
    project = load_project(Path(settings))
    ledger = read_ledger(project)
    with Workers(scheduler) as workers, one_thread():
        yield Run(project, ledger.emptied() if as_unpublished else ledger, workers)


@contextmanager
def published_series(settings: str | Path, series: str | None) -> Iterator[tuple[Run, Series]]:
    """Opens a project and one of its published series, by default the first."""
    with unlocked(settings) as context:
        yield context, released_series(context, series or next(iter(context.project.series)))
