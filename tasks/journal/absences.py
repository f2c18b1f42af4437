"""Finds the regions, strata and areas that are wholly absent from a delivery, as if their file had been left out.

Their earlier sales stand. Otherwise a calibration at that time would not know them, and they would have no index for a
year after their file is back.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...models.core.periods import to_days
from ...models.preparation.journal import NEVER
from .segments import Segment, versioned_sales_of

_FEWEST_SALES = 20
_LASTING_DAYS = 365  # After so long without a sale, the absence is for good.
_LATE_DAYS = 183  # Hardly any sale arrives so late, unless it replaces another.


@dataclass(frozen=True)
class Absences:
    """Names the absent values of some columns of the sales."""

    values: dict[str, list[str]] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.values)

    def spares(self, changes: pd.DataFrame) -> np.ndarray:
        """Marks the changes that would withdraw a sale only because of an absence."""
        is_absent = np.zeros(len(changes), dtype=bool)
        for column, values in self.values.items():
            is_absent |= changes[column].isin(values).to_numpy()
        return is_absent & (changes["change"] < 0).to_numpy()

    def notice(self) -> str:
        """Names the values of the first column only, since the areas of an absent region are absent too."""
        values = next(iter(self.values.values()))
        names = ", ".join(f"“{value.replace(chr(0x1F), ', ')}”" for value in values[:5])
        return (
            f"The delivery has no sale at all of {names}{' and others' if len(values) > 5 else ''}. The earlier ones "
            "stand for a year, so that the index goes on as soon as they are back. A new edition would leave them out."
        )


def find_absences(
    stored: list[Segment], changes: list[Segment], columns: list[str], column_types: pd.DataFrame, last_day: int
) -> Absences:
    """Returns the values whose sales of the last year the changes would all withdraw.

    Args:
        stored: The series' journal.
        changes: The changes that the delivery would make to it.
        columns: The columns that tell the rows of the series' index table apart, from coarse to fine.
        column_types: A table with the columns of the series' versions.
        last_day: The last day of the last final period.
    """
    if not columns or sum(segment.withdrawn for segment in changes) < _FEWEST_SALES:
        return Absences()
    first_day = last_day - _LASTING_DAYS
    tables = (segment.rows.load_columns(["date", "change", *columns]) for segment in changes)
    changed = pd.concat([table.loc[to_days(table["date"]) >= first_day] for table in tables], ignore_index=True)
    arrived = changed.loc[changed["change"] > 0]
    old_arrivals = (to_days(arrived["date"]) < last_day - _LATE_DAYS).sum()
    found = {}
    for column in columns:
        withdrawn = changed.loc[(changed["change"] < 0) & ~changed[column].isin(arrived[column]), column].value_counts()
        withdrawn = withdrawn.loc[withdrawn >= _FEWEST_SALES]
        if withdrawn.empty or old_arrivals > 0.1 * withdrawn.sum():  # They may have come back under another name.
            continue
        versions = versioned_sales_of(stored, column_types).between(first_day).load_columns([column])
        is_current = (versions["known_until"].to_numpy() == NEVER) & (to_days(versions["date"]) >= first_day)
        counts = versions.loc[is_current, column].value_counts().reindex(withdrawn.index)
        if values := sorted(withdrawn.index[withdrawn == counts]):
            found[column] = values
    return Absences(found)
