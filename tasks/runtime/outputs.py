"""The files in output/, and those that a user asks for by name. Either may be open in another program."""

import errno
import glob
import re
from contextlib import suppress
from pathlib import Path

import pandas as pd

from ...models.core.errors import InputError
from ...project.files import write_atomically
from .csv_text import csv_text
from .prefect_ui import warn

# Windows denies access to a file that Excel has open, and a Windows share that is mounted elsewhere calls it busy.
_IN_THE_WAY = (errno.EACCES, errno.EPERM, errno.EBUSY, errno.EISDIR)
_LOCK_FILES = ("~$", ".~lock.")  # of Excel and LibreOffice


def write_output(path: Path, content: bytes) -> None:
    """Writes a file of output/. If the old one cannot be replaced, it writes a stand-in beside it and warns."""
    target = path
    number = 0
    while not _replaced(target, content):
        number += 1
        target = path.with_suffix(f".new-{number}{path.suffix}")
    for outdated in stand_ins(path) - {target}:
        with suppress(OSError):
            outdated.unlink()
    if target != path:
        warn(f"{path} is out of date: it is open in another program, or protected. The new one is {target.name}.")


def stand_ins(path: Path) -> set[Path]:
    return set(path.parent.glob(f"{glob.escape(path.stem)}.new-[0-9]*{path.suffix}"))


def current_files(folder: Path) -> dict[str, Path]:
    """Returns the files under the folder by their relative names, with each stand-in in place of its file."""
    files = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()}
    files = {name: path for name, path in files.items() if not path.name.startswith(_LOCK_FILES)}
    named = {name: re.sub(r"\.new-\d+(\.\w+)$", r"\1", name) for name in files}
    return {named[name]: files[name] for name in sorted(files, key=lambda name: name != named[name])}


def remove_output(path: Path) -> None:
    try:
        path.unlink()
    except OSError as error:
        warn(f"{path} is out of date, and cannot be removed ({error.strerror}).")


def write_named_file(path: Path, content: bytes) -> None:
    if not _replaced(path, content):
        raise InputError(f"--output: {path} is open in another program, or protected. Close it, or name another file.")


def _replaced(path: Path, content: bytes) -> bool:
    """Writes the file, or returns False if one of that name is in the way."""
    try:
        write_atomically(path, content)
    except OSError as error:
        if error.errno in _IN_THE_WAY and path.exists():
            return False
        raise
    return True


def write_csv(path: Path, table: pd.DataFrame) -> None:
    write_output(path, csv_text(table).encode())
