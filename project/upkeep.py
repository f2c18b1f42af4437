"""Which cached artifacts the latest runs used, so that the rest can go; and which are damaged."""

import json
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass

from .artifacts import Artifact
from .store import Store

SHARED = ""  # stands for a series' name in what all series share
_USED = "used.json"
# Nothing else is ever removed, in case the cache shares its place with other files.
_OURS = re.compile(
    r"(?P<folder>[\w-]+/[0-9a-f]{32})/" r"(?:[\w-]+\.[0-9a-f]{32}\.(?:parquet|json)|(?P<temporary>\.[0-9a-f]{32}\.tmp))"
)


@dataclass(frozen=True)
class Pruned:
    """Holds the number of files that pruning removes, and the bytes that it frees and keeps."""

    files: int
    """The number of files that are removed."""
    freed_bytes: int
    """Their size."""
    kept_bytes: int
    """The size of the artifacts that stay."""


def record_use(store: Store) -> None:
    """Records which cached artifacts this run used for each series, so that `prune` keeps them.

    A step that this run never reached keeps its earlier entries: the next new period will want those fits.
    """
    before = _recorded(store)
    used = dict(before)
    for series_name, folders in store.used.items():
        reached = {folder.partition("/")[0] for folder in folders}
        used[series_name] = sorted(
            folders | {old for old in before.get(series_name, []) if old.partition("/")[0] not in reached}
        )
    if used != before:
        store.storage.write(_USED, json.dumps(used).encode())


def prune(store: Store, series: Collection[str], dry_run: bool) -> Pruned:
    """Removes the artifacts that none of these series used in its latest run, and files that were left half written."""
    used = {
        folder
        for series_name, folders in _recorded(store).items()
        if series_name in (SHARED, *series)
        for folder in folders
    }
    unused = {}
    kept = 0
    for name, size in store.storage.sizes().items():
        if match := _OURS.fullmatch(name):
            if match["folder"] in used and not match["temporary"]:
                kept += size
            else:
                unused[name] = size
    if not dry_run:
        for name in unused:
            store.storage.remove(name)
    return Pruned(len(unused), sum(unused.values()), kept)


def damaged_artifacts(store: Store) -> tuple[int, list[str]]:
    """Returns the number of cached artifacts, and the names of those that fail their hash."""
    names = [name for name in store.storage.sizes() if (match := _OURS.fullmatch(name)) and not match["temporary"]]
    return len(names), sorted(name for name in names if not Artifact(store.storage, name).is_whole())


def remove_damaged(store: Store) -> None:
    _, damaged = damaged_artifacts(store)
    for name in damaged:
        store.storage.remove(name)


def _recorded(store: Store) -> dict[str, list[str]]:
    with suppress(FileNotFoundError, ValueError):
        return dict(json.loads(store.storage.read(_USED)))
    return {}
