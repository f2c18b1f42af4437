"""Checks the size that a zip archive states for a member. zipfile may unpack gigabytes before it looks at it."""

import bz2
import zipfile
from collections.abc import Iterator
from copy import copy
from typing import IO

_STEP = 4096  # zipfile unpacks all the LZMA that it reads, and this much gives at most about 30 MB


def check_stated_size(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> None:
    """Unpacks a member bit by bit without keeping anything, and raises BadZipFile if it outgrows its size."""
    size = 0
    for block in _blocks(archive, member):
        if (size := size + len(block)) > member.file_size:
            raise zipfile.BadZipFile(f"{member.filename} is larger than the {member.file_size:,} bytes that it states")


def _blocks(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    if member.compress_type != zipfile.ZIP_BZIP2:
        with _opened_as(archive, member, member.compress_type, member.file_size + 1) as stream:
            while block := stream.read(_STEP):
                yield block
        return
    # A few bytes of bzip2 give gigabytes, so they are fetched as they are, for a decompressor that can pause.
    decompressor = bz2.BZ2Decompressor()
    with _opened_as(archive, member, zipfile.ZIP_STORED, member.compress_size) as stream:
        while not decompressor.eof:
            packed = stream.read(_STEP) if decompressor.needs_input else b""
            if decompressor.needs_input and not packed:
                return
            yield decompressor.decompress(packed, _STEP)


def _opened_as(archive: zipfile.ZipFile, member: zipfile.ZipInfo, method: int, size: int) -> IO[bytes]:
    altered = copy(member)
    altered.compress_type, altered.file_size = method, size
    del altered.CRC  # which is checked when the member is read
    return archive.open(altered)
