"""Opens gzip and zip, within a limit on what they unpack to.

The limit keeps a small, damaged or hostile file from filling the memory. The size that a zip archive states for a
member is checked too, since zipfile may unpack gigabytes before it looks at that size.
"""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from copy import copy
from pathlib import Path, PurePosixPath
from typing import IO, BinaryIO, cast

from ....models.core.errors import InputError
from ...runtime.faults import InputChanged
from .source import Source

MAX_UNPACKED = 8_000_000_000  # bytes, of what is unpacked in memory
MAX_RATIO = 200  # of the unpacked size to the packed size; sales pack to about a tenth
_ANY_RATIO_BELOW = 100_000_000  # unpacked bytes
_SMALL_READ = 4096  # bytes; zipfile unpacks all the LZMA that it reads, and this much gives at most about 30 MB
_TABLE_SUFFIXES = ("", ".csv", ".tsv", ".tab", ".txt", ".dat", ".psv", ".xlsx", ".parquet", ".geoparquet")
_DAMAGE_ERRORS = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
# What a file is, by its first bytes.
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
    packed_size = source.size
    is_gzip = source.read(2) == b"\x1f\x8b"
    if is_gzip:
        source = _gunzipped(path, source)
    start = source.read(100)
    for signature, description in _UNSUPPORTED.items():
        if start.startswith(signature):
            raise InputError(f"{path} is {description}. Save it as CSV, xlsx or Parquet; gzip and zip are fine.")
    is_archive = start.startswith((b"PK\x03\x04", b"PK\x05\x06"))
    is_packed_parquet = source.size != packed_size and start.startswith(b"PAR1")
    if not is_archive and not is_packed_parquet:
        return {"": source}
    # These are read out of order, which a gzip stream does not allow.
    check_unpacked(path, packed_size, source.size)
    members = _members(path, source.read(), packed_size) if is_archive else {"": source.read()}
    return {name: Source.of(content) for name, content in members.items()}


def _members(path: Path, content: bytes, packed_size: int) -> dict[str, bytes]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if is_workbook(content):
            _check_sizes(path, packed_size, [archive])
            return {"": content}
        _check_sizes(path, packed_size, [archive], lambda name: _is_visible(name) and _is_table(name))
        names = sorted(filter(_is_visible, archive.namelist()), key=natural_order)
        members = {name: archive.read(name) if _is_table(name) else b"" for name in names}
        workbooks = [zipfile.ZipFile(io.BytesIO(member)) for member in members.values() if is_workbook(member)]
        _check_sizes(path, packed_size, workbooks)
    except InputError:
        raise
    except RuntimeError as error:
        raise InputError(f"{path} cannot be unpacked ({error}). Unpack it first.") from None
    except _DAMAGE_ERRORS as error:
        raise InputError(f"{path} is a damaged zip or xlsx file ({error}). Fetch it again.") from None
    if not any(members.values()) or "mimetype" in members:
        raise InputError(f"{path} holds no CSV, xlsx or Parquet file. Save the table as one of these.")
    return members


def is_workbook(content: bytes) -> bool:
    """Returns whether the bytes are a zip archive in the format of an xlsx file."""
    try:
        return content.startswith(b"PK") and "[Content_Types].xml" in zipfile.ZipFile(io.BytesIO(content)).namelist()
    except zipfile.BadZipFile:
        return False


def natural_order(name: str) -> list[str | int]:
    """Returns a sort key by which part-2 comes before part-10."""
    parts = re.split(r"([0-9]+)", name)  # text and digits by turns
    return [int(part) if position % 2 else part for position, part in enumerate(parts)]


def check_unpacked(path: Path, packed_size: int, unpacked_size: int, is_streamed: bool = False) -> None:
    """Raises InputError if a file unpacks to too many bytes. MAX_UNPACKED does not limit one that is streamed."""
    limit = max(_ANY_RATIO_BELOW, MAX_RATIO * packed_size)
    if not is_streamed:
        limit = min(limit, MAX_UNPACKED)
    if unpacked_size > limit:
        raise InputError(
            f"{path} unpacks to more than {limit / 1e6:,.0f} MB, the limit for a file of its size. "
            "If it is sound, unpack or split it."
        )


def _check_sizes(
    path: Path, packed_size: int, archives: list[zipfile.ZipFile], is_read: Callable[[str], bool] = lambda _: True
) -> None:
    """Checks that the members state sizes that are within the limit together, and that they keep to them."""
    members = [(archive, member) for archive in archives for member in archive.infolist() if is_read(member.filename)]
    check_unpacked(path, packed_size, sum(member.file_size for _, member in members))
    for archive, member in members:
        _check_stated_size(archive, member)


def _check_stated_size(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> None:
    """Unpacks a member bit by bit without keeping anything, and raises BadZipFile if it outgrows its stated size."""
    size = 0
    for block in _unpacked_blocks(archive, member):
        size += len(block)
        if size > member.file_size:
            raise zipfile.BadZipFile(f"{member.filename} is larger than the {member.file_size:,} bytes that it states")


def _unpacked_blocks(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    if member.compress_type != zipfile.ZIP_BZIP2:
        with _opened_as(archive, member, member.compress_type, member.file_size + 1) as stream:
            while block := stream.read(_SMALL_READ):
                yield block
        return
    # A few bytes of bzip2 give gigabytes, so they are fetched as they are, for a decompressor that can pause.
    decompressor = bz2.BZ2Decompressor()
    with _opened_as(archive, member, zipfile.ZIP_STORED, member.compress_size) as stream:
        while not decompressor.eof:
            packed = stream.read(_SMALL_READ) if decompressor.needs_input else b""
            if decompressor.needs_input and not packed:
                return
            yield decompressor.decompress(packed, _SMALL_READ)


def _opened_as(archive: zipfile.ZipFile, member: zipfile.ZipInfo, method: int, size: int) -> IO[bytes]:
    """Opens a member as if the archive stated this method of compression and this size for it."""
    altered = copy(member)
    altered.compress_type = method
    altered.file_size = size
    del altered.CRC  # the checksum is tested later, when the member is really read
    return archive.open(altered)


def _is_visible(name: str) -> bool:
    """Returns whether the member is a file that is neither hidden nor added by macOS."""
    return not name.endswith("/") and not re.search(r"(^|/)(\.[^./]|__MACOSX)", name)


def _is_table(name: str) -> bool:
    path = PurePosixPath(name.lower())
    return path.suffix in _TABLE_SUFFIXES and not re.match(r"read.?me|licen[cs]e|lisez|lies.?mich|leeme", path.name)


def _gunzipped(path: Path, source: Source) -> Source:
    """Returns a source of the unpacked bytes. It unpacks them once first, to find their size and any damage."""

    def opened() -> BinaryIO:
        return cast(BinaryIO, gzip.GzipFile(fileobj=source.open()))

    size = 0
    try:
        for block in Source(opened, size).blocks():
            size += len(block)
            check_unpacked(path, source.size, size, is_streamed=True)
    except (InputError, InputChanged):
        raise
    except _DAMAGE_ERRORS as error:
        raise InputError(f"{path} is a damaged gzip file ({error}). Fetch it again.") from None
    return Source(opened, size)
