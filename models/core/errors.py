"""Messages for the user: errors, whose text names the cause and the fix, and notices."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Self


class InputError(ValueError):
    """The settings or the input cannot be used."""


class GateError(RuntimeError):
    """A data-quality gate stopped the run."""


# Too few sales can also end in a singular matrix or an empty array. A fault of the machine is none of these.
UNFIT = (GateError, ValueError, ArithmeticError, LookupError)


@contextmanager
def errors_prefixed(prefix: str) -> Iterator[None]:
    """Puts a prefix, such as a series' name, before the message of an error from code that does not know it."""
    try:
        yield
    except (InputError, GateError) as error:
        if not prefix:
            raise
        raise type(error)(f"{prefix}{error}") from None


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """Returns a sentence that offers the choice nearest to the word, or else lists the choices."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    if nearest := get_close_matches(word.lower(), by_lower_case, n=1):
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Choose from: {', '.join(list(by_lower_case.values())[:40])}."


class Notice(str):
    """A notice is a message that may quote a cell of the sales. Pages and the Prefect UI show it without the cell."""

    without_cells: str

    def __new__(cls, text: str, without_cells: str | None = None) -> Self:
        notice = super().__new__(cls, text)
        notice.without_cells = text if without_cells is None else without_cells
        return notice

    @classmethod
    def quoting(cls, before: str, cell: str, after: str) -> Self:
        """Returns a notice that quotes the cell between two texts. Its form without cells shows “…” there."""
        return cls(f"{before}“{cell}”{after}", f"{before}“…”{after}")


def without_cells(notice: str) -> str:
    """Returns the form of a message that quotes no cell of the sales. A plain string is returned as it is."""
    return notice.without_cells if isinstance(notice, Notice) else notice
