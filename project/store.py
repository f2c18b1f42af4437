"""The cache, which stores the result of each call of a step under the call's key.

    <step>/<key>/result.<hash>.json        the result, with a pointer in place of each handle
    <step>/<key>/<part>.<hash>.parquet     a table, sample or model that the step has kept

The result is written last, so a call that was interrupted leaves nothing that could be taken for one. A step that runs
once for each period has *batches* instead: Parquet files that each hold the results of many calls, by key.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, NamedTuple, TypeVar, get_type_hints

from pydantic import TypeAdapter

from ..models.engine.running import Call, InMemory, Kept, Step, digest_of
from ..models.engine.running.hashing import DIGEST_LENGTH
from ..models.engine.running.runner import Keeper
from .artifacts import Artifact, artifact_bytes, as_table
from .files import sha256
from .settings import Project
from .storage import LocalStorage, RemoteStorage, StorageBackend

Result = TypeVar("Result")
_CHECKED_WHEN_FOUND = 2**18  # bytes; a larger file is checked only if it is read, which an update seldom needs
_RESULT = "result"
_BATCH = "batch"


class Cached(NamedTuple):
    """A result that was found in the cache. The result itself may be None."""

    result: Any
    folders: set[str]  # those of its artifacts, and of the inner steps that it ran


class Store:
    """A store caches the results of steps. It counts those that a run computes and reuses."""

    def __init__(self, storage: StorageBackend, series: str = "", purpose: str = "") -> None:
        self.storage = storage
        self.series = series  # on whose account the cache is used; '' for what all series share
        self.purpose = purpose  # of a side calculation; '' for a release
        self.used: dict[str, set[str]] = defaultdict(set)  # the folders that this run has reached, by series
        self.computed: Counter[str] = Counter()
        self.reused: Counter[str] = Counter()
        self._used_by_running_steps: list[set[str]] = []

    def aside(self, purpose: str) -> "Store":
        """Returns a store for a side calculation, on the same files but with counts and batches of its own.

        A release reads all the batches of a calibration, and has no use for those of a side calculation.
        """
        store = Store(self.storage, self.series, purpose)
        store.used = self.used
        return store

    def branch(self, series: str | None = None) -> "Store":
        """Returns a store on the same files with counts of its own, for work that runs side by side with other work."""
        return Store(self.storage, self.series if series is None else series, self.purpose)

    def merge(self, branch: "Store") -> None:
        """Adds the counts of a branch, once its work is done."""
        self.computed.update(branch.computed)
        self.reused.update(branch.reused)
        for series, folders in branch.used.items():
            self._mark_used(folders, series)

    def find(self, call: Call[Any]) -> Cached | None:
        """Returns the cached result of a call, or None if it or any of its artifacts is missing or damaged."""
        folder = _folder_of(call)
        sizes_in = cache(self.storage.sizes)
        for file in self._whole_files(sizes_in(folder), _RESULT):
            document = json.loads(file.content())
            pointers = _Pointers(self.storage)
            result = _adapter_of(call.step).validate_python(document["result"], context=pointers)
            if all(_is_sound(artifact, sizes_in(_folder_in(artifact))) for artifact in pointers.artifacts):
                return Cached(result, {folder, *document["uses"], *map(_folder_in, pointers.artifacts)})
        return None

    def reuse(self, call: Call[Result], cached: Cached) -> Result:
        """Returns a result from `find`, and records that this run has used it."""
        self.reused[call.step.name] += 1
        self._mark_used(cached.folders)
        return cached.result

    def save(self, call: Call[Result], compute: Callable[[Keeper], Result]) -> Result:
        """Stores the result of `compute`, which is given the function that writes the call's artifacts.

        It returns the result as `find` will, so that a first run and a later one see the same.
        """
        folder = _folder_of(call)
        keeper = partial(self._write_artifact, folder)
        self._used_by_running_steps.append(set())
        try:
            result = compute(keeper)
        finally:
            inner_folders = self._used_by_running_steps.pop()
        adapter = _adapter_of(call.step)
        pointers = _Pointers(self.storage, keeper)
        written = adapter.dump_python(result, context=pointers, warnings="error")
        text = json.dumps({"result": written, "uses": sorted(inner_folders)})
        self._write(folder, _RESULT, text.encode(), "json")
        self.computed[call.step.name] += 1
        self._mark_used([folder])
        return adapter.validate_python(json.loads(text)["result"], context=pointers)

    def get_or_save(self, call: Call[Result], result: Result) -> Result:
        """Returns the cached result of a call. If there is none, it stores this one, which is known in another way."""
        cached = self.find(call)
        return self.reuse(call, cached) if cached else self.save(call, lambda _: result)

    def load_batches(self, step: Step[..., Any], group: str) -> dict[str, Any]:
        """Returns all the results that `save_batch` has stored for a step and a group of its calls, by key."""
        results = {}
        for purpose in dict.fromkeys(["", self.purpose]):
            folder = _batch_folder(step, group, purpose)
            for file in self._whole_files(self.storage.sizes(folder), _BATCH):
                results |= Artifact(self.storage, file.name, "model").load()
                self._mark_used([folder])
        return results

    def save_batch(self, step: Step[..., Any], group: str, results: dict[str, Any]) -> dict[str, Any]:
        """Stores the `Storable` results of some calls by their keys, and returns them as `load_batches` will."""
        folder = _batch_folder(step, group, self.purpose)
        self._mark_used([folder])
        return self._write_artifact(folder, _BATCH, results).load()

    def _mark_used(self, folders: Iterable[str], series: str | None = None) -> None:
        for used in (self.used[self.series if series is None else series], *self._used_by_running_steps):
            used.update(folders)

    def _whole_files(self, sizes: dict[str, int], part: str) -> list[Artifact]:
        names = [name for name in sorted(sizes) if name.rpartition("/")[2].startswith(f"{part}.")]
        return [file for name in names if _is_sound(file := Artifact(self.storage, name), sizes)]

    def _write_artifact(self, folder: str, part: str, value: Any) -> Artifact:
        table, form = as_table(value)
        name = self._write(folder, part, artifact_bytes(table), "parquet")
        return Artifact(self.storage, name, form, 0 if form == "model" else len(table))

    def _write(self, folder: str, part: str, content: bytes, ending: str) -> str:
        name = f"{folder}/{part}.{sha256(content)[:DIGEST_LENGTH]}.{ending}"
        self.storage.write(name, content)
        return name


@dataclass
class _Pointers:
    """Turns the handles within a result into pointers to their files, and back."""

    storage: StorageBackend
    keeper: Keeper | None = None
    artifacts: list[Artifact] = field(default_factory=list)  # all that have been read

    def write_handle(self, handle: Kept[Any]) -> dict[str, Any]:
        if isinstance(handle, InMemory) and self.keeper:  # from a worker that cannot reach the cache
            handle = self.keeper(handle.name, handle.value)
        assert isinstance(handle, Artifact)
        return {"name": handle.name, "form": handle.form, "rows": handle.rows}

    def read_handle(self, pointer: dict[str, Any]) -> Artifact:
        self.artifacts.append(Artifact(self.storage, **pointer))
        return self.artifacts[-1]


@cache
def _adapter_of(step: Step[..., Any]) -> TypeAdapter[Any]:
    """Returns what writes and reads a step's results. Only the classes that its annotation names are ever built."""
    return TypeAdapter(get_type_hints(step.function)["return"])


def _is_sound(artifact: Artifact, sizes: dict[str, int]) -> bool:
    return artifact.name in sizes and (sizes[artifact.name] > _CHECKED_WHEN_FOUND or artifact.is_whole())


def _folder_of(call: Call[Any]) -> str:
    return f"{call.step.name}/{call.key}"


def _folder_in(artifact: Artifact) -> str:
    return artifact.name.rpartition("/")[0]


def _batch_folder(step: Step[..., Any], group: str, purpose: str) -> str:
    return f"{step.name}/{digest_of(step.versions, group, purpose)}"


def store_of(project: Project) -> Store:
    """Returns the project's cache, which is in its folder unless `cache.url` names another place."""
    url = project.settings.cache.url
    return Store(RemoteStorage(url) if url else LocalStorage(project.folder / "cache"))


def artifact_count(by_step: Mapping[str, int]) -> int:
    """Returns the total of a count by step, without the steps that count single periods."""
    return sum(count for step, count in by_step.items() if not step.startswith("period-"))
