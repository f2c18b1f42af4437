"""The versions of rppi and its libraries: here, at the last release, and on the workers."""

from collections.abc import Mapping
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from ...models.core.errors import InputError

_USED_BY_WORKERS = ("rppi", "numpy", "scipy", "pandas", "formulaic", "pygam", "numba")


def installed(library: str) -> str:
    try:
        return version(library)
    except PackageNotFoundError:
        return "absent"


def changed_since(released: Mapping[str, str]) -> list[tuple[str, str, str]]:
    """Returns the name, the recorded version and the present one of each library in which they differ."""
    return [(name, old, new) for name, old in released.items() if (new := installed(name)) != old]


def upgrade_notices(released: Mapping[str, str]) -> list[str]:
    """Returns a notice if any library has another version than the one that the last release recorded."""
    changes = [f"{name} {old} to {new}" for name, old, new in changed_since(released)]
    if not changes:
        return []
    return [
        f"Versions have changed since the last release: {', '.join(changes)}. "
        "Final values stand, and `rppi verify --recompute` shows whether they would come out the same."
    ]


def check_workers(client: Any, addresses: list[str]) -> None:
    """Raises InputError if one of these Dask workers would fit with other code than the release is going to record."""
    for library in _USED_BY_WORKERS:
        # The function is Python's own, so it runs whichever rppi a worker has, or none.
        answers = client.run(version, library, workers=addresses, on_error="return")
        for address, answer in answers.items():
            found = "absent" if isinstance(answer, PackageNotFoundError) else answer
            if isinstance(found, str) and found != installed(library):  # any other error is of a worker that has gone
                raise InputError(
                    f"--scheduler: {library} is {found} on the worker {address}, and {installed(library)} here. "
                    "Install the same version on all workers, and restart them."
                )
