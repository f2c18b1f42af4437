"""Compares a new edition of a series with the edition before it."""

import numpy as np
import pandas as pd

from .links import market_rows

_KEY = ["series", "area", "component", "period"]
COLUMNS = [*_KEY, "edition", "value", "old_value", "level_gap", "change_gap"]


def latest_edition(indexes: pd.DataFrame, series: str) -> pd.DataFrame:
    """Returns the rows of the index table that belong to the latest edition of a series."""
    rows = indexes.loc[indexes["series"] == series]
    return rows.loc[rows["edition"] == rows["edition"].max()]


def compare_editions(indexes: pd.DataFrame) -> pd.DataFrame:
    """Returns each edition's gaps to the one before it, in the periods that both have.

    Gaps are in per cent, with both editions rebased to the first of those periods.
    """
    old = indexes.loc[:, [*_KEY, "edition", "value"]].rename(columns={"value": "old_value"})
    both = indexes.merge(old.assign(edition=old["edition"] + 1), on=[*_KEY, "edition"])
    by_index = [both[name] for name in ("series", "edition", "area", "component")]
    gap = pd.Series(np.log(both["value"] / both["old_value"]))
    level_gap = gap - gap.groupby(by_index).transform("first")
    change_gap = gap.groupby(by_index).diff()
    return both.assign(level_gap=100 * np.expm1(level_gap), change_gap=100 * np.expm1(change_gap)).loc[:, COLUMNS]


def describe_restatement(comparison: pd.DataFrame, series: str, edition: int) -> str:
    """Returns a sentence on how far an edition of the market's index lies from the one before it."""
    rows = market_rows(comparison.query("series == @series and edition == @edition"))
    if rows.empty:
        return f"Edition {edition} has no period in common with edition {edition - 1}."
    if rows["level_gap"].abs().max() < 0.05:
        return f"Edition {edition} differs from edition {edition - 1} by under 0.05% in every period."
    widest = rows.iloc[int(rows["level_gap"].abs().to_numpy().argmax())]
    return (
        f"Edition {edition} differs from edition {edition - 1} by {rows['level_gap'].iloc[-1]:+.1f}% in "
        f"{rows['period'].iloc[-1]}, and most in {widest['period']}, by {widest['level_gap']:+.1f}% (see editions.csv)."
    )
