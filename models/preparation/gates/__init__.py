"""A gate is a check that looks for signs of a broken delivery, even if each of its rows is valid.

Each gate reports what it sees as a `Finding`. The judged periods are those that it checks, mostly against the year
before each of them. This package may import the rest of `preparation`.
"""

from .finding import Finding
from .levels import empty_spells, jumps, shifts, volume_collapses
from .shares import PeriodComparison, displacements, lost_sales, missing_values, outliers, recodings
from .withdrawals import FEWEST_WITHDRAWN, are_too_many, rewritten_periods, withdrawals

__all__ = [
    "FEWEST_WITHDRAWN",
    "Finding",
    "PeriodComparison",
    "are_too_many",
    "displacements",
    "empty_spells",
    "jumps",
    "lost_sales",
    "missing_values",
    "outliers",
    "recodings",
    "rewritten_periods",
    "shifts",
    "volume_collapses",
    "withdrawals",
]
