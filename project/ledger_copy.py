"""A second copy of every release, outside the ledger. It shows when the ledger has lost some, and brings them back."""

import json
from collections.abc import Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path

from ..models.core.errors import InputError
from .files import copy_checked, file_sha256, sha256
from .ledger import Ledger, release_folders, write_release
from .settings import Project

Link = tuple[str, str]  # a release's hashes of the release before it, and of its values


def copy_folder(project: Project) -> Path:
    return project.state / "copy"


def manifest_path(project: Project) -> Path:
    return project.folder / "output" / "manifest.json"


def published_releases(project: Project) -> dict[Path, tuple[int, Link]]:
    """Returns the latest release that each file outside the ledger knows of. A damaged file is no evidence."""
    evidence = {}
    with suppress(OSError, ValueError, KeyError, TypeError):
        manifest = json.loads(manifest_path(project).read_bytes())
        evidence[manifest_path(project)] = int(manifest["release"]), _link(manifest)
    for folder in reversed(release_folders(copy_folder(project))):
        if whole := _whole_release(folder):
            return evidence | {copy_folder(project): (int(folder.name), _link(json.loads(whole[1])))}
    return evidence


def check_complete(ledger: Ledger, evidence: dict[Path, tuple[int, Link]]) -> None:
    """Raises InputError unless the ledger holds every release that is known to have been published."""
    check_same_history(ledger, evidence)
    for source, (number, _) in sorted(evidence.items(), key=lambda item: -item[1][0]):
        if number > ledger.releases:
            found = f"ends at release {ledger.releases}" if ledger.releases else "is missing or empty"
            raise InputError(
                f"{ledger.folder} {found}, but {source} shows that release {number} was published. Going on would "
                "publish other final values under the same numbers. Run `rppi recover` to bring the releases back. "
                "To start afresh a project whose values were never used, delete ledger/, output/ and .rppi/."
            )


def check_same_history(ledger: Ledger, evidence: dict[Path, tuple[int, Link]]) -> None:
    for source, (number, link) in evidence.items():
        if 0 < number <= ledger.releases and ledger.links[number - 1] != link:
            raise InputError(
                f"Release {number} in {ledger.folder} is not the one that {source} shows as published. If the ledger "
                "is another project's or a wrong backup, move it away and run `rppi recover`. If it is the right one, "
                "delete output/ and .rppi/."
            )


def update_copy(project: Project, ledger: Ledger) -> None:
    """Copies the releases that the copy lacks, each after the files that it names."""
    copy = copy_folder(project)
    for name in _kept_files(ledger.journals, ledger.taken_in.values()):
        if not (copy / name).exists():
            copy_checked(ledger.folder / name, copy / name, name.stem)
    for folder in release_folders(ledger.folder):
        if not (target := copy / "releases" / folder.name).exists() and (whole := _whole_release(folder)):
            write_release(target, *whole)


def mend(target: Path, source: Path) -> list[int]:
    """Replaces what is missing or damaged in one ledger's folder from the other's, and returns the releases concerned.

    A whole release is never replaced, and a release is brought back only if it follows from the one before it.
    """
    mended, head, checked = [], "", set()
    for number in range(1, 1 + max((int(each.name) for each in release_folders(source)), default=0)):
        own, spare = (folder / "releases" / f"{number:06}" for folder in (target, source))
        is_whole = (whole := _whole_release(own)) is not None
        if (
            not (whole := whole or _whole_release(spare))
            or (manifest := json.loads(whole[1]))["previous_sha256"] != head
        ):
            break
        journals = (digest for series in manifest["series"].values() for digest in series["journal"])
        names = _kept_files(journals, (each["sha256"] for each in manifest.get("taken_in", [])))
        lost = [name for name in names - checked if not _is_whole(target / name)]
        checked |= names
        if not all(copy_checked(source / name, target / name, name.stem) for name in lost):
            break
        if not is_whole and own.exists():
            own.rename(next(each for n in count(1) if not (each := own.with_name(f"{own.name}.damaged-{n}")).exists()))
        if not is_whole:
            write_release(own, *whole)
        mended += [number] if lost or not is_whole else []
        head = sha256(whole[1])
    return mended


def _link(manifest: dict) -> Link:
    return manifest["previous_sha256"], manifest["values_sha256"]


def _whole_release(folder: Path) -> tuple[bytes, bytes] | None:
    """Returns a release's values and manifest, or None if it is missing or fails its hashes."""
    with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
        values, manifest = ((folder / name).read_bytes() for name in ("values.parquet", "release.json"))
        is_sealed = not (seal := folder / "release.sha256").exists() or seal.read_bytes() == sha256(manifest).encode()
        if is_sealed and json.loads(manifest)["values_sha256"] == sha256(values):
            return values, manifest
    return None


def _kept_files(journals: Iterable[str], deliveries: Iterable[str]) -> set[Path]:
    """Returns the places in a ledger of the files with these hashes."""
    return {Path("sales", f"{each}.parquet") for each in journals} | {Path("deliveries", each) for each in deliveries}


def _is_whole(path: Path) -> bool:
    return path.exists() and file_sha256(path) == path.stem
