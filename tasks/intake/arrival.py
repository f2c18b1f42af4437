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
_NOT_YET = float("inf")  # the arrival of a file that no release has read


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
    patterns = list(patterns)
    for pattern in patterns:
        if not may_lack and not _matches(folder, pattern):
            raise InputError(f"{setting}: no file matches {folder / pattern}.")
    return list(_by_pattern(folder, patterns, arrivals or {}))


def check_order(
    project: Project, conflicts: Iterable[Conflict], arrivals: Mapping[str, int], present: Iterable[TakenIn]
) -> None:
    """Raises InputError if two files of one glob disagree on a sale, and the one that loses seems to be the later."""
    patterns = _by_pattern(project.folder, project.settings.sales.path, arrivals)
    by_label = {file.label: file for file in present}
    for conflict in conflicts:
        losing_file = _file_of(conflict.loser, by_label)
        winning_file = _file_of(conflict.winner, by_label)
        if not (losing_file and winning_file):
            continue
        loser = losing_file.name
        winner = winning_file.name
        if patterns[loser] != patterns[winner]:  # The user has stated their order.
            continue
        # The loser is looked up by its content, since a file of that name may have been replaced.
        loser_arrived_first = arrivals.get(losing_file.sha256, _NOT_YET) < arrivals.get(winner, _NOT_YET)
        loser_is_named_first = natural_order(loser) <= natural_order(winner)
        winner_is_newer_by = (project.folder / winner).stat().st_mtime - (project.folder / loser).stat().st_mtime
        if conflict.doubt and not (loser_is_named_first and loser_arrived_first):
            doubt = conflict.doubt
        elif conflict.is_undecided and not loser_arrived_first and winner_is_newer_by < -_COPYING:
            doubt = "was written later"
        else:
            continue
        if loser == winner:
            advice = "Unpack the archive, and list its files in order."
        else:
            path = json.dumps(_moved_after(loser, winner, patterns, doubt), ensure_ascii=False)
            advice = f"If it came later, set path = {path}."
        raise InputError(
            f"sales.path: {conflict.winner} would overrule {conflict.loser} on {conflict.sales:,} sales, although "
            f"{conflict.loser} {doubt}. {advice}"
        )


def stale_files(project: Project, conflicts: Iterable[Conflict], present: Iterable[TakenIn]) -> list[Finding]:
    """Returns a finding for each new file that would overrule one which was taken in and seems to be the later."""
    if project.settings.gates.max_withdrawn_share >= 1:
        return []
    by_label = {file.label: file for file in present}
    findings = []
    for conflict in conflicts:
        if conflict.doubt and _file_of(conflict.winner, by_label) and not _file_of(conflict.loser, by_label):
            text = (
                f"{conflict.winner} would overrule {conflict.loser} on {conflict.sales:,} sales, although "
                f"{conflict.loser} {conflict.doubt}"
            )
            fix = "If it is an old extract, remove it."
            findings.append(Finding("max_withdrawn_share", "", text, fix, conflict.sales))
    return findings


def _moved_after(loser: str, winner: str, patterns: dict[str, str], doubt: str) -> list[str]:
    """Returns a `path` in which one file of a glob follows another, and all others keep their order."""
    shared_glob = patterns[loser]
    if doubt == CORRECTS:  # A file of corrections may be sent again and again, and is then to stay the last.
        replacement = [shared_glob, loser]
    else:
        names = [name for name, pattern in patterns.items() if pattern == shared_glob and name != loser]
        replacement = [*names[: names.index(winner) + 1], loser, shared_glob]
    path = list(dict.fromkeys(patterns.values()))
    position = path.index(shared_glob)
    return [*path[:position], *replacement, *path[position + 1 :]]


def _by_pattern(folder: Path, patterns: Iterable[str], arrivals: Mapping[str, int]) -> dict[str, str]:
    """Returns the pattern that names each file, or else first matches it, in the files' order of delivery."""
    files: dict[Path, tuple[str, str]] = {}
    patterns = list(patterns)
    named = {(folder / pattern).resolve() for pattern in patterns}
    for pattern in patterns:
        names = sorted(_matches(folder, pattern), key=lambda name: (arrivals.get(name, _NOT_YET), natural_order(name)))
        for name in names:
            path = (folder / name).resolve()
            if path not in named or name == pattern:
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
    folders_of_rppi = [folder / name for name in ("cache", "ledger", "output")]
    if (folder / DRAFT / DRAFT_NOTE).exists():
        folders_of_rppi.append(folder / DRAFT)
    is_of_the_project = path.suffix == ".toml" or any(parent in folders_of_rppi for parent in path.parents)
    return path.is_file() and not is_of_the_project and not path.name.startswith("~$")
