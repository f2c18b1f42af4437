"""The result of a gate that a delivery fails."""

import json
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

FEWEST_REFERENCE_SALES = 50
FEWEST_QUOTED = 5  # sales must share a value before a finding may quote it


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

    def among(self, sales: pd.DataFrame) -> "Finding":
        """Returns the finding with the file and row of its sales, given the table whose columns the gate judged."""
        return replace(self, rows=sales.iloc[self.positions].loc[:, ["file", "row"]].dropna())


def recode_line(column: str, new: str, old: str) -> str:
    """Returns the setting that reads a new value of a column as the old one."""
    return f"add {_quoted(column)} = {{ {_quoted(new)} = {_quoted(old)} }} under [sales.recode]"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
