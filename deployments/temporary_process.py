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

_HOST = "127.0.0.1"
_SETTLE_SECONDS = 10  # the longest wait for the server to finish its work
_STOP_SECONDS = 15  # the longest wait for it to shut down after that
# The process counts as idle if it uses at most this share of a processor during one probe.
_IDLE_SHARE = 0.1
_PROBE_SECONDS = 0.1


class _Server(uvicorn.Server):
    """Serves Prefect's API without the UI and the scheduler, and reports its address when it is ready."""

    def __init__(self, home: Path, address_pipe: TextIO) -> None:
        super().__init__(uvicorn.Config(_app, factory=True, host=_HOST, port=0, log_level="error", lifespan="on"))
        self.home = home
        self.address_pipe = address_pipe
        self.has_opened_database = False

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        # Two servers that create the database at the same time would both fail.
        with FileLock(self.home / "starting.lock"):
            self.has_opened_database = True
            await super().startup(sockets)
        if self.started and not self.should_exit:
            _, port = self.servers[0].sockets[0].getsockname()
            with suppress(OSError), self.address_pipe:  # the command may have gone
                print(f"http://{_HOST}:{port}/api", file=self.address_pipe)

    def stop_with_command(self, command_pipe: int) -> None:
        """Waits until the pipe from the command closes, and then ends the process."""
        os.read(command_pipe, 1)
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
    time.sleep(_PROBE_SECONDS)
    return time.process_time() - before > _IDLE_SHARE * _PROBE_SECONDS


def _private_copy(descriptor: int) -> int:
    """Returns a copy of a standard stream's descriptor, and points the original nowhere, for libraries to use."""
    private = os.dup(descriptor)
    os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
    return private


def main(home: Path) -> None:
    """Serves until the command ends. `home` is Prefect's folder, which holds the database."""
    gc.set_threshold(100_000)  # as the command does
    command_pipe = _private_copy(0)
    address_pipe = os.fdopen(_private_copy(1), "w")
    server = _Server(home, address_pipe)
    threading.Thread(target=server.stop_with_command, args=[command_pipe], daemon=True).start()
    server.run()
    os._exit(0)  # all is stored, and the command would wait for the interpreter to free its objects


if __name__ == "__main__":
    main(Path(sys.argv[1]))
