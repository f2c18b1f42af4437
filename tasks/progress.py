"""Lets whoever started a run watch it."""

from collections.abc import Callable
from contextvars import ContextVar

# Called with what is being done, and with steps done and in all; 0 in all where that is unknown.
listener: ContextVar[Callable[[str, int, int], None] | None] = ContextVar("listener", default=None)


def announce(activity: str, done: int = 0, total: int = 0) -> None:
    if notify := listener.get():
        notify(activity, done, total)
