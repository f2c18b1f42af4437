"""Lets whoever started a run watch it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Called with what is being done, and how many pieces of it are done, and how many there are; 0 if that is unknown.
listener: ContextVar[Callable[[str, int, int], None] | None] = ContextVar("listener", default=None)


def announce(activity: str, done: int = 0, total: int = 0) -> None:
    if notify := listener.get():
        notify(activity, done, total)


@contextmanager
def one_of_many(label: str, done: int, total: int) -> Iterator[None]:
    """Marks one of many pieces of work, so that progress within it is shown under its label and with their count."""
    outer = listener.get()
    token = listener.set(outer and (lambda activity, *_: outer(f"{label}: {activity}", done, total)))
    try:
        yield
    finally:
        listener.reset(token)
