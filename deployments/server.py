"""The Prefect server, with its UI, that `rppi serve` starts for a project. It listens on loopback only."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import httpx

from ..models.core.errors import InputError

_HOST = "127.0.0.1"
_START_SECONDS = 180
_STOP_SECONDS = 20


@contextmanager
def local_server(folder: Path, port: int) -> Iterator[str]:
    """Starts a Prefect server, yields the address of its API, and stops it afterwards.

    Its database and log stay in `folder`, so the runs' history outlasts it. Port 0 stands for any free port.
    """
    port = _free_port(port)
    api = f"http://{_HOST}:{port}/api"
    log = folder / "server.log"
    folder.mkdir(exist_ok=True)
    server = _start(folder, port, api, log)
    try:
        deadline = time.monotonic() + _START_SECONDS
        while not answers(api):
            if server.poll() is not None or time.monotonic() > deadline:
                raise OSError(f"The Prefect server did not start. See {log}.")
            time.sleep(0.3)
        yield api
    finally:
        server.terminate()
        try:
            server.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            server.kill()


def answers(api: str) -> bool:
    """Returns whether a healthy Prefect server answers at this address of its API."""
    try:
        return httpx.get(f"{api}/health", timeout=5, trust_env=False).is_success
    except httpx.HTTPError:
        return False


def _free_port(port: int) -> int:
    """Returns the port, or for 0 one that the system chooses. It raises InputError if the port is in use."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, os.name == "posix")
        try:
            probe.bind((_HOST, port))
        except OSError:
            raise InputError(f"Port {port} is in use. Choose another with --port, or set PREFECT_API_URL.") from None
        _, bound_port = probe.getsockname()
        return bound_port


def _start(folder: Path, port: int, api: str, log: Path) -> subprocess.Popen[bytes]:
    settings = {
        "PREFECT_HOME": str(folder),
        "PREFECT_SERVER_UI_API_URL": api,
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(folder / "ui"),
        # Without this limit, any page in the user's browser could start a run.
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": f"http://{_HOST}:{port},http://localhost:{port}",
    }
    command = [sys.executable, "-P", "-m", "uvicorn", "--factory", f"{__package__}.retrying_app:create_app"]
    options = ["--host", _HOST, "--port", str(port), "--log-level", "warning"]
    with log.open("ab") as output:
        # In a separate session, the server outlives Ctrl-C long enough for the schedules to be paused.
        return subprocess.Popen(
            [*command, *options], env=os.environ | settings, stdout=output, stderr=output, start_new_session=True
        )
