"""Writes that a crash cannot leave half done, and Parquet as bytes."""

import hashlib
import io
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import pandas as pd


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def temporary_beside(path: Path) -> Path:
    return path.with_name(f".{uuid.uuid4().hex}.tmp")


def write_atomically(path: Path, content: bytes) -> None:
    with writing_atomically(path) as file:
        file.write(content)


@contextmanager
def writing_atomically(path: Path) -> Iterator[BinaryIO]:
    """Yields a file that takes the path's place if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = temporary_beside(path)
    try:
        with temporary.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
    sync_folder(path.parent)


def copy_checked(source: Path, target: Path, digest: str) -> bool:
    """Copies a file of any size if it has this SHA-256, and returns whether it has."""
    hashed = hashlib.sha256()
    try:
        with source.open("rb") as original, writing_atomically(target) as copy:
            while block := original.read(2**20):
                hashed.update(block)
                copy.write(block)
            if hashed.hexdigest() != digest:
                raise ValueError(digest)
    except (FileNotFoundError, ValueError):
        return False
    return True


def sync_folder(folder: Path) -> None:
    """Makes a rename in the folder durable. Windows cannot open a folder, and doesn't need to."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def parquet_bytes(table: pd.DataFrame) -> bytes:
    buffer = io.BytesIO()
    table.to_parquet(buffer, index=False)
    return buffer.getvalue()
