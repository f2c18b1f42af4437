"""The Prefect server that a command reports to: the one at PREFECT_API_URL, or else one of the project's own."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock
from prefect.client.orchestration import get_client
from prefect.settings import PREFECT_API_URL, PREFECT_HOME, temporary_settings

from ..models.core.errors import InputError

HOME = ".prefect"  # in the project's folder


@contextmanager
def prefect_for(folder: Path) -> Iterator[None]:
    """Makes sure that a server answers. A temporary one keeps its database in the project, or in PREFECT_HOME."""
    if PREFECT_API_URL.value():
        check_server()
        yield
        return
    with temporary_settings(set_defaults={PREFECT_HOME: folder / HOME}):
        home = PREFECT_HOME.value()
        home.mkdir(parents=True, exist_ok=True)
        # Two servers that create the database at the same time would both fail.
        with FileLock(home / "starting.lock"):
            try:
                get_client(sync_client=True)
            except (RuntimeError, ValueError) as error:
                raise OSError(f"Prefect's temporary server did not start on {home}: {error}") from None
        yield


def check_server() -> None:
    """Raises InputError unless the server at PREFECT_API_URL answers and can work with this Prefect."""
    try:
        with get_client(sync_client=True) as client:
            client.raise_for_api_version_mismatch()
    except Exception as error:  # of the address, the network, the login or the version
        message = (
            f"No usable Prefect server answers at PREFECT_API_URL, {PREFECT_API_URL.value()} "
            f"({error.__cause__ or error}). Start it, or unset PREFECT_API_URL to run without one."
        )
        raise InputError(re.sub(r"//[^/\s]*@", "//", message)) from None  # the address may hold a password
