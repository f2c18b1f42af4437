"""A gate is a check that looks for signs of a broken delivery, even if each of its rows is valid.

Each gate reports what it sees as a `Finding`. The judged periods are those that it checks, mostly against the year
before each of them. This package may import the rest of `preparation`.
"""

from .finding import FEWEST_QUOTED, Chart, Finding, recode_line
from .levels import empty_spells, jumps, volume_collapses
from .shares import PeriodComparison, lost_sales
from .withdrawals import are_too_many, withdrawals

__all__ = [
    "FEWEST_QUOTED",
    "Chart",
    "Finding",
    "PeriodComparison",
    "are_too_many",
    "empty_spells",
    "jumps",
    "lost_sales",
    "recode_line",
    "volume_collapses",
    "withdrawals",
]
