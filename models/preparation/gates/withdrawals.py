"""The gate on sales that earlier deliveries had, and this one lacks or has changed."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from .finding import FEWEST_QUOTED, Finding, recode_line

_FEWEST_WITHDRAWN = 20


def are_too_many(withdrawn: int, known: int, largest_share: float) -> bool:
    """Returns whether more than the allowed share of the known sales is withdrawn. A few sales always pass."""
    return withdrawn > max(largest_share * known, _FEWEST_WITHDRAWN)


def withdrawals(withdrawn: int, known: int, changes: pd.DataFrame, names: Mapping[str, str]) -> Finding:
    """Returns the finding that too many sales are withdrawn, with the cause that the changes suggest.

    Args:
        withdrawn: The number of earlier sales that are missing or changed.
        known: The number of sales in earlier deliveries.
        changes: The sales that left (a negative `change`) and arrived (a positive one), or a part of them.
        names: The user's name for each column to compare.
    """
    gone = changes.loc[changes["change"] < 0]
    text = f"{withdrawn:,} of the {known:,} sales of earlier deliveries are missing or changed"
    pairs = _before_and_after(gone, changes.assign(position=np.arange(len(changes))).loc[changes["change"] > 0])
    if 2 * len(pairs) < len(gone):
        text += f"; the missing ones date from {gone['date'].min():%Y-%m-%d} to {gone['date'].max():%Y-%m-%d}"
        fix = (
            "The files together must hold all sales so far. Put back any that is missing, and check sales.filters. "
            'If each holds only the latest sales, set sales.deliveries = "incremental".'
        )
        return Finding("max_withdrawn_share", "", text, fix, withdrawn / known)

    # Most sales have a new version, so the finding names the column that has changed most often.
    differs = {name: _differ(pairs[f"{name} old"], pairs[f"{name} new"]) for name in names if f"{name} old" in pairs}
    column = max(differs, key=lambda name: differs[name].sum())
    changed = pairs.loc[differs[column]]
    name = names[column]
    at_least = "at least " if len(gone) < withdrawn else ""
    text += f"; {at_least}{len(changed):,} have another '{name}'"
    fix = _fix_for_column(name, changed[f"{column} old"], changed[f"{column} new"])
    return Finding("max_withdrawn_share", "", text, fix, withdrawn / known, name, changed["position"].to_numpy())


def _before_and_after(gone: pd.DataFrame, arrived: pd.DataFrame) -> pd.DataFrame:
    """Returns the withdrawn sales beside their new versions, matched in the way that finds most."""
    tables = []
    for key in (["sale_id"], ["date", "price"], ["date", "property_id"], ["date", "x", "y"]):
        if set(key) <= set(gone.columns):
            old = gone.dropna(subset=key).drop_duplicates(key, keep=False)
            new = arrived.dropna(subset=key).drop_duplicates(key, keep=False)
            tables.append(old.merge(new, on=key, suffixes=(" old", " new")))
    return max(tables, key=len)


def _differ(old: pd.Series, new: pd.Series) -> pd.Series:
    return (old != new) & (old.notna() | new.notna())


def _fix_for_column(name: str, old: pd.Series, new: pd.Series) -> str:
    if new.isna().mean() > 0.5:
        return "Most of them are empty now. Ask for the delivery again, or see sales.aliases if the column has moved."
    counts = pd.DataFrame({"new": new, "old": old}).value_counts()
    if pd.api.types.is_string_dtype(old) and len(counts) and counts.iloc[0] >= FEWEST_QUOTED:
        new_value, old_value = counts.index.to_list()[0]
        line = recode_line(name, {new_value: old_value})
        return f"If the values were only renamed, {line}, and likewise for any others."
    return "Has its unit or coding changed? Convert it back, or restate the series with --new-edition."
