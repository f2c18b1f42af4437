"""A file's bytes as a stream that can be read again and again, and is the same each time."""

import hashlib
import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from ....models.core.errors import InputError
from ...runtime.faults import InputChanged

BLOCK = 1 << 20


@dataclass(frozen=True)
class Source:
    """A source gives a file's bytes as a stream, as often as it is opened."""

    open: Callable[[], BinaryIO]
    size: int
    is_ascii: bool = False  # if that is known without reading it again

    @classmethod
    def of(cls, content: "Content") -> "Source":
        return content if isinstance(content, Source) else cls(partial(io.BytesIO, content), len(content))

    def read(self, count: int = -1) -> bytes:
        with self.open() as stream:
            return stream.read(count)

    def blocks(self) -> Iterator[bytes]:
        with self.open() as stream:
            yield from iter(partial(stream.read, BLOCK), b"")


Content = bytes | Source


def hashed_file(path: Path, setting: str) -> tuple[Source, str]:
    """Returns the file as a source, and its SHA-256. Reading the source gives the bytes that were hashed, or fails."""
    whole, size, is_ascii = hashlib.sha256(), 0, True
    states = [whole.copy()]  # before and after each block, so that one pass gives the hashes of all
    with _opened(path, setting) as file:
        while block := file.read(BLOCK):
            whole.update(block)
            states.append(whole.copy())
            size, is_ascii = size + len(block), is_ascii and block.isascii()
    return Source(lambda: io.BufferedReader(_CheckedFile(path, states, size)), size, is_ascii), whole.hexdigest()


def read_bytes(path: Path, setting: str) -> bytes:
    with _opened(path, setting) as file:
        return file.read()


def _opened(path: Path, setting: str) -> BinaryIO:
    try:
        return path.open("rb")
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"{setting}: {path} cannot be read ({error.strerror}).") from None


class _CheckedFile(io.RawIOBase):
    """Reads a file block by block, and raises InputChanged if a block has changed since it was hashed."""

    def __init__(self, path: Path, states: list[Any], size: int) -> None:
        self.path, self.states, self.size = path, states, size
        self.position, self.number, self.block = 0, -1, b""

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self.position = max(offset + (0, self.position, self.size)[whence], 0)
        return self.position

    def readinto(self, buffer: Any) -> int:
        if self.position >= self.size:
            return 0
        number, start = divmod(self.position, BLOCK)
        if number != self.number:
            with self.path.open("rb") as file:
                file.seek(number * BLOCK)
                block = file.read(BLOCK)
            state = self.states[number].copy()
            state.update(block)
            if state.digest() != self.states[number + 1].digest():
                raise InputChanged.at(self.path)
            self.number, self.block = number, block
        part = memoryview(self.block)[start : start + len(buffer)]
        buffer[: len(part)] = part
        self.position += len(part)
        return len(part)
