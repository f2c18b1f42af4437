"""Finds the encoding of a text file.

Unicode is recognised from the bytes. Any other text is in a code page, which the settings name or which is guessed
from the words that are not ASCII.
"""

import codecs
import io
import re
from pathlib import Path
from typing import NamedTuple

from ....models.core.errors import InputError
from .source import BLOCK, Source

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = [*(f"cp125{digit}" for digit in range(8)), "iso8859-2", "cp850", "cp932", "gb18030", "cp949", "big5"]
_WESTERN_ALPHABETS = ("àâæçéèêëîïôœùûüÿäöß", "áàéèíïóòúüñç", "áàâãçéêíóôõúü", "àèéìíòóù", "åäöæøéüšž", "áéíóúýþæöð")
_SIGNS = "€£²°ºª§«»‘’“”–—…´·×½©®\u00a0"
# This table for bytes.translate turns digits, "|" and most ASCII punctuation into spaces.
_WORD_BYTES = bytes(byte if byte >= 0x40 and byte != ord("|") else ord(" ") for byte in range(256))


class Encoding(NamedTuple):
    """Holds a file's encoding."""

    name: str
    example_word: str | None = None  # if the encoding is a guess, a word as it reads in it, for the user to check


def encoding_of(path: Path, source: Source, stated: str | None) -> Encoding:
    """Returns a file's encoding.

    Args:
        path: The file's path, for messages.
        source: The file's bytes.
        stated: The code page that the settings name, if any. It applies only to a file that is not Unicode.

    Raises:
        InputError: Some line is not text in the encoding.
    """
    marked = _recognised_unicode(source.read(2000))
    if marked:
        _check_is_text(path, source, marked, "Save it again in UTF-8.")
        return Encoding(marked)
    if source.is_ascii or _first_invalid_byte(source, "utf-8") is None:
        return Encoding("utf-8")
    words = _foreign_words(source)
    utf8_words = sum(word.decode("utf-8", "ignore").encode() == word for word in words)
    if 2 * utf8_words >= len(words):
        # The file is mostly UTF-8, so this reports the first line that is not.
        _check_is_text(path, source, "utf-8", "The rest is, so type that line again, or save each part in UTF-8.")
    code_page = stated or _guess_code_page(words)
    _check_is_text(path, source, code_page, 'Name its code page, such as encoding = "cp1250" under [sales].')
    if stated:
        return Encoding(code_page)
    return Encoding(code_page, max(words, key=len).decode(code_page, "replace")[:30])


def _recognised_unicode(start: bytes) -> str | None:
    """Returns the encoding that a file's first bytes show, by a byte order mark or by the zero bytes of UTF-16."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > max(len(high_bytes) / 4, 0.9 * start.count(0)):
            return encoding
    return None


def _foreign_words(source: Source) -> list[bytes]:
    """Returns the words that are not ASCII, distinct and sorted so that the order of the rows cannot sway a guess."""
    words: set[bytes] = set()
    with source.open() as stream:
        while lines := stream.readlines(BLOCK):
            foreign_lines = (line for line in lines if not line.isascii())
            block_words = b" ".join(foreign_lines).translate(_WORD_BYTES).split()
            words.update(word for word in block_words if not word.isascii())
    return sorted(words)


def _guess_code_page(words: list[bytes]) -> str:
    import chardet

    # Detectors need sentences, and often take a few Western place names for another language.
    sample = b" ".join(words)
    western = sample.decode("cp1252", "replace").lower()
    letters = {letter for letter in western if not letter.isascii()} - set(_SIGNS)
    if any(letters <= set(alphabet) for alphabet in _WESTERN_ALPHABETS) and not re.search("[à-ÿ]{4}", western):
        return "cp1252"
    detected = chardet.detect(sample, include_encodings=_CODE_PAGES)["encoding"]
    return codecs.lookup(detected or "cp1252").name


def _check_is_text(path: Path, source: Source, encoding: str, advice: str) -> None:
    position = _first_invalid_byte(source, encoding)
    if position is not None:
        line = _line_at(source, encoding, position)
        raise InputError(f"{path}, line {line} is not text in {encoding.removesuffix('-sig').upper()}. {advice}")


def _first_invalid_byte(source: Source, encoding: str) -> int | None:
    """Returns the position of the first byte that is not text in this encoding, or None."""
    decoder = codecs.getincrementaldecoder(encoding)()
    bytes_read = 0
    try:
        for block in source.blocks():
            bytes_read += len(block)
            decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return bytes_read - len(error.object) + error.start
    return None


def _line_at(source: Source, encoding: str, position: int) -> int:
    """Returns the number of the line, from 1, that holds the byte at this position."""
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)("replace"), translate=True)
    line = 1
    remaining = position
    for block in source.blocks():
        line += decoder.decode(block[:remaining], final=remaining <= len(block)).count("\n")
        remaining -= len(block)
        if remaining <= 0:
            break
    return line
