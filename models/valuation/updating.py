"""The update of a known price to another date with the local index, and the margins of error of such an update."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

FEWEST_RESALES = 100
_RESALES_IN_A_CLASS = 300
_MOST_CLASSES = 6
_TAILS = (0.025, 0.975)


class LocalChanges(NamedTuple):
    """These are the changes in the houses' local indexes."""

    changes: np.ndarray  # in logs; NaN for a house without an index
    index_names: np.ndarray  # the index that was used for each house; None for a house without an index


def local_changes(
    levels: pd.DataFrame,
    places: Iterable[tuple[np.ndarray, list[str | None]]],
    since: np.ndarray,
    until: np.ndarray,
) -> LocalChanges:
    """Finds the change between each house's two periods, in the finest index that has both periods.

    Args:
        levels: The log levels, as periods × named indexes.
        places: The divisions of the houses, from coarse to fine. A division gives each house's group, and the name of
            each group's index. A group of -1 or a name of None means that there is no index.
        since: The period of each house's known price.
        until: The period to which each price is moved.

    Returns:
        Each house's log change, and the name of the index that it comes from.
    """
    # The added row and column of NaN are at position -1, which `get_indexer` gives for anything that the table lacks.
    padded_levels = np.pad(levels.to_numpy(), (0, 1), constant_values=np.nan)
    start_row = levels.index.get_indexer(pd.Index(since))
    end_row = levels.index.get_indexer(pd.Index(until))
    changes = np.full(len(since), np.nan)
    chosen_column = np.full(len(since), -1)
    for group_of_house, index_names in places:
        column = levels.columns.get_indexer(pd.Index([*index_names, None]))[group_of_house]
        finer_changes = padded_levels[end_row, column] - padded_levels[start_row, column]
        is_known = ~np.isnan(finer_changes)
        changes[is_known] = finer_changes[is_known]
        chosen_column[is_known] = column[is_known]
    return LocalChanges(changes, np.array([*levels.columns, None], dtype=object)[chosen_column])


@dataclass(frozen=True)
class Margins:
    """The margins are the limits that hold 95% of an update's log errors, by the years that the update spans."""

    years: np.ndarray  # the median span of each class of updates, in rising order
    limits: np.ndarray  # classes × 2: the lower and the upper limit

    @classmethod
    def of_resales(cls, errors: np.ndarray, years: np.ndarray) -> "Margins":
        """Estimates the margins from resales, which are sorted into classes by the years between their two sales.

        Args:
            errors: The log of each resale's price divided by its updated earlier price.
            years: The years between the two sales of each resale.
        """
        class_count = int(np.clip(len(errors) // _RESALES_IN_A_CLASS, 1, _MOST_CLASSES))
        rows_by_class = np.array_split(np.argsort(years, kind="stable"), class_count)
        return cls(
            years=np.array([np.median(years[rows]) for rows in rows_by_class]),
            limits=np.array([np.quantile(errors[rows], _TAILS) for rows in rows_by_class]),
        )

    @classmethod
    def of_residuals(cls, residuals: np.ndarray) -> "Margins":
        """Estimates the margins from the log residuals of single sales.

        This assumes that no part of a house's residual lasts until its next sale, so the margins tend to be too wide.
        """
        margin = np.sqrt(2) * np.quantile(np.abs(residuals), 0.95)
        return cls(years=np.array([np.inf]), limits=np.array([[-margin, margin]]))

    def at(self, years: np.ndarray) -> np.ndarray:
        """Interpolates the limits for updates that span these years.

        Beyond the span of the last class, and beyond one year, a quarter of the variance grows in proportion to time.

        Returns:
            The lower and the upper limit in logs, as updates × 2. The limits always enclose zero.
        """
        lower = np.interp(years, self.years, self.limits[:, 0])
        upper = np.interp(years, self.years, self.limits[:, 1])
        longest_span = max(self.years[-1], 1.0)
        widening = np.sqrt(0.75 + 0.25 * np.maximum(years / longest_span, 1))
        return widening[:, None] * np.column_stack([np.minimum(lower, 0), np.maximum(upper, 0)])
