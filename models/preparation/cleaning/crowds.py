"""Crowds: far more sales at one building, place or day than are usual there. A crowd may turn out to be a site."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from ...core.periods import to_date, to_days
from .spellings import plain

FEWEST_SALES = 8
_FEWEST_OTHERS = 30  # training sales outside all crowds, without which there is no market to compare them with
_CELL_METRES, _GRIDS = 200.0, 3  # in one of three staggered grids, any 66 m square lies within one cell
# A flat's number: the last part of an id from several columns, or before or after an address.
_UNIT = (
    r"\x1f(?i:(?:flat|apt|apartment|unit)\.? *)?[\w/#.-]{0,8}$"
    r"|(?i:^(?:flat|apt|apartment|unit)\.? *\w+,? +|^\w+ */ *)"
    r"|(?i:(?:,? +(?:flat|apt|apartment|unit)\b\.?|,? *#|,) *[\w/-]{1,6}$)"
)
ON_A_DAY = "sold on "
Kind = Literal["building", "place", "day"]


@dataclass(frozen=True)
class Crowd:
    """A crowd is one period's sales at a building, place or day that has far more of them than usual."""

    kind: Kind  # at a place or on a day, it may hold ordinary sales too
    name: str  # confidential: an address, a place or a day
    rows: np.ndarray  # its sales in this period
    recent: np.ndarray  # those and, in a weekly series, its sales in the three weeks before


def find_crowds(sales: pd.DataFrame, periods: np.ndarray, trained_through: int, per_year: int) -> list[Crowd]:
    """Returns the crowds among the sales, which must be in the order of their `periods`.

    What is usual is learnt from the training sales, and a crowd holds no sale of a later period.
    """
    is_training = periods <= trained_through
    if not is_training.any():
        return []
    is_named = sales["site"].notna().to_numpy() if "site" in sales else np.zeros(len(sales), dtype=bool)
    crowds = [
        Crowd(kind, name(rows[0]), rows, recent)
        for kind, codes, name in _locations(sales, is_named)
        for rows, recent in _surges(codes, periods, trained_through, per_year)
    ]
    crowds += _crowded_days(sales, periods, is_training, ~is_named)
    return crowds if (is_training & ~in_crowds(crowds, len(sales))).sum() >= _FEWEST_OTHERS else []


def in_crowds(crowds: list[Crowd], count: int) -> np.ndarray:
    """Returns a mask of those among `count` sales that are in a crowd."""
    is_crowded = np.zeros(count, dtype=bool)
    for crowd in crowds:
        is_crowded[crowd.rows] = True
    return is_crowded


def _locations(sales: pd.DataFrame, is_named: np.ndarray) -> Iterator[tuple[Kind, np.ndarray, Callable[[int], str]]]:
    """Yields each way of telling where a sale lies: a code for each sale (-1 if unknown), and a row's name for it."""
    if is_named.any():
        codes, spellings = pd.factorize(sales["site"])
        codes = np.append(pd.factorize(plain(pd.Series(spellings)))[0], -1)[codes]
        yield "building", codes, lambda row: _readable(sales["site"].iloc[row])
    if "property_id" in sales:
        buildings = sales["property_id"].astype("str").str.replace(_UNIT, "", regex=True)
        codes = pd.factorize(buildings.str.lower())[0]
        yield "building", np.where(is_named, -1, codes), lambda row: _readable(buildings.iloc[row])
    if "x" in sales and "y" in sales:
        places = sales[["x", "y"]].to_numpy(dtype=float)
        is_known = np.isfinite(places).all(axis=1) & ~is_named
        for grid in range(_GRIDS):
            cells = np.floor(np.where(is_known[:, None], places, 0) / _CELL_METRES + grid / _GRIDS)
            codes = pd.factorize(cells[:, 0] * 2**24 + cells[:, 1])[0]
            yield "place", np.where(is_known, codes, -1), partial(_centre_of, cells, grid)


def _surges(
    codes: np.ndarray, periods: np.ndarray, trained_through: int, per_year: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yields the rows, and the recent rows, of each code and period with far more recent sales than usual."""
    rows = np.flatnonzero((codes >= 0) & (np.bincount(codes + 1)[codes + 1] >= FEWEST_SALES))
    if not len(rows):
        return
    span = max(per_year // 12, 1)
    steps = periods - periods[0] + span
    width = int(steps[-1]) + 1
    keys = codes[rows] * width + steps[rows]
    order = np.argsort(keys, kind="stable")
    rows, keys = rows[order], keys[order]
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    stops, since = np.append(starts[1:], len(keys)), np.searchsorted(keys, keys[starts] - span + 1)
    is_many = stops - since >= FEWEST_SALES
    if not is_many.any():
        return
    starts, stops, since = starts[is_many], stops[is_many], since[is_many]

    # An estate's usual number is one that it has kept up for a year in all, or for most of a short history.
    blocks = (trained_through - periods) // span
    volumes = np.bincount(blocks[blocks >= 0])
    rank = min(max(per_year // span, 3), int(np.count_nonzero(volumes)) // 2 + 1)
    known = rows[(blocks[rows] >= 0) & np.isin(codes[rows], codes[rows[starts]])]
    usual = _busiest(codes[known], blocks[known], rank, codes.max() + 1)[codes[rows[starts]]]
    period = periods[rows[starts]]
    elsewhere = np.searchsorted(periods, period + 1) - np.searchsorted(periods, period - span + 1) - (stops - since)
    usual = usual * np.maximum(elsewhere / np.sort(volumes)[-rank], 1)
    for each in np.flatnonzero(_is_far_above(stops - since, usual)):
        yield rows[starts[each] : stops[each]], rows[since[each] : stops[each]]


def _crowded_days(sales: pd.DataFrame, periods: np.ndarray, is_training: np.ndarray, among: np.ndarray) -> list[Crowd]:
    """Returns a crowd for each area and day with far more sales than the area has on a busy day."""
    days, log_price = to_days(sales["date"]), np.log(sales["price"].to_numpy(dtype=float))
    area = pd.factorize(sales["area"])[0] + 1 if "area" in sales else np.zeros(len(sales), dtype=int)
    day_of = pd.factorize((periods - periods[0]) * (np.ptp(days) + 1) + days - days.min())[0]
    volumes = np.bincount(day_of[is_training])
    rank = min(len(volumes) // 4 + 2, len(volumes))
    busy_day, areas = np.sort(volumes)[-rank], area.max() + 1
    # An area that is new, or the whole market, has no other areas to be told from. Only near-equal prices show there.
    trained = np.bincount(area[is_training], minlength=areas)
    is_known = (trained > 0) & (trained < trained.sum()) & (np.arange(areas) > 0)
    usual = np.where(is_known, _busiest(area[is_training], day_of[is_training], rank, areas), busy_day)

    cell_of, cells = pd.factorize(np.where(among, day_of * areas + area, -1))
    counts = np.bincount(cell_of)
    bustle = np.maximum((np.bincount(day_of)[cells // areas] - counts) / busy_day, 1)
    is_crowd = (cells >= 0) & (counts >= FEWEST_SALES) & _is_far_above(counts, usual[cells % areas] * bustle)
    rows = np.flatnonzero(is_crowd[cell_of])
    if not len(rows):
        return []
    near_equal = _interquartile(log_price[is_training]) / 2
    return [
        Crowd("day", f"{ON_A_DAY}{to_date(days[members[0]])}", members, members)
        for members in (rows[each] for each in pd.Series(rows).groupby(cell_of[rows]).indices.values())
        if is_known[area[members[0]]] or _interquartile(log_price[members]) < near_equal
    ]


def _busiest(codes: np.ndarray, times: np.ndarray, rank: int, size: int) -> np.ndarray:
    """Returns each code's number of sales at its `rank`th busiest time."""
    width = times.max(initial=0) + 1
    keys, counts = np.unique(codes * width + times, return_counts=True)
    order = np.lexsort((-counts, keys // width))
    owners, counts = keys[order] // width, counts[order]
    is_ranked = np.arange(len(owners)) - np.searchsorted(owners, owners) == rank - 1
    return np.bincount(owners[is_ranked], counts[is_ranked], size)


def _is_far_above(counts: np.ndarray, usual: np.ndarray) -> np.ndarray:
    return counts > 2 * usual + 4 * np.sqrt(usual)


def _interquartile(values: np.ndarray) -> float:
    return float(np.ptp(np.quantile(values, [0.25, 0.75])))


def _centre_of(cells: np.ndarray, grid: int, row: int) -> str:
    x, y = (cells[row] + 0.5 - grid / _GRIDS) * _CELL_METRES
    return f"near x {x:.0f}, y {y:.0f}"


def _readable(name: object) -> str:
    return str(name).replace("\x1f", " ").strip()
