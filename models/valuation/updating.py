"""A known price brought to another date by the local index, and how far such an update misses."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

FEWEST_RESALES = 100
_RESALES_IN_A_CLASS, _MOST_CLASSES = 300, 6
_TAILS = (0.025, 0.975)


def local_changes(
    levels: pd.DataFrame,
    places: Iterable[tuple[np.ndarray, list[str | None]]],
    since: np.ndarray,
    until: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the log change between each house's two periods by the finest index that has both, and its name.

    `levels` is periods × indexes, and `places` divides the houses from coarse to fine. Without an index it is NaN.
    """
    values = np.pad(levels.to_numpy(), (0, 1), constant_values=np.nan)  # at -1 lies what the table lacks
    start, end = (levels.index.get_indexer(pd.Index(periods)) for periods in (since, until))
    changes, chosen = np.full(len(since), np.nan), np.full(len(since), -1)
    for group_of, names in places:
        column = levels.columns.get_indexer(pd.Index([*names, None]))[group_of]
        own = values[end, column] - values[start, column]
        changes, chosen = np.where(np.isnan(own), changes, own), np.where(np.isnan(own), chosen, column)
    return changes, np.array([*levels.columns, None], dtype=object)[chosen]


@dataclass(frozen=True)
class Margins:
    """Holds the limits of 95% of the log errors of an update, by the years that it spans."""

    years: np.ndarray  # classes
    limits: np.ndarray  # classes × lower and upper

    @classmethod
    def of_resales(cls, errors: np.ndarray, years: np.ndarray) -> "Margins":
        """Returns the margins from how much more resales fetched than their updated earlier prices."""
        count = int(np.clip(len(errors) // _RESALES_IN_A_CLASS, 1, _MOST_CLASSES))
        classes = np.array_split(np.argsort(years, kind="stable"), count)
        limits = np.array([np.quantile(errors[rows], _TAILS) for rows in classes])
        return cls(np.array([np.median(years[rows]) for rows in classes]), limits)

    @classmethod
    def of_residuals(cls, residuals: np.ndarray) -> "Margins":
        """Returns margins as if no part of a house's residual lasted, which errs on the wide side."""
        return cls(np.array([np.inf]), np.sqrt(2) * np.quantile(np.abs(residuals), 0.95) * np.array([[-1.0, 1.0]]))

    def at(self, years: np.ndarray) -> np.ndarray:
        """Returns houses × lower and upper. Beyond the resales, a quarter of the variance grows with the years."""
        lower, upper = (np.interp(years, self.years, each) for each in self.limits.T)
        growth = np.sqrt(0.75 + 0.25 * np.maximum(years / max(self.years[-1], 1.0), 1))
        return growth[:, None] * np.column_stack([np.minimum(lower, 0), np.maximum(upper, 0)])
