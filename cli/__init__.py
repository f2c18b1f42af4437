"""The command line: it reads the arguments, calls a flow and prints the result.

`commands` lists the commands, which `releasing`, `evaluation` and `inquiries` define with the help of `arguments`.
`printing` and `progress` write to the terminal.

It may import every other package. Dask's workers import this module too, so it loads nothing heavy.
"""

import gc
import io
import logging
import os
import sys


def main() -> None:
    """Runs the command `rppi`."""
    # The libraries create millions of lasting objects. Collecting among them costs seconds, also at exit.
    gc.set_threshold(100_000)
    # Prefect would print every library's log, and a traceback for each plain error.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    logging.getLogger("rppi").addHandler(logging.lastResort or logging.StreamHandler())
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # schedulers often run with an ASCII locale
    from .commands import app

    try:
        app()
    finally:
        gc.freeze()
