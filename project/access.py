"""The ways to open a project's ledger. Each checks that the ledger has lost no release."""

import datetime as dt
import shutil
from collections.abc import Iterator
from contextlib import contextmanager

from filelock import FileLock, Timeout

from ..models.core.errors import InputError
from .ledger import DraftLedger, Ledger
from .ledger_copy import check_complete, copy_folder, published_releases, update_copy
from .settings import Project
from .stopping import keeping_stop_requests


def read_ledger(project: Project) -> Ledger:
    """Opens the ledger. That of a draft keeps its new releases in memory."""
    evidence = published_releases(project)  # first, since a run may be appending to both
    ledger = (DraftLedger if project.is_draft else Ledger)(project.folder / "ledger")
    check_complete(ledger, evidence)
    return ledger


def ledger_at(project: Project, release: int | dt.date | None) -> Ledger:
    """Opens a ledger that must have a release, as it stood after the one given; by default as it stands."""
    ledger = read_ledger(project)
    if not ledger.releases:
        raise InputError(f"{project.folder} has no release yet. Start with `rppi run`.")
    return ledger.as_of(release)


@contextmanager
def open_for_release(project: Project) -> Iterator[Ledger]:
    """Yields the ledger with other runs locked out. Its copy is brought up to date first, in case a run was killed."""
    with locked_out(project):
        update_copy(project, ledger := read_ledger(project))
        yield ledger


@contextmanager
def locked_out(project: Project) -> Iterator[None]:
    """Keeps other runs out, and removes any release or file that a killed run left unfinished."""
    folder = project.folder / "ledger"
    folder.mkdir(exist_ok=True)
    lock = FileLock(folder / ".lock", blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"Another run is working on {project.folder}. Start this one when it has ended.") from None
    try:
        for unfinished in (*folder.glob("*/.*.tmp"), *copy_folder(project).glob("*/.*.tmp")):
            if unfinished.is_dir():
                shutil.rmtree(unfinished, ignore_errors=True)
            else:
                unfinished.unlink(missing_ok=True)
        with keeping_stop_requests():
            yield
    finally:
        lock.release()
