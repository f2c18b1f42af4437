"""Finds the regions that have passed to another parent, as a city may pass to another state.

Such a region is one region with one index. Two regions that only share a name, such as two Springfields, are not.
"""

from collections.abc import Iterable, Mapping
from itertools import permutations

import numpy as np
import pandas as pd

from ..core.periods import to_days

_SEPARATOR = "\x1f"
_NEAR = 25_000  # metres
_LATE_DAYS = 183  # A sale from so long before a move may be registered after it, under the new parent.
_STRAY_SHARE = 0.05  # of a region's sales, which may name a wrong parent by mistake
_MOST_STRAYS = 20

Moves = Mapping[str, str]  # from a path that is no longer used to the path of the same region today


def find_moves(sales: Iterable[pd.DataFrame]) -> dict[str, str]:
    """Returns the moves that these sales show. They may come in pieces, and have `date`, `region` and a place."""
    pieces = [_spans(piece) for piece in sales if "region" in piece]
    if not pieces:
        return {}
    spans = pd.concat(pieces, ignore_index=True)
    moves: dict[str, str] = {}
    for depth in range(2, max((region.count(_SEPARATOR) + 1 for region in spans["region"]), default=0) + 1):
        spans["region"] = after_moves(spans["region"], moves)
        names = spans["region"].str.split(_SEPARATOR)
        named = spans.assign(path=names.str[:depth].str.join(_SEPARATOR), name=names.str[depth - 1].replace("", None))
        is_shared = named.groupby("name")["path"].transform("nunique") > 1
        for _, namesakes in named.loc[is_shared].groupby("name"):
            for (old, of_old), (new, of_new) in permutations(list(namesakes.groupby("path")), 2):
                if old not in moves and moves.get(str(new)) != old and _has_become(of_old, of_new):
                    moves[str(old)] = str(new)
    return moves


def after_moves(regions: pd.Series, moves: Moves) -> pd.Series:
    """Returns the cells of the role `region` with each region under its present parent."""
    if not moves:
        return regions
    codes, distinct = pd.factorize(regions)
    moved = pd.array([_moved(region, moves) for region in distinct], "str")
    return pd.Series(moved.take(codes, allow_fill=True), regions.index)


def _moved(region: str, moves: Moves) -> str:
    for _ in moves:  # A region may have moved several times.
        old = next((old for old in moves if f"{region}{_SEPARATOR}".startswith(f"{old}{_SEPARATOR}")), None)
        if old is None:
            break
        region = moves[old] + region[len(old) :]
    return region


def _spans(sales: pd.DataFrame) -> pd.DataFrame:
    """Returns the number of sales in each region and area, their first and last day, and the sums of coordinates."""
    table = sales.reindex(columns=["region", "area", "x", "y"]).assign(day=to_days(sales["date"]))
    grouped = table.dropna(subset="region").groupby(["region", "area"], dropna=False, as_index=False)
    sums = {"x": ("x", "sum"), "y": ("y", "sum"), "located": ("x", "count")}
    return pd.DataFrame(grouped.agg(sales=("day", "size"), first=("day", "min"), last=("day", "max"), **sums))


def _has_become(old: pd.DataFrame, new: pd.DataFrame) -> bool:
    """Returns whether the sales under one path belong to the region under another path with the same last name."""
    are_located = old["located"].any() and new["located"].any()
    is_near = are_located and np.hypot(*(_centre(old) - _centre(new))) < _NEAR
    if are_located and not is_near:
        return False
    if _is_succeeded(old, new):
        return True
    is_stray = old["sales"].sum() <= min(_MOST_STRAYS, _STRAY_SHARE * new["sales"].sum())
    shares_an_area = old["area"].dropna().isin(new["area"]).any()
    return bool(is_stray and (is_near or shares_an_area) and not _is_succeeded(new, old))


def _is_succeeded(old: pd.DataFrame, new: pd.DataFrame) -> bool:
    start = new["first"].min()
    has_ended = old["last"].max() < min(start + _LATE_DAYS, new["last"].max())
    has_been_there = old["first"].min() < start - _LATE_DAYS
    return bool(has_ended and has_been_there)


def _centre(spans: pd.DataFrame) -> np.ndarray:
    return spans[["x", "y"]].to_numpy(dtype=float).sum(axis=0) / spans["located"].sum()
