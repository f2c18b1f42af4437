"""The gate on sales that earlier deliveries had, and this one lacks or has changed."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from .finding import FEWEST_QUOTED, Finding, recode_line

_FEWEST_WITHDRAWN = 20


def withdrawals(known: int, changes: pd.DataFrame, names: Mapping[str, str], largest_share: float) -> list[Finding]:
    """Returns a finding if too many of the `known` sales are withdrawn by these changes to the journal.

    `names` holds the user's name for each column to compare.
    """
    gone = changes.loc[changes["change"] < 0]
    if len(gone) <= max(largest_share * known, _FEWEST_WITHDRAWN):
        return []
    text = f"{len(gone):,} of the {known:,} sales of earlier deliveries are missing or changed"
    pairs = _before_and_after(gone, changes.assign(position=np.arange(len(changes))).loc[changes["change"] > 0])
    if 2 * len(pairs) < len(gone):
        text += f"; the missing ones date from {gone['date'].min():%Y-%m-%d} to {gone['date'].max():%Y-%m-%d}"
        mend = "The files together must hold all sales so far. Put back any that is missing, and check sales.filters."
        return [Finding("max_withdrawn_share", "", text, mend, len(gone) / known)]
    differs = {name: _differ(pairs[f"{name} old"], pairs[f"{name} new"]) for name in names if f"{name} old" in pairs}
    column = max(differs, key=lambda name: differs[name].sum())
    changed, name = pairs.loc[differs[column]], names[column]
    text += f"; {len(changed):,} have another '{name}'"
    mend = _mend(name, changed[f"{column} old"], changed[f"{column} new"])
    return [Finding("max_withdrawn_share", "", text, mend, len(gone) / known, name, changed["position"].to_numpy())]


def _before_and_after(gone: pd.DataFrame, arrived: pd.DataFrame) -> pd.DataFrame:
    """Returns the withdrawn sales beside their new versions, matched in the way that finds most."""
    tables = []
    for key in (["sale_id"], ["date", "price"], ["date", "property_id"], ["date", "x", "y"]):
        if set(key) <= set(gone.columns):
            old, new = (each.dropna(subset=key).drop_duplicates(key, keep=False) for each in (gone, arrived))
            tables.append(old.merge(new, on=key, suffixes=(" old", " new")))
    return max(tables, key=len)


def _differ(old: pd.Series, new: pd.Series) -> pd.Series:
    return (old != new) & (old.notna() | new.notna())


def _mend(name: str, old: pd.Series, new: pd.Series) -> str:
    if new.isna().mean() > 0.5:
        return "Most of them are empty now. Ask for the delivery again, or see sales.aliases if the column has moved."
    counts = pd.DataFrame({"new": new, "old": old}).value_counts()
    if pd.api.types.is_string_dtype(old) and len(counts) and counts.iloc[0] >= FEWEST_QUOTED:
        now, before = counts.index.to_list()[0]
        return f"If the values were only renamed, {recode_line(name, now, before)}, and likewise for any others."
    return "Has its unit or coding changed? Convert it back, or restate the series with --new-edition."
