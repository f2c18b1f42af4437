"""The storage back ends of the cache: a folder, or an fsspec URL. File names are relative, with slashes."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Protocol

from ..models.core.errors import InputError
from .files import write_atomically


class StorageBackend(Protocol):
    """A storage back end reads, writes, lists and removes the cache's files."""

    def read(self, name: str) -> bytes: ...

    def write(self, name: str, content: bytes) -> None: ...

    def sizes(self, folder: str = "") -> dict[str, int]:
        """Returns the size in bytes of each file under a folder, by name. The folder need not exist."""
        ...

    def remove(self, name: str) -> None: ...


@dataclass(frozen=True)
class LocalStorage:
    """Keeps the cache's files in a local folder, and writes each atomically."""

    root: Path

    def read(self, name: str) -> bytes:
        return (self.root / name).read_bytes()

    def write(self, name: str, content: bytes) -> None:
        write_atomically(self.root / name, content)

    def sizes(self, folder: str = "") -> dict[str, int]:
        sizes = {}
        for path in (self.root / folder).rglob("*"):
            with suppress(FileNotFoundError):  # another writer has renamed it
                if path.is_file():
                    sizes[path.relative_to(self.root).as_posix()] = path.stat().st_size
        return sizes

    def remove(self, name: str) -> None:
        (self.root / name).unlink(missing_ok=True)
        with suppress(OSError):  # the folder still holds something
            (self.root / name).parent.rmdir()


class RemoteStorage:
    """Keeps the cache's files at an fsspec URL. A write need not be atomic: a file cut short fails its hash."""

    def __init__(self, url: str) -> None:
        from fsspec.core import url_to_fs

        try:
            found: Any = url_to_fs(url, use_listings_cache=False, skip_instance_cache=True)
        except (ImportError, ValueError) as error:
            raise InputError(f"cache.url: {str(error).rstrip('.')}.") from None
        self.url = url
        self.files, root = found
        self.root = root.rstrip("/")

    def __reduce__(self) -> tuple[Any, ...]:
        return _remote_storage, (self.url,)  # a worker connects with its own credentials

    def read(self, name: str) -> bytes:
        with _as_io_fault():
            return self.files.cat_file(f"{self.root}/{name}")

    def write(self, name: str, content: bytes) -> None:
        with _as_io_fault():
            # An object store has no folders, and would take this as a request for a bucket.
            if not self.files.async_impl:
                self.files.makedirs(f"{self.root}/{name}".rpartition("/")[0], exist_ok=True)
            self.files.pipe_file(f"{self.root}/{name}", content)

    def sizes(self, folder: str = "") -> dict[str, int]:
        with _as_io_fault():
            found = self.files.find(f"{self.root}/{folder}".rstrip("/"), detail=True)
        return {path.removeprefix(f"{self.root}/"): facts["size"] for path, facts in found.items()}

    def remove(self, name: str) -> None:
        with _as_io_fault():
            self.files.rm_file(f"{self.root}/{name}")


@cache
def _remote_storage(url: str) -> RemoteStorage:
    return RemoteStorage(url)


@contextmanager
def _as_io_fault() -> Iterator[None]:
    """Turns any error of a remote store into an OSError, because each store's client has errors of its own."""
    try:
        yield
    except OSError as error:
        error.add_note("This was at cache.url.")
        raise
    except Exception as error:
        raise ConnectionError(f"cache.url cannot be reached: {error}") from error
