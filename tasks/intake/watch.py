"""Notices an input file that changes during a run. Half of a delivery would close periods for good."""

from pathlib import Path

from ...project.settings import Project
from ..runtime.faults import InputChanged

Stamps = dict[Path, tuple[int, int] | None]  # each file's size and time of change; None if it does not exist


def stamps_of(project: Project, names: list[str]) -> Stamps:
    stats = {path: path.stat() if path.exists() else None for path in (project.folder / name for name in names)}
    return {path: (stat.st_size, stat.st_mtime_ns) if stat else None for path, stat in stats.items()}


def check_unchanged(project: Project, before: Stamps) -> None:
    """Raises InputChanged if one of the files has changed since these stamps were taken."""
    for path, now in stamps_of(project, [str(path) for path in before]).items():
        if now != before[path]:
            raise InputChanged.at(path)
