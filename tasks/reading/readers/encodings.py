"""Which encoding a text file has. Unicode marks itself; a code page is named or guessed."""

import codecs
import io
import re
from pathlib import Path

from ....models.core.errors import InputError
from .source import BLOCK, Source

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = [*(f"cp125{digit}" for digit in range(8)), "iso8859-2", "cp850", "cp932", "gb18030", "cp949", "big5"]
_WESTERN_ALPHABETS = ("àâæçéèêëîïôœùûüÿäöß", "áàéèíïóòúüñç", "áàâãçéêíóôõúü", "àèéìíòóù", "åäöæøéüšž", "áéíóúýþæöð")
_SIGNS = "€£²°ºª§«»‘’“”–—…´·×½©®\u00a0"
_WORD_BYTES = bytes(byte if byte >= 0x40 and byte != ord("|") else ord(" ") for byte in range(256))


def encoding_of(path: Path, source: Source, stated: str | None) -> tuple[str, str | None]:
    """Returns a file's encoding and, if that is a guess, a word as it reads in it."""
    start = source.read(2000)
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return _checked(path, source, encoding, "Save it again in UTF-8."), None
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > max(len(high_bytes) / 4, 0.9 * start.count(0)):
            return _checked(path, source, encoding, "Save it again in UTF-8."), None
    if source.is_ascii or _fault(source, "utf-8") is None:
        return "utf-8", None
    words = _foreign_words(source)
    if 2 * sum(word.decode("utf-8", "ignore").encode() == word for word in words) >= len(words):
        _checked(path, source, "utf-8", "The rest is, so type that line again, or save each part in UTF-8.")
    encoding = stated or _guess(words)
    _checked(path, source, encoding, 'Name its code page, such as encoding = "cp1250" under [sales].')
    return encoding, None if stated else max(words, key=len).decode(encoding, "replace")[:30]


def _foreign_words(source: Source) -> list[bytes]:
    """Returns the words that are not ASCII, distinct and sorted so that the order of the rows cannot sway a guess."""
    words: set[bytes] = set()
    with source.open() as stream:
        while lines := stream.readlines(BLOCK):
            found = b" ".join(line for line in lines if not line.isascii()).translate(_WORD_BYTES).split()
            words.update(word for word in found if not word.isascii())
    return sorted(words)


def _guess(words: list[bytes]) -> str:
    import chardet

    # Detectors need sentences, and often take a few Western place names for another language.
    sample = b" ".join(words)
    western = sample.decode("cp1252", "replace").lower()
    letters = {letter for letter in western if not letter.isascii()} - set(_SIGNS)
    if any(letters <= set(alphabet) for alphabet in _WESTERN_ALPHABETS) and not re.search("[à-ÿ]{4}", western):
        return "cp1252"
    return codecs.lookup(chardet.detect(sample, include_encodings=_CODE_PAGES)["encoding"] or "cp1252").name


def _checked(path: Path, source: Source, encoding: str, mend: str) -> str:
    if (position := _fault(source, encoding)) is not None:
        line = _line_at(source, encoding, position)
        raise InputError(f"{path}, line {line} is not text in {encoding.removesuffix('-sig').upper()}. {mend}")
    return encoding


def _fault(source: Source, encoding: str) -> int | None:
    """Returns the position of the first byte that is not text in this encoding, or None."""
    decoder, read = codecs.getincrementaldecoder(encoding)(), 0
    try:
        for block in source.blocks():
            read += len(block)
            decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return read - len(error.object) + error.start
    return None


def _line_at(source: Source, encoding: str, position: int) -> int:
    decoder, line = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)("replace"), True), 1
    for block in source.blocks():
        line += decoder.decode(block[:position], final=position <= len(block)).count("\n")
        if (position := position - len(block)) <= 0:
            break
    return line
