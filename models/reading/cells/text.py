"""Reads cells as tidy text, and compares names and values whose spelling may differ.

It also holds what the readers of numbers and dates share: `Evidence`, and the decorator `per_distinct_text`.
"""

import datetime as dt
import re
import string
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .arrow_text import any_of, as_arrow, as_series, byte_range, characters_besides, compute

_MISSING = [
    *("", "NA", "N/A", "n/a", "N.A.", "n.a.", "#N/A", "NULL", "Null", "null", "\\N", "NaN", "nan", "NaT"),
    *("-", "--", "–", "—"),
]
_WORD = re.compile(r"[^\W_]+")
_FEW = 1000  # cells; in a shorter column, finding the distinct ones saves no time
_PLAIN_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "œ": "oe", "ł": "l", "ı": "i", "đ": "d"})
Options = ParamSpec("Options")
Cells = TypeVar("Cells", pd.Series, pd.DataFrame)


@dataclass(frozen=True)
class Evidence:
    """Holds the readings, such as date orders or decimal marks, that fit a column's cells.

    If `fits` is empty, all readings give the same result. If it has several, the column is ambiguous.
    """

    fits: tuple[str, ...] = ()
    row: int = 0  # of a cell that shows it
    example: str = ""
    counts: dict[str, int] = field(default_factory=dict, compare=False)  # of cells by what they show, to add up pieces

    @classmethod
    def of(cls, fits: tuple[str, ...], cells: pd.Series) -> "Evidence":
        """Returns the evidence for these readings, with the first of the cells as its example."""
        return cls(fits, int(cells.index.to_numpy()[0]), str(cells.iloc[0]))


def per_distinct_text(
    convert: Callable[Concatenate[pd.Series, Options], Cells],
) -> Callable[Concatenate[pd.Series, Options], Cells]:
    """Makes a conversion of text handle each distinct text only once, since most columns have few."""

    @wraps(convert)
    def converted(text: pd.Series, *arguments: Options.args, **options: Options.kwargs) -> Cells:
        if len(text) < _FEW:
            return convert(text, *arguments, **options)
        codes, distinct = pd.factorize(text, use_na_sentinel=False)
        return convert(pd.Series(distinct, dtype="str"), *arguments, **options).take(codes).set_axis(text.index)

    return converted


def as_text(cells: pd.Series) -> pd.Series:
    """Returns the cells as text without outer spaces or invisible characters. Marks such as NA become missing."""
    if pd.api.types.is_float_dtype(cells):
        # Parquet writers turn whole numbers into floats when some are missing.
        return cells.astype("str").str.removesuffix(".0")
    if _holds_integers(cells):
        return as_series(pa.array(cells).cast(pa.large_string()), cells)
    if _holds_dates(cells):
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        return as_series(as_arrow(_tidied(pd.Series(distinct).astype("str"))).take(codes), cells)
    text = cells.astype("str")
    quickly_tidied = _without_missing_marks(text)
    return _tidied(text) if quickly_tidied is None else quickly_tidied


def _holds_integers(cells: pd.Series) -> bool:
    return isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "iu"


def _holds_dates(cells: pd.Series) -> bool:
    """Returns whether the cells are stored as dates, so that equal ones are also written alike."""
    if cells.dtype == object:
        return pd.api.types.infer_dtype(cells) == "date" and set(map(type, cells)) <= {dt.date, type(None)}
    return cells.dtype.kind == "M"


def _without_missing_marks(text: pd.Series) -> pd.Series | None:
    """Returns what `_tidied` gives if the cells are printable ASCII without spaces, and else None."""
    cells = as_arrow(text)
    lowest, highest = byte_range(cells)
    if lowest <= ord(" ") or highest > ord("~"):
        return None
    shortest = compute("min", compute("binary_length", cells)).as_py() or 0
    possible_marks = [
        mark
        for mark in _MISSING
        if len(mark) >= shortest and all(lowest <= ord(character) <= highest for character in mark)
    ]
    if not possible_marks:
        return text
    is_missing = compute("is_in", cells, pc.SetLookupOptions(pa.array(possible_marks, pa.large_string())))
    return as_series(pc.call_function("if_else", [is_missing, pa.scalar(None, pa.large_string()), cells]), text)


def _is_plain_ascii(text: pd.Series) -> bool:
    """Returns whether all cells are printable ASCII, as in most columns. This is much faster than a regex."""
    cells: Any = pa.array(text.dropna(), pa.large_string())
    return pc.call_function("ascii_is_printable", [cells]).to_numpy(zero_copy_only=False).all()


@per_distinct_text
def _normalised(text: pd.Series) -> pd.Series:
    is_unusual = text.str.contains(r"[^ -~]")
    tidy = text.loc[is_unusual].str.replace("[\u00a0\u202f\u2009]", " ", regex=True)
    return text.mask(is_unusual, tidy.str.replace("[\x00\u200b\ufeff]", "", regex=True).str.normalize("NFC"))


def _tidied(text: pd.Series) -> pd.Series:
    text = (text if _is_plain_ascii(text) else _normalised(text)).str.strip()
    is_missing = text.isin(_MISSING)
    return text.mask(is_missing) if is_missing.any() else text


def folded(text: str) -> str:
    """Returns the words of a name, without case, accents or punctuation."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text).casefold().translate(_PLAIN_LETTERS)
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(_WORD.findall(text.lower()))


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """Returns a key that is the same for all spellings of a column's name, but not for prices in two currencies."""
    return folded(name).replace(" ", "") + "".join(re.findall("[€£$¥%]", name)) or name


def is_among(text: pd.Series, values: Iterable[str]) -> pd.Series:
    """Marks the cells that hold one of the values. Case and padding zeros don't matter, and "" is an empty cell."""
    return _comparable(text).isin(_comparable(as_text(pd.Series(list(values), dtype="str"))))


def recoded(text: pd.Series, readings: Mapping[str, str]) -> pd.Series:
    """Returns the cells with each value in `readings` replaced once. Values are matched as `is_among` matches them."""
    old_values = as_text(pd.Series(list(readings), dtype="str"))
    new_values = as_text(pd.Series(list(readings.values()), dtype="str"))
    replacements = dict(zip(_comparable(old_values), new_values, strict=True))
    keys = _comparable(text)
    return text.mask(keys.isin(replacements), keys.map(replacements).astype("str"))


def alike_spellings(text: pd.Series) -> list[str]:
    """Returns one set of values that differ only in case, padding zeros, the width of letters or a final stop."""
    if _has_one_spelling(text):
        return []
    distinct = text.dropna().drop_duplicates()
    same_width = distinct if _is_plain_ascii(distinct) else distinct.str.normalize("NFKC")
    keys = _simplified(same_width.str.rstrip("."))
    repeated_keys = keys.loc[keys.duplicated()]
    return sorted(distinct.loc[keys == repeated_keys.min()]) if len(repeated_keys) else []


def _has_one_spelling(text: pd.Series) -> bool:
    """Returns whether the column's characters leave no way to spell a value twice, as with most ids."""
    cells = as_arrow(text)
    letters = characters_besides(cells, b"0123456789 -_/:{}")
    if not (letters <= set(string.ascii_lowercase) or letters <= set(string.ascii_uppercase)):
        return False
    lengths = compute("min_max", compute("binary_length", cells)).as_py()
    if lengths["min"] == lengths["max"]:
        return True
    for padding in ("0", "-0"):
        padded = cells.filter(compute("starts_with", cells, pc.MatchSubstringOptions(padding)))
        if any_of(pc.call_function("not_equal", [padded, "0"])):
            return False
    return True


def _simplified(text: pd.Series) -> pd.Series:
    """Returns the text in lower case, and whole numbers without padding zeros or a final .0 or .00."""
    return text.fillna("").str.lower().str.replace(r"^(-?)0*([0-9]+)(?:[.,]00?)?$", r"\1\2", regex=True)


_comparable = per_distinct_text(_simplified)
