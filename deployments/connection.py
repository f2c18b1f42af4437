"""The Prefect server that a command reports to: the one at PREFECT_API_URL, or else a temporary one."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from prefect.settings import PREFECT_API_URL, PREFECT_HOME, temporary_settings

from .temporary_server import TemporaryServer

HOME = ".prefect"  # the folder for Prefect's database and logs, within the project's folder
_servers: dict[Path, TemporaryServer] = {}  # by their home


def start_server(folder: Path) -> None:
    """Starts the project's temporary server if it needs one, and does not wait for it."""
    if not PREFECT_API_URL.value():
        _temporary_server(folder)


@contextmanager
def prefect_for(folder: Path) -> Iterator[None]:
    """Makes sure that a server answers. A temporary one keeps its database in the project, or in PREFECT_HOME."""
    if PREFECT_API_URL.value():
        check_server()
        yield
        return
    server = _temporary_server(folder)
    with temporary_settings({PREFECT_HOME: server.home, PREFECT_API_URL: server.api}):
        yield


def _temporary_server(folder: Path) -> TemporaryServer:
    with temporary_settings(set_defaults={PREFECT_HOME: folder / HOME}):
        home = PREFECT_HOME.value()
        if home not in _servers:
            _servers[home] = TemporaryServer()
    return _servers[home]


def check_server() -> None:
    """Raises InputError unless the server at PREFECT_API_URL answers and can work with this Prefect."""
    # At the top of the module, these imports would delay the start of a temporary server.
    from prefect.client.orchestration import get_client

    from ..models.core.errors import InputError

    try:
        with get_client(sync_client=True) as client:
            client.raise_for_api_version_mismatch()
    except Exception as error:  # of the address, the network, the login or the version
        message = (
            f"No usable Prefect server answers at PREFECT_API_URL, {PREFECT_API_URL.value()} "
            f"({error.__cause__ or error}). Start it, or unset PREFECT_API_URL to run without one."
        )
        raise InputError(re.sub(r"//[^/\s]*@", "//", message)) from None  # the address may hold a password
