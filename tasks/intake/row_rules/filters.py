"""Row filters: values to keep or drop, and limits."""

import pandas as pd

from ....models.core.errors import Notice, did_you_mean
from ....models.reading.cells.text import is_among
from ....project.sales_settings import Filter

_SUGGESTED = 1000  # values among which to look for the one that was meant


def filter_reasons(name: str, rule: Filter, text: pd.Series, numbers: pd.Series | None) -> pd.Series:
    """Returns why each row fails one column's filter, or '' if it passes. An empty cell is within any limits."""
    failures = {f"{name} is one to drop": is_among(text, rule.drop)}
    if rule.keep:
        failures[f"{name} is not one to keep"] = ~is_among(text, rule.keep)
    if numbers is not None and rule.min is not None:
        failures[f"{name} is below {rule.min:,.15g}"] = numbers < rule.min
    if numbers is not None and rule.max is not None:
        failures[f"{name} is above {rule.max:,.15g}"] = numbers > rule.max
    reasons = pd.Series("", text.index, dtype="str")
    for reason, fails in failures.items():
        reasons = reasons.mask(fails & (reasons == ""), reason)
    return reasons.mask((reasons != "") & text.isna(), f"{name} is empty")


def telling_values(rule: Filter, text: pd.Series) -> list[str]:
    """Returns as many of a column's values as `unmatched_values` needs."""
    present = text.dropna().drop_duplicates().sort_values()
    return [*present.iloc[:_SUGGESTED], *present.loc[is_among(present, (*rule.keep, *rule.drop))]]


def unmatched_values(name: str, rule: Filter, text: pd.Series) -> list[str]:
    """Returns a notice for each filter value that no row has: a misspelt one would filter nothing, or too much."""
    present = text.dropna().drop_duplicates().sort_values()
    faults = {value: f"sales.filters: no row has '{value}' in '{name}'." for value in (*rule.keep, *rule.drop)}
    return [
        Notice(f"{fault} {did_you_mean(value, present.iloc[:_SUGGESTED])}", fault)
        for value, fault in faults.items()
        if value and not is_among(present, [value]).any()
    ]
