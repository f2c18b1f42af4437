"""Reads the dates that only `date_format` can tell from other numbers: those of six digits, and those of Taiwan."""

import re

import pandas as pd

from .date_forms import full_year
from .text import per_distinct_text

MINGUO = "minguo"
DIGIT_FORMATS = ("yymmdd", "ddmmyy", "mmddyy", MINGUO)
_MINGUO_YEAR_ZERO = 1911
_MINGUO = re.compile(r"([0-9]{2,3})(?:([0-9]{2})([0-9]{2})|[-/.年]([0-9]{1,2})[-/.月]([0-9]{1,2})日?)")


@per_distinct_text
def as_iso(text: pd.Series, digit_format: str) -> pd.Series:
    """Returns the cells with those in one of the DIGIT_FORMATS written like 2016-12-31, and the others unchanged."""
    return text.map(lambda cell: _as_iso(cell.removesuffix(".0"), digit_format) or cell, "ignore").astype("str")


def _as_iso(cell: str, digit_format: str) -> str | None:
    if digit_format == MINGUO:
        match = _MINGUO.fullmatch(cell)
        if not match:
            return None
        year, month, day = [int(part) for part in match.groups() if part]
        return f"{year + _MINGUO_YEAR_ZERO}-{month:02}-{day:02}"
    if not re.fullmatch("[0-9]{3,6}", cell):
        return None
    digits = cell.zfill(6)  # a spreadsheet drops the zero of 050330
    fields = {digit_format[place]: digits[place : place + 2] for place in (0, 2, 4)}
    return f"{full_year(fields['y'])}-{fields['m']}-{fields['d']}"
