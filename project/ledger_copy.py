"""A second copy of every release, outside the ledger. It shows when the ledger has lost some, and brings them back."""

import json
from collections.abc import Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

from ..models.core.errors import InputError
from .files import copy_checked, file_sha256, sha256
from .ledger import Ledger, release_folders, write_release
from .settings import Project


class PublishedRelease(NamedTuple):
    """Identifies a release that is known to have been published."""

    number: int
    hashes: tuple[str, str]  # of the manifest of the release before it, and of its values


class _ReleaseFiles(NamedTuple):
    values: bytes
    manifest: bytes


def copy_folder(project: Project) -> Path:
    return project.state / "copy"


def manifest_path(project: Project) -> Path:
    return project.folder / "output" / "manifest.json"


def published_releases(project: Project) -> dict[Path, PublishedRelease]:
    """Returns the latest release that each place outside the ledger knows of. A damaged file is no evidence."""
    evidence = {}
    with suppress(OSError, ValueError, KeyError, TypeError):
        manifest = json.loads(manifest_path(project).read_bytes())
        evidence[manifest_path(project)] = PublishedRelease(int(manifest["release"]), _hashes(manifest))
    for folder in reversed(release_folders(copy_folder(project))):
        if files := _whole_release(folder):
            evidence[copy_folder(project)] = PublishedRelease(int(folder.name), _hashes(json.loads(files.manifest)))
            break
    return evidence


def check_complete(ledger: Ledger, evidence: dict[Path, PublishedRelease]) -> None:
    """Raises InputError unless the ledger holds every release that is known to have been published."""
    check_same_history(ledger, evidence)
    for source in sorted(evidence, key=lambda source: -evidence[source].number):
        number = evidence[source].number
        if number > ledger.releases:
            found = f"ends at release {ledger.releases}" if ledger.releases else "is missing or empty"
            raise InputError(
                f"{ledger.folder} {found}, but {source} shows that release {number} was published. Going on would "
                "publish other final values under the same numbers. Run `rppi recover` to bring the releases back. "
                "To start afresh a project whose values were never used, delete ledger/, output/ and .rppi/."
            )


def check_same_history(ledger: Ledger, evidence: dict[Path, PublishedRelease]) -> None:
    """Raises InputError if the ledger holds another release under the number of a published one."""
    for source, (number, hashes) in evidence.items():
        if 0 < number <= ledger.releases and ledger.hashes[number - 1] != hashes:
            raise InputError(
                f"Release {number} in {ledger.folder} is not the one that {source} shows as published. If the ledger "
                "is another project's or a wrong backup, move it away and run `rppi recover`. If it is the right one, "
                "delete output/ and .rppi/."
            )


def update_copy(project: Project, ledger: Ledger) -> None:
    """Copies the releases that the copy lacks, each after the files that it names."""
    copy = copy_folder(project)
    for name in _paths_in_ledger(ledger.journals, ledger.taken_in.values()):
        if not (copy / name).exists():
            copy_checked(ledger.folder / name, copy / name, name.stem)
    for folder in release_folders(ledger.folder):
        target = copy / "releases" / folder.name
        if not target.exists() and (files := _whole_release(folder)):
            write_release(target, files.values, files.manifest)


def repair(target: Path, source: Path) -> list[int]:
    """Replaces what is missing or damaged in one ledger's folder from the other's, and returns the releases concerned.

    A whole release is never replaced, and a release is brought back only if it follows from the one before it.
    """
    repaired = []
    previous_sha256 = ""
    checked_paths: set[Path] = set()
    last_number = max((int(folder.name) for folder in release_folders(source)), default=0)
    for number in range(1, last_number + 1):
        place = Path("releases", f"{number:06}")
        in_target = _whole_release(target / place)
        files = in_target or _whole_release(source / place)
        if not files:
            break
        manifest = json.loads(files.manifest)
        if manifest["previous_sha256"] != previous_sha256:
            break
        journals = (digest for series in manifest["series"].values() for digest in series["journal"])
        deliveries = (file["sha256"] for file in manifest.get("taken_in", []))
        paths = _paths_in_ledger(journals, deliveries)
        lost = [path for path in paths - checked_paths if not _is_whole(target / path)]
        checked_paths |= paths
        if not all(copy_checked(source / path, target / path, path.stem) for path in lost):
            break
        if not in_target:
            _move_aside(target / place)
            write_release(target / place, files.values, files.manifest)
        if lost or not in_target:
            repaired.append(number)
        previous_sha256 = sha256(files.manifest)
    return repaired


def _move_aside(damaged: Path) -> None:
    """Renames the folder of a damaged release, if there is one, so that nothing is deleted."""
    if damaged.exists():
        names = (damaged.with_name(f"{damaged.name}.damaged-{number}") for number in count(1))
        damaged.rename(next(name for name in names if not name.exists()))


def _hashes(manifest: dict) -> tuple[str, str]:
    return manifest["previous_sha256"], manifest["values_sha256"]


def _whole_release(folder: Path) -> _ReleaseFiles | None:
    """Returns a release's values and manifest, or None if it is missing or fails its hashes."""
    with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
        values = (folder / "values.parquet").read_bytes()
        manifest = (folder / "release.json").read_bytes()
        seal = folder / "release.sha256"
        matches_seal = not seal.exists() or seal.read_bytes() == sha256(manifest).encode()
        if matches_seal and json.loads(manifest)["values_sha256"] == sha256(values):
            return _ReleaseFiles(values, manifest)
    return None


def _paths_in_ledger(journals: Iterable[str], deliveries: Iterable[str]) -> set[Path]:
    """Returns the places in a ledger of the files with these hashes."""
    journal_paths = {Path("sales", f"{digest}.parquet") for digest in journals}
    return journal_paths | {Path("deliveries", digest) for digest in deliveries}


def _is_whole(path: Path) -> bool:
    return path.exists() and file_sha256(path) == path.stem
