"""What a sale must be like, in the terms of Great Expectations."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from ..core.sales_table import CHARACTERISTIC
from .settings import PLANAR, CellSettings

UNREADABLE = "unreadable:"  # such a column holds the text of the cells that could not be parsed
RAGGED = UNREADABLE + "row"
LIMITED = "limited:"  # the numbers that a filter sets limits to
RETYPED = "retyped:"  # a characteristic as text beside its numbers, or the reverse, where series differ in that
NOT_POSITIVE = "is not above zero"
REPEATS_AN_ID = "repeats an earlier sale's id"
REPEATED_ID = "repeated_id"
DATE_ROLES = ("date", "registered", "completed")
ID_ROLES = ("sale_id", "property_id")

_EASTINGS = (-3e6, 4e6)  # metres; farther from the projection's meridian, a place is on another continent


@dataclass(frozen=True)
class Check:
    """A check describes an expectation without importing Great Expectations, which takes seconds."""

    expectation: str
    column: str  # that a failure is charged to
    reason: str
    arguments: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, expectation: str, column: str, reason: str, **arguments: Any) -> "Check":
        return cls(f"ExpectColumnValues{expectation}", column, reason, {"column": column} | arguments)

    @classmethod
    def at_least(cls, column: str, other: str, reason: str) -> "Check":
        arguments = {
            "column_A": column,
            "column_B": other,
            "or_equal": True,
            "ignore_row_if": "either_value_is_missing",
        }
        return cls("ExpectColumnPairValuesAToBeGreaterThanB", column, reason, arguments)


def sales_checks(sales: CellSettings, columns: Collection[str], logged: Collection[str]) -> list[Check]:
    """Returns the checks on a sale, in order of precedence: a cell is quarantined for the first that it fails.

    `logged` names the characteristics that must be above zero.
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
        if UNREADABLE + column in columns  # text has no such twin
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
