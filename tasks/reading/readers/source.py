"""A file's bytes as a stream that can be read many times, and is the same each time.

A large file is not held in memory. `hashed_file` reads it once to hash it, and each later read is checked against that.
"""

import hashlib
import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from ....models.core.errors import InputError
from ...runtime.faults import InputChanged

BLOCK = 1 << 20  # bytes that are read at a time


@dataclass(frozen=True)
class Source:
    """A source gives a file's bytes as a stream, as often as it is opened."""

    open: Callable[[], BinaryIO]
    size: int  # in bytes
    is_ascii: bool = False  # True only if that is known without reading the file again

    @classmethod
    def of(cls, content: "Content") -> "Source":
        """Returns the content as a source, whether it is bytes or already a source."""
        return content if isinstance(content, Source) else cls(partial(io.BytesIO, content), len(content))

    def read(self, count: int = -1) -> bytes:
        """Returns the first `count` bytes, or by default all."""
        with self.open() as stream:
            return stream.read(count)

    def blocks(self) -> Iterator[bytes]:
        """Yields all the bytes, a block at a time."""
        with self.open() as stream:
            yield from iter(partial(stream.read, BLOCK), b"")


Content = bytes | Source


class HashedFile(NamedTuple):
    """Holds a file as a source, and its SHA-256 in hexadecimal digits."""

    source: Source
    sha256: str


def hashed_file(path: Path, setting: str) -> HashedFile:
    """Hashes a file. Reading the returned source gives the bytes that were hashed, or raises InputChanged.

    `setting` is the name of the setting or argument that gave the path, for the error if the file cannot be read.
    """
    running_hash = hashlib.sha256()
    hash_states = [running_hash.copy()]  # before and after each block, so that one pass serves to check every block
    size = 0
    is_ascii = True
    with _opened(path, setting) as file:
        while block := file.read(BLOCK):
            running_hash.update(block)
            hash_states.append(running_hash.copy())
            size += len(block)
            is_ascii = is_ascii and block.isascii()
    source = Source(lambda: io.BufferedReader(_CheckedFile(path, hash_states, size)), size, is_ascii)
    return HashedFile(source, running_hash.hexdigest())


def read_bytes(path: Path, setting: str) -> bytes:
    """Returns the whole file. If it cannot be read, the error names the `setting` that gave the path."""
    with _opened(path, setting) as file:
        return file.read()


def _opened(path: Path, setting: str) -> BinaryIO:
    try:
        return path.open("rb")
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"{setting}: {path} cannot be read ({error.strerror}).") from None


class _CheckedFile(io.RawIOBase):
    """Reads a file block by block, and raises InputChanged if a block has changed since it was hashed."""

    def __init__(self, path: Path, hash_states: list[Any], size: int) -> None:
        self.path = path
        self.hash_states = hash_states
        self.size = size
        self.position = 0
        self.block = b""  # the one that was read last
        self.block_number = -1

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self.position, io.SEEK_END: self.size}
        self.position = max(origins[whence] + offset, 0)
        return self.position

    def readinto(self, buffer: Any) -> int:
        if self.position >= self.size:
            return 0
        block_number, start = divmod(self.position, BLOCK)
        if block_number != self.block_number:
            self.block = self._checked_block(block_number)
            self.block_number = block_number
        part = memoryview(self.block)[start : start + len(buffer)]
        buffer[: len(part)] = part
        self.position += len(part)
        return len(part)

    def _checked_block(self, number: int) -> bytes:
        with self.path.open("rb") as file:
            file.seek(number * BLOCK)
            block = file.read(BLOCK)
        state = self.hash_states[number].copy()
        state.update(block)
        if state.digest() != self.hash_states[number + 1].digest():
            raise InputChanged.at(self.path)
        return block
