"""Opens a project for a flow."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...models.core.threads import one_thread
from ...project.ledger import Ledger, open_for_release
from ...project.settings import load_project
from ...tasks.estimation.select import released_series
from ...tasks.estimation.series import Series
from ...tasks.runtime.context import Run
from ...tasks.runtime.workers import Workers


@contextmanager
def locked(settings: str | Path, scheduler: str | None = None) -> Iterator[Run]:
    """Opens a project for a flow that writes to the ledger or prunes the cache, with other such flows locked out."""
    project = load_project(Path(settings))
    with open_for_release(project.folder / "ledger") as ledger, Workers(scheduler) as workers, one_thread():
        yield Run(project, ledger, workers)


@contextmanager
def unlocked(settings: str | Path, scheduler: str | None = None, releases: int | None = None) -> Iterator[Run]:
    """Opens a project without the lock, for a flow that only reads the ledger or its first `releases`."""
    project = load_project(Path(settings))
    with Workers(scheduler) as workers, one_thread():
        yield Run(project, Ledger(project.folder / "ledger", through=releases), workers)


@contextmanager
def opened(settings: str | Path, series: str | None) -> Iterator[tuple[Run, Series]]:
    """Opens a project and one of its published series, by default the first."""
    with unlocked(settings) as context:
        yield context, released_series(context, series or next(iter(context.project.series)))
