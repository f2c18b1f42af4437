"""The cache: Parquet artifacts, keyed by what their stage read."""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from .artifacts import Artifact, artifact_bytes
from .files import sha256
from .settings import Project
from .storage import LocalStorage, RemoteStorage, StorageBackend

_DIGEST_LENGTH = 32
_CHECKED_WHEN_FOUND = 2**18  # bytes; a larger file is checked only if it is read, which an update seldom needs
_NOTES, _POINTER = "notes", "\0artifact"
Notes = dict[str, Any]  # what JSON can hold, and artifacts
Keep = Callable[[str, pd.DataFrame | pa.Table], Artifact]  # stores a table under the name of a part


@dataclass(frozen=True)
class Stage:
    """Names a cached computation, with its version and the tables that it stores."""

    name: str
    version: int  # raise it whenever the stage's result or layout changes
    parts: tuple[str, ...] = ("table",)


def fingerprint(*inputs: Any) -> str:
    """Returns a hash of the inputs, in which artifacts and arrays count by content and anything else by its repr."""
    digest = hashlib.sha256()
    for item in inputs:
        if isinstance(item, np.ndarray):
            digest.update(f"{item.dtype}{item.shape}".encode())
            digest.update(np.ascontiguousarray(item).reshape(-1).view(np.uint8).data)
        elif isinstance(item, list | tuple):
            digest.update(fingerprint(*item).encode())
        else:
            digest.update(repr(item.digest if isinstance(item, Artifact) else item).encode())
        digest.update(b"\0")
    return digest.hexdigest()[:_DIGEST_LENGTH]


class Store:
    """A store caches each stage's tables under a fingerprint of its inputs, and counts those computed and reused."""

    def __init__(self, storage: StorageBackend) -> None:
        self.storage, self.owner, self.purpose = storage, "", ""
        self.used: dict[str, set[str]] = defaultdict(set)  # the folders that this run reached, by series
        self.computed: Counter[str] = Counter()
        self.reused: Counter[str] = Counter()

    def aside(self, purpose: str) -> "Store":
        """Returns a store for a side calculation, on the same files but with counts and pools of its own.

        A release reads all of a pool, and has no use for the periods of a side calculation.
        """
        store = Store(self.storage)
        store.owner, store.used, store.purpose = self.owner, self.used, purpose
        return store

    def branch(self, owner: str | None = None) -> "Store":
        """Returns a store on the same files with counts of its own, for work that runs side by side with other work."""
        store = Store(self.storage)
        store.owner, store.purpose = self.owner if owner is None else owner, self.purpose
        return store

    def merge(self, branch: "Store") -> None:
        self.computed.update(branch.computed)
        self.reused.update(branch.reused)
        for owner, folders in branch.used.items():
            self.used[owner] |= folders

    def cached(self, stage: Stage, inputs: Sequence[Any], compute: Callable[[], pd.DataFrame]) -> Artifact:
        """Returns the artifact of a stage that stores one table, and computes it only if it is not cached."""
        return self.cached_parts(stage, inputs, lambda: [compute()])[0]

    def table(self, stage: Stage, inputs: Sequence[Any], compute: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        return self.cached(stage, inputs, compute).read()

    def cached_parts(
        self, stage: Stage, inputs: Sequence[Any], compute: Callable[[], Iterable[pd.DataFrame]]
    ) -> list[Artifact]:
        if found := self.find(stage, inputs):
            self.reused[stage.name] += 1
            return found
        return self.save(stage, inputs, compute())

    def find(self, stage: Stage, inputs: Sequence[Any]) -> list[Artifact]:
        """Returns all of the stage's artifacts for these inputs, or an empty list if any is missing or damaged."""
        folder = self._folder(stage, inputs)
        found = [next(iter(self._whole(folder, part)), None) for part in stage.parts]
        return [artifact for artifact in found if artifact] if all(found) else []

    def save(self, stage: Stage, inputs: Sequence[Any], tables: Iterable[pd.DataFrame]) -> list[Artifact]:
        folder = self._folder(stage, inputs)
        saved = [self._write(folder, part, table) for part, table in zip(stage.parts, tables, strict=True)]
        self.computed[stage.name] += 1
        return saved

    def notes(self, stage: Stage, inputs: Sequence[Any], compute: Callable[[Keep], Notes]) -> Notes:
        """Returns the result of a stage that stores any number of tables, and computes it only if it is not cached."""
        if (found := self.find_notes(stage, inputs)) is None:
            return self.save_notes(stage, inputs, compute)
        self.reused[stage.name] += 1
        return found

    def find_notes(self, stage: Stage, inputs: Sequence[Any]) -> Notes | None:
        """Returns the stage's notes for these inputs, or None if they or any artifact that they name is missing."""
        named: list[Artifact] = []

        def restored(members: dict[str, Any]) -> Any:
            named.extend([Artifact(self.storage, members[_POINTER])] if _POINTER in members else [])
            return named[-1] if _POINTER in members else members

        for artifact in self._whole(self._folder(stage, inputs), _NOTES):
            named.clear()
            notes = json.loads(artifact.read()[_NOTES].iloc[0], object_hook=restored)
            folders = {each.name.rpartition("/")[0] for each in named}
            sizes = {name: size for folder in folders for name, size in self.storage.sizes(folder).items()}
            if all(each.name in sizes for each in named):
                self.used[self.owner] |= folders
                return notes
        return None

    def save_notes(self, stage: Stage, inputs: Sequence[Any], compute: Callable[[Keep], Notes]) -> Notes:
        folder = self._folder(stage, inputs)
        text = json.dumps(compute(partial(self._write, folder)), default=lambda artifact: {_POINTER: artifact.name})
        self._write(folder, _NOTES, pa.table({_NOTES: [text]}))
        self.computed[stage.name] += 1
        return json.loads(
            text, object_hook=lambda each: Artifact(self.storage, each[_POINTER]) if _POINTER in each else each
        )

    def pool(self, stage: Stage, inputs: Sequence[Any]) -> list[Artifact]:
        """Returns all the artifacts that `add_to_pool` has stored under these inputs."""
        folders = (self._folder(stage, [purpose, inputs]) for purpose in dict.fromkeys(["", self.purpose]))
        return [artifact for folder in folders for artifact in self._whole(folder, stage.parts[0])]

    def add_to_pool(self, stage: Stage, inputs: Sequence[Any], table: pd.DataFrame) -> None:
        self._write(self._folder(stage, [self.purpose, inputs]), stage.parts[0], table)

    def _folder(self, stage: Stage, inputs: Sequence[Any]) -> str:
        return f"{stage.name}/{fingerprint(stage.version, inputs)}"

    def _whole(self, folder: str, part: str) -> list[Artifact]:
        sizes = self.storage.sizes(folder)
        found = [Artifact(self.storage, name) for name in sorted(sizes) if _is_part(name, part)]
        if found := [each for each in found if sizes[each.name] > _CHECKED_WHEN_FOUND or each.is_whole()]:
            self.used[self.owner].add(folder)
        return found

    def _write(self, folder: str, part: str, table: pd.DataFrame | pa.Table) -> Artifact:
        content = artifact_bytes(table)
        artifact = Artifact(self.storage, f"{folder}/{part}.{sha256(content)[:_DIGEST_LENGTH]}.parquet")
        self.storage.write(artifact.name, content)
        self.used[self.owner].add(folder)
        return artifact


def _is_part(name: str, part: str) -> bool:
    return name.rpartition("/")[2].startswith(f"{part}.") and name.endswith(".parquet")


def store_of(project: Project) -> Store:
    """Returns the project's cache, which is in its folder unless `cache.url` names another place."""
    url = project.settings.cache.url
    return Store(RemoteStorage(url) if url else LocalStorage(project.folder / "cache"))


def artifact_count(by_stage: Mapping[str, int]) -> int:
    """Returns the total of a count by stage, without the stages that count single periods."""
    return sum(count for stage, count in by_stage.items() if not stage.startswith("period-"))
