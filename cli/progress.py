"""Shows what a run is doing, in a terminal or in a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Self

from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from .printing import error_console

LINE_SECONDS = 5
_REPEAT_AFTER = 12  # an unchanged line is printed again after this many intervals


class ProgressLines:
    """Prints what a run is doing as plain lines with the time so far, at most one in each interval."""

    def __init__(self, interval: float = LINE_SECONDS) -> None:
        self._interval = interval
        self._start = time.monotonic()
        self._activity = ""
        self._ended = threading.Event()
        # One thread prints, so that a long step is shown although nothing is announced during it.
        self._printer = threading.Thread(target=self._print_until_ended, daemon=True)

    def __enter__(self) -> Self:
        self._printer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._printer.join()

    def __call__(self, activity: str, done: int, total: int) -> None:
        self._activity = f"{activity} ({done:,} of {total:,})" if total else activity

    def _print_until_ended(self) -> None:
        last_printed = ""
        silent_intervals = 0
        while not self._ended.wait(self._interval):
            activity = self._activity  # read once, since another thread changes it
            silent_intervals += 1
            if activity != last_printed or silent_intervals >= _REPEAT_AFTER:
                minutes, seconds = divmod(int(time.monotonic() - self._start), 60)
                with suppress(OSError):  # a reader that has gone is no reason to stop the run
                    print(f"[{minutes}:{seconds:02}] {activity}\n", end="", file=sys.stderr, flush=True)
                last_printed = activity
                silent_intervals = 0


@contextmanager
def progress_bar(first_activity: str) -> Iterator[None]:
    """Shows the run's progress on standard error: as a bar in a terminal, and else as lines."""
    from ..tasks.runtime.progress import listener

    with _bar() if error_console.is_terminal else ProgressLines() as show:
        show(first_activity, 0, 0)
        token = listener.set(show)
        try:
            yield
        finally:
            listener.reset(token)


@contextmanager
def _bar() -> Iterator[Callable[[str, int, int], None]]:
    columns = (SpinnerColumn(), TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn())
    with Progress(*columns, console=error_console, transient=True) as progress:
        bar = progress.add_task("", total=None)
        lock = threading.Lock()

        def show(activity: str, done: int, total: int) -> None:
            with lock:
                progress.tasks[0].total = total + 1 if total else None  # one more, or rich would stop the clock
                progress.update(bar, description=activity, completed=done)

        yield show
