"""The checks that the sales must pass.

Those of a single sale are described in the terms of Great Expectations. The functions at the end refuse settings that
do not fit the sales, and that would give a wrong index although no row is bad.
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from ..core.errors import InputError
from ..core.periods import Frequency
from ..core.sales_table import CHARACTERISTIC
from ..indexes.links import WHOLE_MARKET
from ..preparation.formula import column_uses
from .cells.date_forms import PRECISIONS
from .cells.text import name_key
from .settings import PLANAR, CellSettings

# Prefixes and names of the further columns that a typed table has.
UNREADABLE = "unreadable:"  # such a column holds the text of the cells that could not be parsed
RAGGED = UNREADABLE + "row"  # the text of a row that has more or fewer cells than the header
LIMITED = "limited:"  # the numbers that a filter sets limits to
RETYPED = "retyped:"  # a characteristic as text beside its numbers, or the reverse, where series differ in that
REPEATED_ID = "repeated_id"  # marks the rows that repeat an earlier sale's id

# Reasons for quarantine that other modules look for.
NOT_POSITIVE = "is not above zero"
REPEATS_AN_ID = "repeats an earlier sale's id"

DATE_ROLES = ("date", "registered", "completed")
ID_ROLES = ("sale_id", "property_id")

_EASTINGS = (-3e6, 4e6)  # metres; farther from the projection's meridian, a place is on another continent
RESERVED_AREA = f"An area is called '{WHOLE_MARKET}', which stands for the whole market. Rename it."


@dataclass(frozen=True)
class Check:
    """A check describes an expectation without importing Great Expectations, which takes seconds."""

    expectation: str  # the name of its class in Great Expectations
    column: str  # that a failure is charged to
    reason: str  # follows the column's name in a message, as in "price is empty"
    arguments: dict[str, Any] = field(default_factory=dict)  # of the expectation

    @classmethod
    def of(cls, expectation: str, column: str, reason: str, **arguments: Any) -> "Check":
        """Returns a check of one column's values. `expectation` is the end of the name, such as "ToBeBetween"."""
        return cls(f"ExpectColumnValues{expectation}", column, reason, {"column": column} | arguments)

    @classmethod
    def at_least(cls, column: str, other: str, reason: str) -> "Check":
        """Returns the check that a column is not below another one, in the rows that have both."""
        arguments = {
            "column_A": column,
            "column_B": other,
            "or_equal": True,
            "ignore_row_if": "either_value_is_missing",
        }
        return cls("ExpectColumnPairValuesAToBeGreaterThanB", column, reason, arguments)


def sales_checks(sales: CellSettings, columns: Collection[str], logged: Collection[str]) -> list[Check]:
    """Returns the checks on a sale, in order of precedence: a cell is quarantined for the first that it fails.

    Args:
        sales: The settings that say how the cells are written.
        columns: The columns of the typed table.
        logged: The characteristics whose logarithm is taken, and which must therefore be above zero.
    """
    checks = [_readable("row", "has more or fewer cells than the header")]
    for column in columns:
        if UNREADABLE + column in columns and column != "row":
            checks.append(_readable(column, _why_unreadable(column, sales.date_format, sales.crs)))
    checks += [Check.of("ToNotBeNull", role, "is empty") for role in ("date", "price")]
    positive = [
        "price",
        "floor_area",
        "appraisal",
        *(prefix + name for name in sorted(logged) for prefix in (CHARACTERISTIC, RETYPED)),
    ]
    checks += [
        Check.of("ToBeBetween", column, NOT_POSITIVE, min_value=0, strict_min=True)
        for column in positive
        if UNREADABLE + column in columns  # only a column of numbers has this companion
    ]
    if "lot_area" in columns:
        checks.append(Check.of("ToBeBetween", "lot_area", "is negative", min_value=0))
    if "registered" in columns:
        checks.append(Check.at_least("registered", "date", "is before the date of sale"))
    if "x" in columns and sales.crs != PLANAR:
        low, high = _EASTINGS
        reason = "is thousands of kilometres from the other sales"
        checks.append(Check.of("ToBeBetween", "x", reason, min_value=low, max_value=high))
    if "sale_id" in columns:
        arguments = {"column": REPEATED_ID, "value_set": [False]}
        checks.append(Check("ExpectColumnValuesToBeInSet", "sale_id", REPEATS_AN_ID, arguments))
    return checks


def _readable(column: str, reason: str) -> Check:
    return Check("ExpectColumnValuesToBeNull", column, reason, {"column": UNREADABLE + column})


def _why_unreadable(column: str, date_format: str | None, crs: str) -> str:
    if column in DATE_ROLES:
        return f"is not a date like {date_format or '2016-12-31'} (see sales.date_format)"
    if column in ID_ROLES:
        return "has lost digits in a spreadsheet; export it as text"
    if column in ("x", "y") and crs != PLANAR:
        return f"is not a place in {crs} (see sales.crs; x is east, y is north)"
    return "is not a number in the column's usual form and unit"


def check_frequency(frequency: Frequency, precision: int, date_column: str, prefix: str = "") -> None:
    """Refuses periods that are shorter than the time that a date stands for.

    `precision` is that time in months, or 0 for a single day. `prefix` goes before the setting's name in the error.
    """
    if PRECISIONS[frequency] < precision:
        period = next(name for name, months in PRECISIONS.items() if months == precision)
        raise InputError(
            f"{prefix}frequency is {frequency}, but '{date_column}' tells only the {period} of a sale. "
            f'Set frequency = "{period}".'
        )


def check_price_is_apart(characteristics: str | None, price_column: str, prefix: str = "") -> None:
    """Refuses a formula that reads the price, which would explain every change away."""
    if name_key(price_column) in map(name_key, column_uses(characteristics or "").all):
        raise InputError(
            f"{prefix}characteristics: '{price_column}' is the price itself, so the index would be flat. Take it out."
        )
