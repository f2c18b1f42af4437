"""Implements `years_since(column)`, the only transform in a formula that reads the date of the sale."""

import re
from typing import NamedTuple
from unicodedata import normalize

import pandas as pd

YEARS_SINCE = "years_since"
_CALL = re.compile(rf"\b{YEARS_SINCE}\s*\(\s*(?:`([^`]+)`|(\w+))\s*\)")
_REAL_YEARS = (1000, 2200)  # any other number, such as 0 or 9999, is a code for unknown
_DAYS_A_YEAR = 365.25


class FormulaInput(NamedTuple):
    """A formula of characteristics, and a table with all the columns that it reads."""

    formula: str
    houses: pd.DataFrame


def with_ages(characteristics: str, houses: pd.DataFrame, dates: pd.Series) -> FormulaInput:
    """Returns the formula and the houses, with a column of ages in place of each call of `years_since`.

    An age grows by the day, from the start of the column's year. Whole years would put a step into every January.
    """
    ages = {}

    def as_column(call: re.Match[str]) -> str:
        column = call[1] or call[2]
        name = f"{YEARS_SINCE}({column})"
        years = pd.Series(pd.to_numeric(houses[column], errors="coerce"))
        sold = dates.dt.year + (dates.dt.day_of_year - 1) / _DAYS_A_YEAR
        ages[name] = sold - years.where(years.between(*_REAL_YEARS))
        return f"`{name}`"

    formula = _CALL.sub(as_column, normalize("NFC", characteristics))
    if not ages:
        return FormulaInput(characteristics, houses)
    return FormulaInput(formula, houses.assign(**ages))


def reads_ages(characteristics: str | None) -> bool:
    """Returns whether the formula calls `years_since`."""
    return bool(_CALL.search(characteristics or ""))
