"""Compares the installed software with what the last release recorded, and with what Dask's workers have.

Two installations of rppi may have the same version number and different code, so the source is compared too. The
versions of the engine's steps then say which estimate, if any, has changed.
"""

import hashlib
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from ...models.core.errors import InputError
from ...models.engine.order import step_versions
from ...project.records import ReleaseRecord

_USED_BY_WORKERS = ("rppi", "numpy", "scipy", "pandas", "formulaic", "pygam", "numba")
_RECORDED_LIBRARIES = (
    "rppi",
    "numpy",
    "scipy",
    "pandas",
    "pyarrow",
    "formulaic",
    "pygam",
    "numba",
    "pyproj",
    "great-expectations",
)
_PACKAGES = ("cli", "deployments", "expectations", "flows", "models", "project", "tasks")
_SHOWN_DIGITS = 12  # of a hash in a message


class VersionChange(NamedTuple):
    """A piece of software that differs from the one that a release recorded."""

    name: str
    recorded: str
    installed: str


def installed_version(library: str) -> str:
    try:
        return version(library)
    except PackageNotFoundError:
        return "absent"


def library_versions() -> dict[str, str]:
    """Returns the installed versions of rppi and its main libraries, as a release records them."""
    return {library: version(library) for library in _RECORDED_LIBRARIES}


@cache
def source_sha256() -> str:
    """Returns the SHA-256 of rppi's installed Python files.

    It is the same wherever and however the same code is installed, also with Windows' line ends.
    """
    digest = hashlib.sha256()
    for package in _PACKAGES:
        specification = find_spec(f"rppi.{package}")
        assert specification and specification.origin
        folder = Path(specification.origin).parent
        for name in sorted(path.relative_to(folder).as_posix() for path in folder.rglob("[!.]*.py")):
            content = (folder / name).read_bytes().replace(b"\r\n", b"\n")
            digest.update(f"{package}/{name} {len(content)}\n".encode() + content)
    return digest.hexdigest()


def changes_since(release: ReleaseRecord) -> list[VersionChange]:
    """Returns the software that has changed since the release. Releases by rppi 1.0.0 name only the libraries."""
    changes = [
        VersionChange(library, recorded, installed_version(library))
        for library, recorded in release.libraries.items()
        if installed_version(library) != recorded
    ]
    has_same_version = all(change.name != "rppi" for change in changes)
    if has_same_version and release.source_sha256 not in ("", source_sha256()):
        recorded, installed = (digest[:_SHOWN_DIGITS] for digest in (release.source_sha256, source_sha256()))
        changes.append(VersionChange("the source of rppi", recorded, installed))
    installed_steps = step_versions()
    changes += [
        VersionChange(f"the step '{name}'", str(recorded_version), str(installed_steps.get(name, "absent")))
        for name, recorded_version in release.step_versions.items()
        if installed_steps.get(name) != recorded_version
    ]
    return changes


def how_to_reproduce(release: ReleaseRecord) -> str:
    """Returns a sentence that names the rppi with which the release was computed."""
    source = f", whose source has the hash {release.source_sha256[:_SHOWN_DIGITS]}," if release.source_sha256 else ""
    return f"To reproduce it, install rppi {release.libraries['rppi']}{source} with the libraries in its release.json."


def upgrade_notices(release: ReleaseRecord) -> list[str]:
    """Returns a notice if any software has changed since the release."""
    changes = [f"{change.name} {change.recorded} to {change.installed}" for change in changes_since(release)]
    if not changes:
        return []
    return [
        f"Versions have changed since the last release: {', '.join(changes)}. "
        "Final values stand, and `rppi verify --recompute` shows whether they would come out the same."
    ]


def check_workers(client: Any, addresses: list[str]) -> None:
    """Raises InputError if one of these Dask workers would fit with other code than the release is going to record.

    A worker that answers with an unexpected error has left the cluster, and is ignored.
    """
    fix = "Install the same version on all workers, and restart them."
    for library in _USED_BY_WORKERS:
        # The function is Python's own, so it runs whichever rppi a worker has, or none.
        for address, answer in client.run(version, library, workers=addresses, on_error="return").items():
            on_worker = "absent" if isinstance(answer, PackageNotFoundError) else answer
            if isinstance(on_worker, str) and on_worker != installed_version(library):
                raise InputError(
                    f"--scheduler: {library} is {on_worker} on the worker {address}, and "
                    f"{installed_version(library)} here. {fix}"
                )
    for address, answer in client.run(source_sha256, workers=addresses, on_error="return").items():
        lacks_this_code = isinstance(answer, ImportError | AttributeError)
        if lacks_this_code or (isinstance(answer, str) and answer != source_sha256()):
            raise InputError(
                f"--scheduler: the worker {address} has rppi {installed_version('rppi')} too, but its source code "
                f"differs from the one here. {fix}"
            )
