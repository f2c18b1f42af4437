"""`rppi init`: proposes settings from the sales files, before the first run."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..models.core.errors import InputError
from ..project import schema
from ..project.files import write_atomically
from ..tasks.intake.arrival import file_names
from ..tasks.proposal.propose import propose
from ..tasks.reading.readers.source import hashed_file


@dataclass(frozen=True)
class Proposal:
    """Holds the path of the proposed rppi.toml, what was guessed, and what could not be told from the files."""

    settings: Path
    """The path of the rppi.toml that was written."""
    guesses: list[str]
    """What was guessed, and why."""
    doubts: list[str]
    """What could not be told from the files."""


def init(sales: str | Path | Sequence[str | Path], folder: str | Path = ".") -> Proposal:
    """Writes an rppi.toml and its schema for these files or globs, and says what it guessed and could not tell."""
    folder = Path(folder)
    given = [str(sales)] if isinstance(sales, str | Path) else [str(pattern) for pattern in sales]
    settings = folder / "rppi.toml"
    if settings.exists():
        raise InputError(f"{settings} is there already. Remove it, or choose another folder with --dir.")
    if folder.is_file():
        raise InputError(f"--dir: {folder} is a file. Name a folder.")
    contents = {name: hashed_file(Path(name), "SALES")[0] for name in file_names(Path(), given, "SALES")}
    draft = propose(Path(), [_seen_from(folder, pattern) for pattern in given], contents)
    write_atomically(folder / schema.FILE, schema.schema_text().encode())
    write_atomically(settings, f"#:schema ./{schema.FILE}\n{draft.text()}".encode())
    return Proposal(settings, draft.guesses, draft.doubts)


def _seen_from(folder: Path, pattern: str) -> str:
    """Returns a path or glob relative to the project's folder, so that the project can be moved.

    An absolute path outside the folder, or a path on another drive, is returned absolute.
    """
    path = Path(pattern).parent.resolve() / Path(pattern).name
    folder = folder.resolve()
    if path.drive != folder.drive or (Path(pattern).is_absolute() and not path.is_relative_to(folder)):
        return path.as_posix()
    return Path(os.path.relpath(path, folder)).as_posix()
