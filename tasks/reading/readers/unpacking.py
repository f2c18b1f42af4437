"""Opens gzip and zip, within a limit on what they unpack to."""

import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import BinaryIO, cast

from ....models.core.errors import InputError
from ...runtime.faults import InputChanged
from .source import Source
from .zip_sizes import check_stated_size

MAX_UNPACKED = 8_000_000_000  # of what is unpacked in memory
MAX_RATIO, _ANY_RATIO_BELOW = 200, 100_000_000  # sales pack to about a tenth
_TABLE_SUFFIXES = ("", ".csv", ".tsv", ".tab", ".txt", ".dat", ".psv", ".xlsx", ".parquet", ".geoparquet")
_DAMAGE = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"%PDF": "a PDF file",
    b'[{"': "a JSON file",
    b'{"': "a JSON file",
    b"<?xml": "an XML file",
    b"<!DOCTYPE": "a web page",
    b"<html": "a web page",
    b"SQLite format": "a database",
    b"BZh9": "packed with bzip2",
    b"\xfd7zXZ": "packed with xz",
    b"7z\xbc\xaf": "packed with 7-Zip",
    b"Rar!\x1a": "packed with RAR",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard",
}


def unpacked(path: Path, source: Source) -> dict[str, Source]:
    """Returns the members of a zip archive by name, or else the file itself under '', with gzip undone.

    A member that is not a table is returned empty.
    """
    packed = source.size
    if source.read(2) == b"\x1f\x8b":
        source = _gunzipped(path, source)
    start = source.read(100)
    for magic, kind in _UNSUPPORTED.items():
        if start.startswith(magic):
            raise InputError(f"{path} is {kind}. Save it as CSV, xlsx or Parquet; gzip and zip are fine.")
    is_archive = start.startswith((b"PK\x03\x04", b"PK\x05\x06"))
    if not is_archive and (source.size == packed or not start.startswith(b"PAR1")):
        return {"": source}
    # These are read out of order, which a gzip stream does not allow.
    check_unpacked(path, packed, source.size)
    members = _members(path, source.read(), packed) if is_archive else {"": source.read()}
    return {name: Source.of(content) for name, content in members.items()}


def _members(path: Path, content: bytes, packed: int) -> dict[str, bytes]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if is_workbook(content):
            _check_sizes(path, packed, [archive])
            return {"": content}
        _check_sizes(path, packed, [archive], lambda name: _is_visible(name) and _is_table(name))
        names = sorted(filter(_is_visible, archive.namelist()), key=natural_order)
        members = {name: archive.read(name) if _is_table(name) else b"" for name in names}
        workbooks = [zipfile.ZipFile(io.BytesIO(each)) for each in members.values() if is_workbook(each)]
        _check_sizes(path, packed, workbooks)
    except InputError:
        raise
    except RuntimeError as error:
        raise InputError(f"{path} cannot be unpacked ({error}). Unpack it first.") from None
    except _DAMAGE as error:
        raise InputError(f"{path} is a damaged zip or xlsx file ({error}). Fetch it again.") from None
    if not any(members.values()) or "mimetype" in members:
        raise InputError(f"{path} holds no CSV, xlsx or Parquet file. Save the table as one of these.")
    return members


def is_workbook(content: bytes) -> bool:
    try:
        return content.startswith(b"PK") and "[Content_Types].xml" in zipfile.ZipFile(io.BytesIO(content)).namelist()
    except zipfile.BadZipFile:
        return False


def natural_order(name: str) -> list[str | int]:
    """Returns a sort key by which part-2 comes before part-10."""
    return [int(part) if place % 2 else part for place, part in enumerate(re.split(r"([0-9]+)", name))]


def check_unpacked(path: Path, packed: int, size: int, is_streamed: bool = False) -> None:
    limit = max(_ANY_RATIO_BELOW, MAX_RATIO * packed)
    limit = limit if is_streamed else min(limit, MAX_UNPACKED)
    if size > limit:
        raise InputError(
            f"{path} unpacks to more than {limit / 1e6:,.0f} MB, the limit for a file of its size. "
            "If it is sound, unpack or split it."
        )


def _check_sizes(
    path: Path, packed: int, archives: list[zipfile.ZipFile], is_read: Callable[[str], bool] = lambda _: True
) -> None:
    """Checks that the members state sizes that are within the limit together, and that they keep to them."""
    members = [(archive, each) for archive in archives for each in archive.infolist() if is_read(each.filename)]
    check_unpacked(path, packed, sum(member.file_size for _, member in members))
    for archive, member in members:
        check_stated_size(archive, member)


def _is_visible(name: str) -> bool:
    return not name.endswith("/") and not re.search(r"(^|/)(\.[^./]|__MACOSX)", name)


def _is_table(name: str) -> bool:
    path = PurePosixPath(name.lower())
    return path.suffix in _TABLE_SUFFIXES and not re.match(r"read.?me|licen[cs]e|lisez|lies.?mich|leeme", path.name)


def _gunzipped(path: Path, source: Source) -> Source:
    """Unpacks it once without keeping anything, to find its size and any damage."""

    def opened() -> BinaryIO:
        return cast(BinaryIO, gzip.GzipFile(fileobj=source.open()))

    size = 0
    try:
        for block in Source(opened, size).blocks():
            size += len(block)
            check_unpacked(path, source.size, size, is_streamed=True)
    except (InputError, InputChanged):
        raise
    except _DAMAGE as error:
        raise InputError(f"{path} is a damaged gzip file ({error}). Fetch it again.") from None
    return Source(opened, size)
