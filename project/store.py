"""The cache: Parquet artifacts, keyed by what their stage read."""

import hashlib
import json
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from .files import parquet_bytes, sha256, write_atomically

_DIGEST_LENGTH = 32


@dataclass(frozen=True)
class Stage:
    name: str
    version: int  # raise it whenever the stage's result or layout changes
    parts: tuple[str, ...] = ("table",)


@dataclass(frozen=True)
class Artifact:
    """A file named after its content, so that damage shows."""

    path: Path

    @property
    def digest(self) -> str:
        return self.path.name.split(".")[-2]

    def is_whole(self) -> bool:
        return sha256(self.path.read_bytes()).startswith(self.digest)

    def read(self, columns: list[str] | None = None) -> pd.DataFrame:
        return pd.read_parquet(self.path, columns=columns)

    def notes(self) -> dict[str, Any]:
        """The table's `attrs`, without reading its rows."""
        return json.loads(pq.read_schema(self.path).metadata.get(b"PANDAS_ATTRS", "{}"))


def fingerprint(*inputs: Any) -> str:
    """Artifacts and arrays count by their content, anything else by its repr."""
    digest = hashlib.sha256()
    for item in inputs:
        if isinstance(item, np.ndarray):
            digest.update(f"{item.dtype}{item.shape}".encode())
            digest.update(item.tobytes())
        elif isinstance(item, list | tuple):
            digest.update(fingerprint(*item).encode())
        else:
            digest.update(repr(item.digest if isinstance(item, Artifact) else item).encode())
        digest.update(b"\0")
    return digest.hexdigest()[:_DIGEST_LENGTH]


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.computed: Counter[str] = Counter()
        self.reused: Counter[str] = Counter()

    def cached(self, stage: Stage, inputs: Sequence[Any], compute: Callable[[], pd.DataFrame]) -> Artifact:
        return self.cached_parts(stage, inputs, lambda: [compute()])[0]

    def cached_parts(
        self, stage: Stage, inputs: Sequence[Any], compute: Callable[[], Iterable[pd.DataFrame]]
    ) -> list[Artifact]:
        if found := self.find(stage, inputs):
            self.reused[stage.name] += 1
            return found
        return self.save(stage, inputs, compute())

    def find(self, stage: Stage, inputs: Sequence[Any]) -> list[Artifact]:
        """All of the stage's parts, or nothing."""
        folder = self._folder(stage, inputs)
        found = [next(iter(self._whole(folder, part)), None) for part in stage.parts]
        return [artifact for artifact in found if artifact] if all(found) else []

    def save(self, stage: Stage, inputs: Sequence[Any], tables: Iterable[pd.DataFrame]) -> list[Artifact]:
        folder = self._folder(stage, inputs)
        saved = [self._write(folder, part, table) for part, table in zip(stage.parts, tables, strict=True)]
        self.computed[stage.name] += 1
        return saved

    def pool(self, stage: Stage, inputs: Sequence[Any]) -> list[Artifact]:
        """Everything that has been added under these inputs."""
        return self._whole(self._folder(stage, inputs), stage.parts[0])

    def add_to_pool(self, stage: Stage, inputs: Sequence[Any], table: pd.DataFrame) -> None:
        self._write(self._folder(stage, inputs), stage.parts[0], table)

    def _folder(self, stage: Stage, inputs: Sequence[Any]) -> Path:
        return self.folder / stage.name / fingerprint(stage.version, inputs)

    def _whole(self, folder: Path, part: str) -> list[Artifact]:
        return [found for found in map(Artifact, sorted(folder.glob(f"{part}.*.parquet"))) if found.is_whole()]

    def _write(self, folder: Path, part: str, table: pd.DataFrame) -> Artifact:
        content = parquet_bytes(table)
        artifact = Artifact(folder / f"{part}.{sha256(content)[:_DIGEST_LENGTH]}.parquet")
        write_atomically(artifact.path, content)
        return artifact
