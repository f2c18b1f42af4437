"""Reads numbers as people write them: with units, thousands separators and either decimal mark.

A cell *shows* a decimal mark if it can be read only with that one, as 12.5 can. A cell such as 1.234 fits *either*
mark, so the other cells of its column must decide.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .text import Evidence, as_text, per_distinct_text

MARKS = (".", ",")
SETTLED_PER_CELL = 20  # a cell that shows its decimal mark settles this many that could have either
_GROUPED = "grouped "  # before a mark, it names the cells that show it and also have the other mark, as 1,250.5 does
_PLAIN = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?"
_EITHER = r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}"
_SYNONYMS = {
    "€": r"€|eur|euros?",
    "$": r"(?:us|au?|ca?|nz|hk|s|r)?\$|usd|aud|cad|nzd|hkd|sgd|brl|mxn",
    "£": r"£|gbp",
    "¥": r"¥|円|元|jpy|cny",
    "kr": r"kr\.?|sek|nok|dkk|isk",
    "zł": r"zł|zl|pln",
    "kč": r"kč|kc|czk",
    "chf": r"chf|s?fr\.?",
    "m²": r"m²|m2|m\^2|㎡|sq\.? ?m\.?|qm|mq|kvm|м²|м2",
    "ft²": r"ft²|ft2|sq\.? ?ft\.?|sf",
}
_UNIT = "|".join([*_SYNONYMS.values(), r"[₹₩₺₽₴₪฿]|huf|ft|ron|lei|bgn|лв\.?|try|tl|rub|руб\.?|inr|zar|krw|ils|°"])
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，－＋−–’", "0123456789.,-+--'")


@per_distinct_text
def as_numbers(text: pd.Series, mark: str | None = None) -> pd.Series:
    """Returns the text as numbers, with NaN where it is none.

    With the decimal `mark`, units and thousands separators are read too; without it, only plain numbers are.
    """
    is_plain = text.str.fullmatch(_PLAIN)
    if mark == "," or (mark and is_plain.sum() < text.count()):
        text = _without_units(text)
        text = text.where(text.str.fullmatch(_pattern(mark))).str.replace(f"[{_other(mark)} ']", "", regex=True)
        text = text.str.replace(",", ".")
        is_plain = text.notna()
    # Arrow, unlike pandas, rounds every decimal to the nearest float.
    digits: Any = pa.array(text.where(is_plain), pa.large_string())
    numbers = pc.cast(digits, pa.float64()).to_numpy(zero_copy_only=False)
    return pd.Series(np.where(np.isfinite(numbers), numbers, np.nan), index=text.index)


def cell_numbers(cells: pd.Series, mark: str) -> pd.Series:
    """Returns the cells as numbers. The mark applies only to text, not to what a file stores as a number."""
    text = as_text(cells)
    is_typed = _is_typed(cells)
    if is_typed.all():
        return as_numbers(text)
    return as_numbers(text, mark).mask(is_typed, as_numbers(text)) if is_typed.any() else as_numbers(text, mark)


def decimal_evidence(cells: pd.Series, has_thousands: bool = True) -> Evidence:
    """Returns the decimal marks that fit a column. Without `has_thousands`, no mark separates thousands."""
    text = as_text(cells.loc[~_is_typed(cells)])
    text = text.loc[text.str.contains("[.,．，]")]
    if text.empty:
        return Evidence()
    shown = {str(name): marks.to_numpy() for name, marks in marks_shown(text, has_thousands).items()}
    return weighed_evidence(text, shown)


def weighed_evidence(text: pd.Series, shown: Mapping[str, np.ndarray], has_both_marks: bool = True) -> Evidence:
    """Returns the decimal marks that fit a column, given the cells that `marks_shown` marks in it."""
    counts = {name: int(is_shown.sum()) for name, is_shown in shown.items()}
    if has_both_marks:
        for mark in MARKS:
            counts[_GROUPED + mark] = int((text.str.contains(_other(mark), regex=False) & shown[mark]).sum())
    fits = marks_that_fit(counts)
    if not fits:
        return Evidence()
    is_example = shown[fits[0] if len(fits) == 1 else "either"]
    return replace(Evidence.of(fits, text.iloc[is_example.argmax() :]), counts=counts)


def marks_that_fit(counts: Mapping[str, int]) -> tuple[str, ...]:
    """Returns the decimal marks that fit a column, given how many of its cells show each and how many fit either."""
    mark = max(MARKS, key=lambda mark: counts.get(mark, 0))
    supporting = counts.get(mark, 0)
    opposing = counts.get(_other(mark), 0)
    ambiguous = counts.get("either", 0)
    # One mistyped 12.5 must not settle a thousand cells like 250.000, but 1,250,000 is no typing error.
    has_enough_support = counts.get(_GROUPED + mark) or SETTLED_PER_CELL * supporting >= ambiguous
    if ambiguous and not (supporting > 10 * opposing and has_enough_support):
        return MARKS
    return (mark,) if supporting else ()


def units_of(text: pd.Series) -> pd.Series:
    """Returns the currency or unit of the cells that have one."""
    marked = text.loc[text.str.contains(r"[^-+0-9., ]")]
    return _units(marked).dropna() if len(marked) else marked


@per_distinct_text
def marks_shown(text: pd.Series, has_thousands: bool) -> pd.DataFrame:
    """Marks the cells that can be read only with each decimal mark, and those that can be read with `either`."""
    bare = _without_units(text)
    fits = {mark: bare.str.fullmatch(_pattern(mark)) for mark in MARKS}
    is_either = bare.str.fullmatch(_EITHER)
    only = {mark: fits[mark] & ~fits[_other(mark)] for mark in MARKS}
    if not has_thousands:
        only = {mark: only[mark] | (is_either & bare.str.contains(mark, regex=False)) for mark in MARKS}
    return pd.DataFrame(only | {"either": is_either & has_thousands})


@per_distinct_text
def _units(text: pd.Series) -> pd.Series:
    number = r"[-+(]?[0-9][-0-9.,' )]*"
    units = text.str.lower().str.replace(f"{number}$|^{number}", "", regex=True).str.strip(" -(")
    units = units.where(units.str.fullmatch(_UNIT))
    for unit, spellings in _SYNONYMS.items():
        units = units.mask(units.str.fullmatch(spellings), unit)
    return units


def _is_typed(cells: pd.Series) -> np.ndarray:
    """Marks the cells that are not stored as text, so that no decimal mark applies to them."""
    if cells.dtype == object:
        return np.array([not isinstance(cell, str | bytes) for cell in cells], dtype=bool)
    return np.full(len(cells), pd.api.types.is_numeric_dtype(cells))


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def _pattern(mark: str) -> str:
    """Returns the regular expression of a number that has this decimal mark, and any thousands separators."""
    groups = [rf"[1-9][0-9]{{0,2}}(?:[{separator}][0-9]{{3}})+" for separator in (_other(mark), " ", "'")]
    lakhs = [r"[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"] if mark == "." else []  # as in India: 12,34,567
    whole = "|".join(["[0-9]+", *groups, *lakhs])
    return rf"[+-]?(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?"


def _without_units(text: pd.Series) -> pd.Series:
    """Returns the written numbers without their units, and with any sign in front."""
    has_extras = text.str.contains(r"[^-0-9.,]|-$")
    if not has_extras.any():
        return text
    bare = text.loc[has_extras]
    if bare.str.contains(f"[{''.join(map(chr, _FULL_WIDTH))}]").any():
        bare = bare.str.translate(_FULL_WIDTH)
    for pattern, replacement in (
        (rf"(?i)^([-(]?)(?:{_UNIT}) ?", r"\1"),
        (rf"(?i) ?(?:{_UNIT})(\)?)$", r"\1"),
        (r"[.,:]--?$", ""),  # 250.000,- is a round amount
        (r"^\((.+)\)$", r"-\1"),
        (r"^(.*[0-9])-$", r"-\1"),
    ):
        bare = bare.str.replace(pattern, replacement, regex=True)
    return text.mask(has_extras, bare)
