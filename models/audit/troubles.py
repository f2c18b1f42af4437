"""What the audit's tests are given, and what they return."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from ..core.periods import Calendar
from ..preparation.gates import Chart
from .limits import Limits
from .reference import PLACE, Reference, Terms
from .splits import Split, Splits

# In this order, an earlier kind explains a later one that concerns the same sales.
Kind = Literal[
    "redelivered",
    "withdrawn",
    "volume",
    "new",
    "rescaled",
    "missing",
    "displaced",
    "revalued",
    "mix",
    "level",
    "outliers",
    "homes",
    "ties",
    "tails",
    "spread",
    "fit",
]


@dataclass(frozen=True, eq=False)
class AuditedSales:
    """Holds the sales of the judged periods and of the year before them. Each array has a value for each sale."""

    table: pd.DataFrame  # in date order
    calendar: Calendar
    day: np.ndarray
    period: np.ndarray
    is_usable: np.ndarray  # The method can take the sale, or it is set aside with its area.
    is_ordinary: np.ndarray  # It is usable, and neither at a site nor set aside.
    is_outlier: np.ndarray
    reference: Reference
    terms: Terms
    splits: Splits
    limits: Limits
    names: Mapping[str, str]  # the user's name for each column
    compares_plain_prices: bool  # The method does not allow for what is sold.

    def user_column(self, split: Split) -> str | None:
        """Returns the user's column whose values are the split's rows, or None if there is no such single column."""
        if split.region_column or split.is_crossed or split.column in ("", "region", "price", PLACE):
            return split.region_column or None
        return self.names.get(split.column)


@dataclass(frozen=True, eq=False)
class Trouble:
    """A trouble is what one test sees in some rows of one split."""

    kind: Kind
    split: Split
    rows: list[int]
    column: str  # that is to blame
    since: int  # the first day
    until: int | None  # the last day, if the trouble has ended
    size: float  # a step in the log price, or a change in a share
    holds: bool  # False if it cannot move the market, a region, a stratum or a group
    positions: np.ndarray  # of the sales that it concerns
    market_share: float  # of its rows, in the usual sales
    chart: Chart | None = None
    facts: dict[str, float] = field(default_factory=dict)  # further numbers for its description
    gainers: list[str] = field(default_factory=list)  # the siblings that have gained the sales which its rows lack
    new_gainers: list[str] = field(default_factory=list)  # those of them that had no sales before

    @property
    def names(self) -> list[str]:
        return [self.split.names[row] for row in self.rows]


def rows_mask(split: Split, rows: list[int]) -> np.ndarray:
    """Marks the sales in these rows of the split."""
    is_chosen = np.zeros(len(split.names) + 1, dtype=bool)
    is_chosen[rows] = True
    return is_chosen[split.row_of]


def blamed_column(after: Terms, in_after: np.ndarray, before: Terms, in_before: np.ndarray, step: float) -> str:
    """Returns the column whose contribution has moved against a step in the residuals, or else "price"."""
    if not (in_after.any() and in_before.any() and step):
        return "price"
    explained = {
        column: (before.contributions[column][in_before].mean() - contribution[in_after].mean()) / step
        for column, contribution in after.contributions.items()
    }
    column = max(explained, key=explained.__getitem__, default="price")
    return column if explained.get(column, 0) > 0.5 else "price"
