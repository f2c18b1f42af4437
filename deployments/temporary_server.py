"""A Prefect server on loopback that starts in the background, and lasts as long as this process."""

import atexit
import os
import subprocess
import sys
import threading
import time
from functools import cached_property
from pathlib import Path
from typing import IO, cast

from prefect.settings import get_current_settings

_LOG = "server.log"
_STOP_SECONDS = 30  # longer than the server gives itself


class TemporaryServer:
    """A temporary server runs with Prefect's present settings, and keeps its database in Prefect's home."""

    def __init__(self) -> None:
        settings = get_current_settings()
        self.home: Path = settings.home
        self._start_seconds = settings.server.ephemeral.startup_timeout_seconds
        if not settings.server.ephemeral.enabled:
            raise self._failure("Prefect's settings forbid one. Set PREFECT_API_URL to a server that runs.")
        self.home.mkdir(parents=True, exist_ok=True)
        overrides = {
            "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "ERROR",
            # Without this limit, any page in the user's browser could read the runs.
            "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": "http://127.0.0.1",
        }
        with (self.home / _LOG).open("ab") as log:
            # In a separate session, the server outlives Ctrl-C long enough to record how the run ended.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.temporary_process", self.home],
                env=os.environ | settings.to_environment_variables(exclude_unset=True) | overrides,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                start_new_session=True,
            )
        # Prefect sends its last logs and task runs when the interpreter's threads end, which is before this.
        atexit.register(self._stop)

    @cached_property
    def api(self) -> str:
        """The address of the server's API. Asking for it waits until the server answers."""
        deadline = time.monotonic() + self._start_seconds
        watchdog = threading.Timer(self._start_seconds, self._process.kill)
        watchdog.daemon = True
        watchdog.start()
        try:
            address = cast(IO[str], self._process.stdout).readline().strip()
        finally:
            watchdog.cancel()
        if address:
            return address
        if time.monotonic() >= deadline:
            raise self._failure(f"it took over {self._start_seconds} seconds.")
        raise self._failure(f"see {self.home / _LOG}.")

    def _failure(self, reason: str) -> OSError:
        return OSError(f"Prefect's temporary server did not start on {self.home}: {reason}")

    def _stop(self) -> None:
        cast(IO[str], self._process.stdin).close()
        try:
            self._process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
