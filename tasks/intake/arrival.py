"""Which files a delivery has, and in which order they arrived. A later file corrects an earlier one."""

import glob
import json
from collections.abc import Iterable, Mapping
from pathlib import Path

from ...models.core.errors import InputError
from ...models.preparation.gates import Finding
from ...project.records import TakenIn
from ...project.settings import DRAFT, DRAFT_NOTE, Project
from ..reading.readers.unpacking import natural_order
from .conflicts import CORRECTS, Conflict

_COPYING = 60  # seconds; files that are closer in age may have been copied together, in any order
_NOT_YET = float("inf")


def file_names(
    folder: Path,
    patterns: Iterable[str],
    setting: str,
    arrivals: Mapping[str, int] | None = None,
    may_lack: bool = False,
) -> list[str]:
    """Returns the files that the patterns match, in order of delivery.

    That is the order of the list. Within a glob, it is that of the `arrivals`, which are the numbers of the releases
    that first read each file, and then that of the names. Unless it `may_lack` files, each pattern must match one.
    """
    files = _by_pattern(folder, patterns := list(patterns), arrivals or {})
    for pattern in () if may_lack else patterns:
        if not _matches(folder, pattern):
            raise InputError(f"{setting}: no file matches {folder / pattern}.")
    return list(files)


def check_order(
    project: Project, conflicts: Iterable[Conflict], arrivals: Mapping[str, int], present: Iterable[TakenIn]
) -> None:
    """Raises InputError if two files of one glob disagree on a sale, and the one that loses seems to be the later."""
    patterns = _by_pattern(project.folder, project.settings.sales.path, arrivals)
    by_label = {each.label: each for each in present}
    for conflict in conflicts:
        losing, winning = (_file_of(name, by_label) for name in (conflict.loser, conflict.winner))
        if not (losing and winning) or patterns[loser := losing.name] != patterns[winner := winning.name]:
            continue
        by_arrival = arrivals.get(losing.sha256, _NOT_YET) < arrivals.get(winner, _NOT_YET)  # of what it holds now
        by_name = natural_order(loser) <= natural_order(winner)
        newer_by = (project.folder / winner).stat().st_mtime - (project.folder / loser).stat().st_mtime
        if conflict.doubt and not (by_name and by_arrival):
            doubt = conflict.doubt
        elif conflict.is_undecided and not by_arrival and newer_by < -_COPYING:
            doubt = "was written later"
        else:
            continue
        mend = "Unpack the archive, and list its files in order."
        if loser != winner:
            path = json.dumps(_moved_after(loser, winner, patterns, doubt), ensure_ascii=False)
            mend = f"If it came later, set path = {path}."
        raise InputError(
            f"sales.path: {conflict.winner} would overrule {conflict.loser} on {conflict.sales:,} sales, although "
            f"{conflict.loser} {doubt}. {mend}"
        )


def stale_files(project: Project, conflicts: Iterable[Conflict], present: Iterable[TakenIn]) -> list[Finding]:
    """Returns a finding for each new file that would overrule one which was taken in and seems to be the later."""
    by_label = {each.label: each for each in present}
    findings = []
    for loser, winner, sales, doubt, _ in conflicts if project.settings.gates.max_withdrawn_share < 1 else ():
        if doubt and _file_of(winner, by_label) and not _file_of(loser, by_label):
            text = f"{winner} would overrule {loser} on {sales:,} sales, although {loser} {doubt}"
            findings.append(Finding("max_withdrawn_share", "", text, "If it is an old extract, remove it.", sales))
    return findings


def _moved_after(loser: str, winner: str, patterns: dict[str, str], doubt: str) -> list[str]:
    """Returns a `path` in which one file of a glob follows another, and all others keep their order."""
    own, path = patterns[loser], list(dict.fromkeys(patterns.values()))
    names = [name for name, pattern in patterns.items() if pattern == own and name != loser]
    # A file of corrections may be sent again and again, and is then to stay the last.
    listed = [own, loser] if doubt == CORRECTS else [*names[: names.index(winner) + 1], loser, own]
    return [*path[: path.index(own)], *listed, *path[path.index(own) + 1 :]]


def _by_pattern(folder: Path, patterns: Iterable[str], arrivals: Mapping[str, int]) -> dict[str, str]:
    """Returns the pattern that names each file, or else first matches it, in the files' order of delivery."""
    files: dict[Path, tuple[str, str]] = {}
    patterns = list(patterns)
    named = {(folder / pattern).resolve() for pattern in patterns}
    for pattern in patterns:
        for name in sorted(
            _matches(folder, pattern), key=lambda name: (arrivals.get(name, _NOT_YET), natural_order(name))
        ):
            if (path := (folder / name).resolve()) not in named or name == pattern:
                files.setdefault(path, (name, pattern))
    return dict(files.values())


def _matches(folder: Path, pattern: str) -> list[str]:
    if (folder / pattern).exists():
        return [pattern]
    found = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
    return [name for name in found if _is_delivered(folder.resolve(), (folder / name).resolve())]


def _file_of(table: str, files: Mapping[str, TakenIn]) -> TakenIn | None:
    """Returns the file that holds a table, which may be a member of an archive or a sheet of a workbook."""
    return next((file for label, file in files.items() if table == label or table.startswith(f"{label}/")), None)


def _is_delivered(folder: Path, path: Path) -> bool:
    """Returns whether a file that a glob found can be a file of sales.

    A wide glob also finds the project's own files, and the ~$name that Excel keeps beside an open workbook.
    """
    is_own = path.suffix == ".toml" or any(folder / own in path.parents for own in ("cache", "ledger", "output"))
    is_own |= folder / DRAFT in path.parents and (folder / DRAFT / DRAFT_NOTE).exists()
    return path.is_file() and not is_own and not path.name.startswith("~$")
