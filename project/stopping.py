"""Requests to stop, such as Ctrl-C, kept until they are obeyed.

Python turns a signal into an exception wherever the program happens to be. In a finaliser, or in a library that
catches everything, that exception is dropped, and the run would go on to publish.
"""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType
from typing import Any

_requests: list[BaseException] = []
_is_listening = threading.Event()


def stop_if_asked() -> None:
    """Raises the exception of a request to stop once more, if there has been one."""
    for request in _requests:
        raise request


@contextmanager
def keeping_stop_requests() -> Iterator[None]:
    """Keeps requests to stop for `stop_if_asked`, until the outermost such block ends."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread() and not _is_listening.is_set():
            _is_listening.set()
            stack.callback(_is_listening.clear)
            stack.callback(_requests.clear)
            _keep_ctrl_c(stack)
            _keep_dropped_stops(stack)
        try:
            yield
        except Exception:
            stop_if_asked()  # an interrupted import, for one, reports another error
            raise


def _keep_ctrl_c(stack: ExitStack) -> None:
    if not callable(previous := signal.getsignal(signal.SIGINT)):
        return

    def handle(number: int, frame: FrameType | None) -> None:
        try:
            previous(number, frame)
        except KeyboardInterrupt as request:
            _requests.append(request)
            raise

    stack.callback(signal.signal, signal.SIGINT, previous)
    signal.signal(signal.SIGINT, handle)


def _keep_dropped_stops(stack: ExitStack) -> None:
    """Covers SIGTERM in a finaliser too. Its handler must stay Prefect's, or the UI could not cancel a run."""
    previous = sys.unraisablehook

    def handle(dropped: Any) -> None:
        if dropped.exc_value is None or isinstance(dropped.exc_value, Exception):
            previous(dropped)
        else:
            _requests.append(dropped.exc_value)

    stack.callback(setattr, sys, "unraisablehook", previous)
    sys.unraisablehook = handle
