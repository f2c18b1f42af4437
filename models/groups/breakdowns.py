"""A breakdown names the columns whose values make its groups."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..core.sales_table import CHARACTERISTIC

Breakdown = tuple[str, ...]  # the empty one has the whole market for its only group
TIER, TIERS = "tier", ("low", "middle", "high")
_MOST_CROSSED = 3
_BETWEEN = "\x1f"  # the values of a crossed group, in its key


def as_breakdowns(by: Any) -> tuple[Breakdown, ...]:
    """Returns the setting `by` with each entry as a tuple of names, or raises ValueError."""
    entries = by if isinstance(by, list | tuple) else [by]
    found = tuple(tuple(each) if isinstance(each, list | tuple) else (each,) for each in entries)
    if not all(
        0 < len(each) <= _MOST_CROSSED and all(isinstance(name, str) and name for name in each) for each in found
    ):
        raise ValueError(
            f'give columns, "tier", or lists of up to {_MOST_CROSSED} of them, as in [["region", "type"]].'
        )
    if any(len(set(each)) < len(each) for each in found) or len(set(map(frozenset, found))) < len(found):
        raise ValueError("name each breakdown once, and each column once within it.")
    return found


def columns_of(by: Iterable[Breakdown]) -> list[str]:
    return sorted({name for each in by for name in each} - {TIER})


def has_tiers(by: Iterable[Breakdown]) -> bool:
    return any(TIER in each for each in by)


def with_parents(by: Iterable[Breakdown]) -> list[Breakdown]:
    """Returns the breakdowns and those that they lean on, each after its own: the market, and a crossing's margins."""
    needed = {part for each in by for end in range(len(each) + 1) for part in (each[:end], each[:end][-1:])}
    return sorted(needed, key=lambda each: (len(each), each))


def group_values(houses: pd.DataFrame, by: Iterable[Breakdown], tiers: pd.Series | None) -> pd.DataFrame:
    """Returns the houses' values in the breakdowns' columns as text, and any tiers, all by row id."""
    values = {}
    for name in columns_of(by):
        codes, distinct = pd.factorize(houses[CHARACTERISTIC + name])
        text = pd.Series(distinct).astype("str")
        text = text.str.removesuffix(".0") if pd.api.types.is_float_dtype(distinct) else text
        values[name] = text.str.replace(_BETWEEN, " ").array.take(codes, allow_fill=True)
    table = pd.DataFrame(values, index=houses["row_id"].to_numpy())
    return table if tiers is None else table.assign(**{TIER: tiers.reindex(table.index).array})


def groups_of(values: pd.DataFrame, breakdown: Breakdown) -> tuple[np.ndarray, np.ndarray]:
    """Returns each house's group, or -1 if it lacks a value, and the groups' keys in order."""
    if not breakdown:
        return np.zeros(len(values), dtype=int), np.array([""], dtype=object)
    keys = values[breakdown[0]]
    for name in breakdown[1:]:
        keys = keys + _BETWEEN + values[name]
    codes, distinct = pd.factorize(keys, sort=True)
    return codes, np.asarray(distinct, dtype=object)


def part_of(key: str, names: slice) -> str:
    """Returns the key of the group that has these of a crossed group's values."""
    return _BETWEEN.join(key.split(_BETWEEN)[names])


def label_of(breakdown: Breakdown, key: str) -> str:
    """Returns a group's name in the index table, such as "region=North, type=flat"."""
    return ", ".join(f"{name}={value}" for name, value in zip(breakdown, key.split(_BETWEEN), strict=True))


def breakdown_of(label: str, by: Iterable[Breakdown]) -> Breakdown | None:
    """Returns the breakdown that has a group of this name, if any."""
    fitting = [
        each for each in by if label.startswith(f"{each[0]}=") and all(f", {name}=" in label for name in each[1:])
    ]
    return max(fitting, key=len, default=None)
