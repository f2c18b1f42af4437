"""Reads a text file's lines, within a limit on their length."""

import io
from pathlib import Path

from ....models.core.errors import InputError
from .source import Source

MAX_LINE_LENGTH = 10_000_000


class Lines(io.TextIOWrapper):
    """Reads text with its line ends as they are, and refuses an endless line before it fills the memory."""

    def __init__(self, path: Path, source: Source, encoding: str) -> None:
        super().__init__(source.open(), encoding, newline="")
        self.path = path

    def readline(self, size: int = MAX_LINE_LENGTH + 1, /) -> str:  # pyright: ignore[reportIncompatibleMethodOverride]
        line = super().readline(size)
        if len(line) > MAX_LINE_LENGTH:
            raise InputError(
                f"{self.path} has a line of more than {MAX_LINE_LENGTH:,} characters, which is the limit. "
                "Check that its lines have ends."
            )
        return line
