"""The draft that waits for approval: its releases and its output, sealed in one file that nobody opens to read it."""

import re
import shutil
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from ..models.core.errors import InputError
from .files import write_atomically, writing_atomically
from .ledger import DraftLedger, Entry, Ledger
from .records import ReleaseRecord
from .settings import DRAFT, DRAFT_NOTE, Project

_NOTE = "The files in this folder are a draft, and are not published. The next draft replaces the whole folder.\n"
_CODE_LENGTH = 8
_SALES = re.compile(r"\d+/sales/")


class Cover(BaseModel):
    """A draft's cover says what it follows from, and what Prefect's UI is to show once it is approved."""

    code: str
    follows: str  # the hash of the ledger's latest release when it was drafted
    after: int  # that release's number
    series: list[str]
    records: list[ReleaseRecord]
    ui_tables: list[tuple[str, str | None, list[dict[str, Any]]]]  # key, description and rows


@dataclass(frozen=True)
class WaitingDraft:
    """Holds a draft as it was sealed."""

    cover: Cover
    entries: list[Entry]
    output: dict[str, bytes]  # by path within output/


def draft_code(ledger: Ledger) -> str | None:
    """Returns the code of the draft that the ledger holds, or None if there is nothing to approve."""
    return ledger.head[:_CODE_LENGTH] if isinstance(ledger, DraftLedger) and ledger.entries else None


def start_draft(project: Project) -> None:
    """Empties the draft's folder, and with that withdraws the draft before."""
    folder = project.folder / DRAFT
    if folder.exists() and not (folder / DRAFT_NOTE).exists() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} is in the way of the draft, and is not one. Rename it.")
    write_atomically(folder / DRAFT_NOTE, _NOTE.encode())
    for path in set(folder.iterdir()) - {folder / DRAFT_NOTE}:
        with suppress(OSError):  # a file that is held open gets a stand-in
            shutil.rmtree(path, ignore_errors=True) if path.is_dir() else path.unlink()


def seal_draft(project: Project, cover: Cover, entries: list[Entry], output: Mapping[str, Path]) -> None:
    with writing_atomically(_sealed(project)) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr("cover.json", cover.model_dump_json())
        for number, entry in enumerate(entries):
            archive.writestr(f"{number}/values", entry.values)
            for digest, content in entry.sales.items():
                archive.writestr(f"{number}/sales/{digest}", content())
        for name, path in output.items():
            archive.writestr(f"output/{name}", path.read_bytes())
    write_atomically(project.folder / DRAFT / DRAFT_NOTE, f"{_NOTE}Its code is {cover.code}.\n".encode())


def drafted_series(project: Project) -> list[str]:
    """Returns the series of the latest draft that was not approved, even if it is stale or withdrawn."""
    cover = _latest_cover(project)
    return cover.series if cover else []


def drafted_files(project: Project) -> set[str]:
    """Returns the hashes of the incremental files that the same draft would have taken into the ledger."""
    cover = _latest_cover(project)
    return {file.sha256 for record in cover.records for file in record.taken_in} if cover else set()


def _latest_cover(project: Project) -> Cover | None:
    try:
        with zipfile.ZipFile(_sealed(project)) as archive:
            return Cover.model_validate_json(archive.read("cover.json"))
    except (FileNotFoundError, zipfile.BadZipFile, ValueError):
        return None


def waiting_draft(project: Project) -> WaitingDraft:
    """Returns the draft whose files are in the draft's folder, or raises InputError if there is none."""
    try:
        with zipfile.ZipFile(_sealed(project)) as archive:
            if archive.testzip():
                raise zipfile.BadZipFile
            sales = {
                name: partial(_member, _sealed(project), name) for name in archive.namelist() if _SALES.match(name)
            }
            files = {name: archive.read(name) for name in archive.namelist() if name not in sales}
        cover = Cover.model_validate_json(files["cover.json"])
        is_shown = cover.code in (project.folder / DRAFT / DRAFT_NOTE).read_text(encoding="utf-8")
    except FileNotFoundError:
        pass
    except (zipfile.BadZipFile, ValueError, KeyError):
        raise InputError(f"{_sealed(project)} is damaged. Make the draft again with `rppi run --draft`.") from None
    else:
        if is_shown:
            entries = [
                Entry(record, files[f"{number}/values"], _within(sales, f"{number}/sales/"))
                for number, record in enumerate(cover.records)
            ]
            return WaitingDraft(cover, entries, _within(files, "output/"))
    raise InputError(f"No draft waits in {project.folder}. Make one with `rppi run --draft`.")


def remove_draft(project: Project) -> None:
    _sealed(project).unlink(missing_ok=True)
    start_draft(project)
    if list((folder := project.folder / DRAFT).iterdir()) == [folder / DRAFT_NOTE]:
        shutil.rmtree(folder, ignore_errors=True)


def _member(path: Path, name: str) -> bytes:
    with zipfile.ZipFile(path) as archive:
        return archive.read(name)


def _within(files: dict[str, Any], folder: str) -> dict[str, Any]:
    return {name.removeprefix(folder): content for name, content in files.items() if name.startswith(folder)}


def _sealed(project: Project) -> Path:
    return project.state / "draft.zip"
