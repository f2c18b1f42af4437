"""The result of a gate that a delivery fails."""

import json
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

FEWEST_REFERENCE_SALES = 50
FEWEST_QUOTED = 5  # sales must share a value before a finding may quote it
_SAME_SIZE = 0.25  # how far a finding's size may move and still be the same finding, as a share of that size


class Chart(NamedTuple):
    """Shows a measure through time against the range that is usual. The lists have a value for each period."""

    title: str
    periods: list[int]
    values: list[float]
    lower: list[float]
    upper: list[float]


@dataclass(frozen=True)
class Finding:
    """A finding names the gate that a delivery failed, the period if any, what was seen, and the likely fix."""

    gate: str  # the name of its setting
    period: str  # a label, or ''
    text: str  # what was seen; it continues a sentence that starts with the period, if there is one
    fix: str  # what the user should probably do
    size: float  # on the gate's own scale; it tells whether a later finding is the same one
    column: str = ""
    positions: np.ndarray = field(default_factory=lambda: np.empty(0, int), compare=False)  # among the judged sales
    rows: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=["file", "row"]), compare=False)
    area: str = ""  # the rows of the index that it concerns, unless that is the whole market
    holds: bool = True  # False if it can move neither the market nor a region, stratum or group
    may_be_completed: bool = False  # It holds only once its first period closes, as later rows may put it right.
    sales: pd.DataFrame | None = field(default=None, compare=False)  # the `row_id` and `date` of those concerned
    chart: Chart | None = field(default=None, compare=False)

    def has_size_of(self, size: float) -> bool:
        return abs(self.size - size) <= _SAME_SIZE * abs(size)

    def has_cause_of(self, other: "Finding") -> bool:
        """Returns whether both findings concern the same rows and column from the same period on."""
        return (self.period, self.column, self.area) == (other.period, other.column, other.area)

    def among(self, sales: pd.DataFrame) -> "Finding":
        """Returns the finding with the file and row of its sales, given the table whose columns the gate judged."""
        return replace(self, rows=sales.iloc[self.positions].loc[:, ["file", "row"]].dropna())


def recode_line(column: str, values: dict[str, str]) -> str:
    """Returns the setting that reads some values of a column as others."""
    pairs = ", ".join(f"{_quoted(written)} = {_quoted(meant)}" for written, meant in values.items())
    return f"add {_quoted(column)} = {{ {pairs} }} under [sales.recode]"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
