"""Lets whoever started a run watch it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Called with what is being done, and with steps done and in all; 0 in all where that is unknown.
listener: ContextVar[Callable[[str, int, int], None] | None] = ContextVar("listener", default=None)


def announce(activity: str, done: int = 0, total: int = 0) -> None:
    if notify := listener.get():
        notify(activity, done, total)


@contextmanager
def step(label: str, done: int, total: int) -> Iterator[None]:
    """Marks one of many steps, so that progress within it is shown under its label and with the count of the steps."""
    outer = listener.get()
    token = listener.set(outer and (lambda activity, *_: outer(f"{label}: {activity}", done, total)))
    try:
        yield
    finally:
        listener.reset(token)
