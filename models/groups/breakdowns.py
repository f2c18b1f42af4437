"""A breakdown is a tuple of column names. The houses with the same values in those columns form one of its groups.

A breakdown with several columns is crossed. A group's key joins its values for use in the code, and its label names it
in the index table.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.sales_table import CHARACTERISTIC

Breakdown = tuple[str, ...]  # the empty one has the whole market for its only group
TIER = "tier"  # stands for the price tier in a breakdown, in place of a column
TIERS = ("low", "middle", "high")
_MOST_CROSSED = 3  # columns in one breakdown
_BETWEEN = "\x1f"  # separates the values of a crossed group in its key


class Groups(NamedTuple):
    """The groups that one breakdown makes of some houses."""

    group_of: np.ndarray  # by house: a position in `keys`, or -1 if the house lacks a value
    keys: np.ndarray  # sorted


def as_breakdowns(by: Any) -> tuple[Breakdown, ...]:
    """Returns the setting `by` with each entry as a tuple of names, or raises ValueError."""
    entries = by if isinstance(by, list | tuple) else [by]
    breakdowns = tuple(tuple(entry) if isinstance(entry, list | tuple) else (entry,) for entry in entries)
    for breakdown in breakdowns:
        has_only_names = all(isinstance(name, str) and name for name in breakdown)
        if not (0 < len(breakdown) <= _MOST_CROSSED and has_only_names):
            raise ValueError(
                f'give columns, "tier", or lists of up to {_MOST_CROSSED} of them, as in [["region", "type"]].'
            )
    repeats_a_column = any(len(set(breakdown)) < len(breakdown) for breakdown in breakdowns)
    repeats_a_breakdown = len(set(map(frozenset, breakdowns))) < len(breakdowns)
    if repeats_a_column or repeats_a_breakdown:
        raise ValueError("name each breakdown once, and each column once within it.")
    return breakdowns


def columns_of(by: Iterable[Breakdown]) -> list[str]:
    """Returns the columns of the sales that the breakdowns read, sorted."""
    return sorted({name for breakdown in by for name in breakdown} - {TIER})


def has_tiers(by: Iterable[Breakdown]) -> bool:
    return any(TIER in breakdown for breakdown in by)


def with_parents(by: Iterable[Breakdown]) -> list[Breakdown]:
    """Returns the breakdowns and all those that their trends depend on, with the shortest first.

    A breakdown depends on its parent, which lacks its last column, and on its margin, which has only that column. The
    parent of a single column is the whole market.
    """
    needed = set()
    for breakdown in by:
        for length in range(len(breakdown) + 1):
            leading_columns = breakdown[:length]
            needed |= {leading_columns, leading_columns[-1:]}
    return sorted(needed, key=lambda breakdown: (len(breakdown), breakdown))


def group_values(houses: pd.DataFrame, by: Iterable[Breakdown], tiers: pd.Series | None) -> pd.DataFrame:
    """Returns the houses' values in the breakdowns' columns as text, and any tiers, indexed by row id."""
    values = {}
    for name in columns_of(by):
        codes, distinct = pd.factorize(houses[CHARACTERISTIC + name])
        text = pd.Series(distinct).astype("str")
        if pd.api.types.is_float_dtype(distinct):
            text = text.str.removesuffix(".0")
        values[name] = text.str.replace(_BETWEEN, " ").array.take(codes, allow_fill=True)
    table = pd.DataFrame(values, index=houses["row_id"].to_numpy())
    return table if tiers is None else table.assign(**{TIER: tiers.reindex(table.index).array})


def groups_of(values: pd.DataFrame, breakdown: Breakdown) -> Groups:
    """Divides houses into the groups of a breakdown, given their `group_values`."""
    if not breakdown:
        return Groups(np.zeros(len(values), dtype=int), np.array([""], dtype=object))
    keys = values[breakdown[0]]
    for name in breakdown[1:]:
        keys = keys + _BETWEEN + values[name]
    group_of, distinct_keys = pd.factorize(keys, sort=True)
    return Groups(group_of, np.asarray(distinct_keys, dtype=object))


def part_of(key: str, names: slice) -> str:
    """Returns the key of the wider group that shares a crossed group's values in this slice of its columns."""
    return _BETWEEN.join(key.split(_BETWEEN)[names])


def label_of(breakdown: Breakdown, key: str) -> str:
    """Returns a group's name in the index table, such as "region=North, type=flat"."""
    return ", ".join(f"{name}={value}" for name, value in zip(breakdown, key.split(_BETWEEN), strict=True))


def breakdown_of(label: str, by: Iterable[Breakdown]) -> Breakdown | None:
    """Returns the breakdown that has a group of this name, if any."""
    matching = [
        breakdown
        for breakdown in by
        if label.startswith(f"{breakdown[0]}=") and all(f", {name}=" in label for name in breakdown[1:])
    ]
    return max(matching, key=len, default=None)
