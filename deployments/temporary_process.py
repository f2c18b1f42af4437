"""The process of a temporary Prefect server, which `temporary_server` starts.

It writes its address to standard output once it answers. It stops when standard input closes, which the operating
system sees to however the command ends.
"""

import gc
import os
import socket
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO

import uvicorn
from filelock import FileLock

_SETTLE_SECONDS, _STOP_SECONDS = 10, 15
_HOST = "127.0.0.1"
_GLANCE_SECONDS, _IDLE_SHARE = 0.1, 0.1


class _Server(uvicorn.Server):
    """Serves Prefect's API without the UI and the scheduler, and reports its address when it is ready."""

    def __init__(self, home: Path, report: TextIO) -> None:
        super().__init__(uvicorn.Config(_app, factory=True, host=_HOST, port=0, log_level="error", lifespan="on"))
        self.home, self.report, self.has_opened_database = home, report, False

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        # Two servers that create the database at the same time would both fail.
        with FileLock(self.home / "starting.lock"):
            self.has_opened_database = True
            await super().startup(sockets)
        if self.started and not self.should_exit:
            port = self.servers[0].sockets[0].getsockname()[1]
            with suppress(OSError), self.report:  # the command may have gone
                print(f"http://{_HOST}:{port}/api", file=self.report)

    def stop_with(self, command: int) -> None:
        """Waits until the pipe from the command closes, and then ends the process."""
        os.read(command, 1)
        if self.has_opened_database:
            # Task runs wait in a queue in memory, which Prefect does not empty when it is told to stop.
            deadline = time.monotonic() + _SETTLE_SECONDS
            while self.started and _is_busy() and time.monotonic() < deadline:
                pass
            self.should_exit = True
            time.sleep(_STOP_SECONDS)
        os._exit(1)


def _app() -> Any:
    from prefect.server.api.server import create_app

    return create_app(ephemeral=True, final=True)


def _is_busy() -> bool:
    """Returns whether the process works during the next moment."""
    before = time.process_time()
    time.sleep(_GLANCE_SECONDS)
    return time.process_time() - before > _IDLE_SHARE * _GLANCE_SECONDS


def _set_apart(descriptor: int) -> int:
    """Returns a copy of a standard stream's descriptor, and leaves the libraries one that leads nowhere."""
    own = os.dup(descriptor)
    os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
    return own


def main(home: Path) -> None:
    gc.set_threshold(100_000)  # as the command does
    command, server = _set_apart(0), _Server(home, os.fdopen(_set_apart(1), "w"))
    threading.Thread(target=server.stop_with, args=[command], daemon=True).start()
    server.run()
    os._exit(0)  # all is stored, and the command would wait for the interpreter to free its objects


if __name__ == "__main__":
    main(Path(sys.argv[1]))
