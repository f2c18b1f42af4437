"""Which encoding a text file has. Unicode marks itself; a code page is named or guessed."""

import codecs
import io
import re
from pathlib import Path

from ...models.errors import InputError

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


def encoding_of(path: Path, content: bytes, stated: str | None) -> tuple[str, str | None]:
    """The encoding and, if it is a guess, a word as it reads."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return _checked(path, content, encoding, "Save it again in UTF-8."), None
    start = content[:2000]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > max(len(high_bytes) / 4, 0.9 * start.count(0)):
            return _checked(path, content, encoding, "Save it again in UTF-8."), None
    if _fault(content, "utf-8") is None:
        return "utf-8", None
    words = _foreign_words(content)
    if 2 * sum(_fault(word, "utf-8") is None for word in words) >= len(words):
        _checked(path, content, "utf-8", "The rest is, so type that line again, or save each part in UTF-8.")
    encoding = stated or _guess(words)
    _checked(path, content, encoding, 'Name its code page, such as encoding = "cp1250" under [sales].')
    return encoding, None if stated else max(words, key=len).decode(encoding, "replace")[:30]


def _foreign_words(content: bytes) -> list[bytes]:
    """Distinct and sorted, so that the order of the rows cannot sway a guess."""
    words: set[bytes] = set()
    stream = io.BytesIO(content)
    while lines := stream.readlines(1 << 24):
        words.update(b" ".join(line for line in lines if not line.isascii()).translate(_WORD_BYTES).split())
    return sorted(word for word in words if not word.isascii())


def _guess(words: list[bytes]) -> str:
    import chardet

    # Detectors need sentences, and often take a few Western place names for another language.
    sample = b" ".join(words)
    western = sample.decode("cp1252", "replace").lower()
    letters = {letter for letter in western if not letter.isascii()} - set(_SIGNS)
    if any(letters <= set(alphabet) for alphabet in _WESTERN_ALPHABETS) and not re.search("[à-ÿ]{4}", western):
        return "cp1252"
    return codecs.lookup(chardet.detect(sample, include_encodings=_CODE_PAGES)["encoding"] or "cp1252").name


def _checked(path: Path, content: bytes, encoding: str, mend: str) -> str:
    if (position := _fault(content, encoding)) is not None:
        line = len((content[:position].decode(encoding, "replace") + " ").splitlines())
        raise InputError(f"{path}, line {line} is not text in {encoding.removesuffix('-sig').upper()}. {mend}")
    return encoding


def _fault(content: bytes, encoding: str) -> int | None:
    try:
        content.decode(encoding)
    except UnicodeDecodeError as error:
        return error.start
    return None
