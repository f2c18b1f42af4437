"""The gate on sales that earlier deliveries had, and this one lacks or has changed."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...core.periods import Calendar
from .finding import FEWEST_QUOTED, Finding, recode_line

FEWEST_WITHDRAWN = 20
_LATE_FACTOR = 3.0


def are_too_many(withdrawn: int, known: int, largest_share: float) -> bool:
    return withdrawn > max(largest_share * known, FEWEST_WITHDRAWN)


def withdrawals(withdrawn: int, known: int, changes: pd.DataFrame, names: Mapping[str, str]) -> Finding:
    """Returns the finding that so many of the `known` sales are withdrawn, with the cause that these changes show.

    `names` holds the user's name for each column to compare.
    """
    gone = changes.loc[changes["change"] < 0]
    text = f"{withdrawn:,} of the {known:,} sales of earlier deliveries are missing or changed"
    pairs = _before_and_after(gone, changes.assign(position=np.arange(len(changes))).loc[changes["change"] > 0])
    if 2 * len(pairs) < len(gone):
        text += f"; the missing ones date from {gone['date'].min():%Y-%m-%d} to {gone['date'].max():%Y-%m-%d}"
        mend = (
            "The files together must hold all sales so far. Put back any that is missing, and check sales.filters. "
            'If each holds only the latest sales, set sales.deliveries = "incremental".'
        )
        return Finding("max_withdrawn_share", "", text, mend, withdrawn / known)
    differs = {name: _differ(pairs[f"{name} old"], pairs[f"{name} new"]) for name in names if f"{name} old" in pairs}
    column = max(differs, key=lambda name: differs[name].sum())
    changed, name = pairs.loc[differs[column]], names[column]
    text += f"; {'at least ' * (len(gone) < withdrawn)}{len(changed):,} have another '{name}'"
    mend = _mend(name, changed[f"{column} old"], changed[f"{column} new"])
    return Finding("max_withdrawn_share", "", text, mend, withdrawn / known, name, changed["position"].to_numpy())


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


def rewritten_periods(
    calendar: Calendar,
    before: pd.DataFrame,
    after: pd.DataFrame,
    names: Mapping[str, str],
    limits: dict[int, float],
    share: float,
) -> list[Finding]:
    """Returns a finding for each closed period whose sales are mostly gone, or whose prices or sizes have moved.

    Later values are measured against these periods, so such a change would reach them. `before` and `after` hold the
    current sales with their `period`, and `limits` the factor by which each period's medians may move. Only a period
    in which more than a `share` of the sales changed is judged.
    """
    findings, rows = [], after.groupby("period").indices
    mend = "If the change is a mistake, put the earlier rows back. To restate published values, see --new-edition."
    for period, old in before.groupby("period"):
        period = int(str(period))
        positions, label = np.asarray(rows.get(period, []), dtype=int), calendar.label(period)
        new = after.iloc[positions]
        is_changed = ~new["row_id"].isin(old["row_id"]).to_numpy()
        withdrawn = len(old) - (~is_changed).sum()
        if len(old) - len(new) > max(len(old) / 2, share * len(old), FEWEST_WITHDRAWN):
            text = f"is final on {len(old):,} sales, and now has {len(new):,}"
            findings.append(Finding("max_withdrawn_share", label, text, mend, len(new) / len(old)))
        elif max(withdrawn, is_changed.sum()) > max(share * len(old), FEWEST_WITHDRAWN):
            # Late sales are no fair sample, so by themselves they may lie further off.
            is_late = bool(withdrawn <= share * len(old))
            for column, name in names.items():
                was, now = old[column].median(), new.loc[is_changed | (not is_late), column].median()
                if was > 0 and now > 0 and abs(np.log(now / was)) > np.log(_LATE_FACTOR if is_late else limits[period]):
                    text = f"is final on a median {name} of {was:,.10g}, and now has {'sales at ' * is_late}{now:,.10g}"
                    size = float(np.log(now / was))
                    findings.append(
                        Finding("max_withdrawn_share", label, text, mend, size, name, positions[is_changed])
                    )
    return findings
