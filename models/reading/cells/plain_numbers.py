"""A fast path for columns that hold nothing but bare numbers, which Arrow can cast all at once."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .arrow_text import as_arrow, characters_besides, compute
from .numbers import SETTLED_PER_CELL, cell_numbers, marks_shown, weighed_evidence
from .text import Evidence, as_text

_EXPONENTS = {"e", "E"}


@dataclass(frozen=True)
class PlainNumbers:
    """Holds a column in which every cell is missing or a finite number, with no unit and at most one kind of mark."""

    cells: pd.Series
    values: np.ndarray  # with the mark taken as the decimal one
    mark: str = ""  # none if the numbers are stored as such, or written without one
    has_exponents: bool = False

    def numbers(self, mark: str) -> pd.Series:
        """Returns what `cell_numbers` gives for the cells."""
        if self.mark in ("", mark):
            return pd.Series(self.values, self.cells.index, copy=False)
        return cell_numbers(self.cells, mark)

    def evidence(self, has_thousands: bool) -> Evidence:
        """Returns what `decimal_evidence` gives for the cells."""
        if not self.mark:
            return Evidence()
        # No cell speaks for the other mark, so the first cells settle it if enough of them show this one.
        first_cells = self.cells.iloc[: 2 * len(self.cells) // SETTLED_PER_CELL]
        shown = self._marks_shown(first_cells, has_thousands)
        if SETTLED_PER_CELL * shown[self.mark].sum() >= len(self.cells):
            counts = {name: int(is_shown.sum()) for name, is_shown in shown.items()}
            return replace(Evidence.of((self.mark,), first_cells.loc[shown[self.mark]]), counts=counts)
        return weighed_evidence(self.cells, self._marks_shown(self.cells, has_thousands), has_both_marks=False)

    def _marks_shown(self, text: pd.Series, has_thousands: bool) -> dict[str, np.ndarray]:
        """Returns what `marks_shown` gives, and asks it only about the cells whose mark may separate thousands."""
        cells = as_arrow(text)
        place = _place_of(self.mark, cells)
        # Only a mark with one to three digits before it, and three after it, can separate thousands.
        is_doubtful = compute("binary_length", cells).fill_null(0).to_numpy() - place == len(".000")
        if self.has_exponents:
            is_doubtful |= _place_of("e", compute("ascii_lower", cells)) - place == len(".000")
        is_doubtful &= (place > 0) & (place <= len("-999"))
        shown = {name: np.zeros(len(place), dtype=bool) for name in (".", ",", "either")} | {self.mark: place >= 0}
        if is_doubtful.any():
            for name, marks in marks_shown(text.loc[is_doubtful], has_thousands).items():
                shown[str(name)][is_doubtful] = marks
        return shown


def plain_numbers(cells: pd.Series) -> PlainNumbers | None:
    """Returns the column's numbers if all its cells are plain, and else None."""
    if cells.dtype == object and pd.api.types.infer_dtype(cells) == "integer":
        plain = _stored(cells)
    elif isinstance(cells.dtype, pd.StringDtype):
        plain = _written(as_text(cells))
    else:
        # A narrower float stands for its shortest decimal, and not for its exact value.
        plain = _stored(cells) if cells.dtype == np.float64 or cells.dtype.kind in "iu" else None
    return None if plain is None or np.isinf(plain.values).any() else plain


def _stored(cells: pd.Series) -> PlainNumbers | None:
    try:
        values = cells.to_numpy(dtype=float, na_value=np.nan)
    except OverflowError:
        return None
    return PlainNumbers(cells, np.where(np.isnan(values), np.nan, values))  # NaN has many bit patterns, and is hashed


def _written(text: pd.Series) -> PlainNumbers | None:
    cells = as_arrow(text)
    non_digits = characters_besides(cells, b"0123456789+-")
    marks = non_digits - _EXPONENTS
    if marks not in (set(), {"."}, {","}):
        return None
    if marks == {","}:
        cells = compute("replace_substring", cells, pc.ReplaceSubstringOptions(",", "."))
    try:
        values = np.require(cells.cast(pa.float64()).to_numpy(), requirements="W")
    except pa.ArrowInvalid:
        return None
    return PlainNumbers(text, values, "".join(marks), bool(non_digits & _EXPONENTS))


def _place_of(character: str, cells: Any) -> np.ndarray:
    """Returns where each cell first has the character, or -1."""
    return compute("find_substring", cells, pc.MatchSubstringOptions(character)).fill_null(-1).to_numpy()
