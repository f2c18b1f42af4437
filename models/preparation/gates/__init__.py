"""Signs that a delivery is broken, although each of its rows is sound. It may import the rest of `preparation`."""

from .finding import Finding
from .levels import jumps, shifts, volume_collapses
from .shares import Comparison, lost_sales, missing_values, outliers, recodings
from .withdrawals import withdrawals

__all__ = [
    "Comparison",
    "Finding",
    "jumps",
    "lost_sales",
    "missing_values",
    "outliers",
    "recodings",
    "shifts",
    "volume_collapses",
    "withdrawals",
]
