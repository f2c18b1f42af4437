"""Crowds: far more sales at one building, place or day than are usual there. A crowd may turn out to be a site."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from ...core.periods import to_date, to_days
from ...core.sales_table import hash_rows
from ...core.storable import Storable
from .spellings import plain

FEWEST_SALES = 8
LOCATING = ["date", "price", "site", "property_id", "x", "y", "area"]  # the columns that crowds are found by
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


@dataclass(frozen=True)
class UsualNumbers(Storable):
    """These are the numbers of sales that are usual at each building, place and area, by the hash of its name."""

    at: dict[str, Sequence[np.ndarray]]  # by way of locating: the hashes in order, and their sales in a month or period
    in_market: int  # in such a span
    areas: np.ndarray  # the hashes, in order, of those that can be told from others
    in_area: np.ndarray  # on a busy day
    on_a_busy_day: int  # in the whole market
    near_equal: float  # an interquartile range of log prices

    @classmethod
    def learn(cls, sales: pd.DataFrame, periods: np.ndarray, trained_through: int, per_year: int) -> "UsualNumbers":
        """Learns from the training sales, which must come first and be in the order of their `periods`."""
        count = np.searchsorted(periods, trained_through + 1)
        sales, periods, span = sales.iloc[:count], periods[:count], _span(per_year)
        # An estate's usual number is one that it has kept up for a year in all, or for most of a short history.
        volumes = np.bincount(blocks := (trained_through - periods) // span)
        rank, at = min(max(per_year // span, 3), int(np.count_nonzero(volumes)) // 2 + 1), {}
        for way in _locations(sales):
            rows = np.flatnonzero((way.codes >= 0) & (np.bincount(way.codes + 1)[way.codes + 1] >= rank))
            usual = _busiest(way.codes[rows], blocks[rows], rank, len(way.names))
            at[way.title] = _by_hash(way.names[np.flatnonzero(usual)], usual[usual > 0])

        (area, names), day_of = _areas(sales), _days(sales, periods)
        daily = np.bincount(day_of)
        day_rank = min(len(daily) // 4 + 2, len(daily))
        # An area that is new, or the whole market, has no other areas to be told from.
        is_known = np.bincount(area + 1, minlength=len(names) + 1)[1:] < len(sales)
        in_area = _busiest(area + 1, day_of, day_rank, len(names) + 1)[1:]
        return cls(
            at,
            int(np.sort(volumes)[-rank]),
            *_by_hash(names[is_known], in_area[is_known]),
            int(np.sort(daily)[-day_rank]),
            _interquartile(np.log(sales["price"].to_numpy(dtype=float))) / 2,
        )


def find_crowds(
    sales: pd.DataFrame, periods: np.ndarray, trained_through: int, per_year: int, usual: UsualNumbers | None = None
) -> list[Crowd]:
    """Returns the crowds among the sales, which must be in the order of their `periods`.

    What is `usual` is learnt from the training sales unless it is given, and a crowd holds no sale of a later period.
    """
    is_training = periods <= trained_through
    if not is_training.any():
        return []
    usual = usual or UsualNumbers.learn(sales, periods, trained_through, per_year)
    crowds = [
        Crowd(way.kind, way.name_of(rows[0]), rows, recent)
        for way in _locations(sales)
        for rows, recent in _surges(way, periods, usual, _span(per_year))
    ]
    crowds += _crowded_days(sales, periods, usual)
    return crowds if (is_training & ~in_crowds(crowds, len(sales))).sum() >= _FEWEST_OTHERS else []


def in_crowds(crowds: list[Crowd], count: int) -> np.ndarray:
    """Returns a mask of those among `count` sales that are in a crowd."""
    is_crowded = np.zeros(count, dtype=bool)
    for crowd in crowds:
        is_crowded[crowd.rows] = True
    return is_crowded


class _Locating(NamedTuple):
    """One way of telling where a sale lies."""

    title: str
    kind: Kind
    codes: np.ndarray  # by sale: a position in `names`, or -1 if unknown
    names: pd.Index
    name_of: Callable[[int], str]  # a row's location, for the user


def _locations(sales: pd.DataFrame) -> Iterator[_Locating]:
    if (is_named := _is_named(sales)).any():
        codes, spellings = pd.factorize(sales["site"])
        plain_codes, names = pd.factorize(plain(pd.Series(spellings)))
        codes = np.append(plain_codes, -1)[codes]
        yield _Locating("site", "building", codes, pd.Index(names), lambda row: _readable(sales["site"].iloc[row]))
    if "property_id" in sales:
        buildings = sales["property_id"].astype("str").str.replace(_UNIT, "", regex=True)
        codes, names = pd.factorize(buildings.str.lower())
        codes = np.where(is_named, -1, codes)
        yield _Locating("address", "building", codes, pd.Index(names), lambda row: _readable(buildings.iloc[row]))
    if "x" in sales and "y" in sales:
        places = sales[["x", "y"]].to_numpy(dtype=float)
        is_known = np.isfinite(places).all(axis=1) & ~is_named
        for grid in range(_GRIDS):
            cells = np.floor(np.where(is_known[:, None], places, 0) / _CELL_METRES + grid / _GRIDS)
            codes, names = pd.factorize(cells[:, 0] * 2**24 + cells[:, 1] + 0.0)
            codes = np.where(is_known, codes, -1)
            yield _Locating(f"grid {grid}", "place", codes, pd.Index(names), partial(_centre_of, cells, grid))


def _surges(
    way: _Locating, periods: np.ndarray, usual: UsualNumbers, span: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yields the rows, and the recent rows, of each location and period with far more recent sales than usual."""
    codes = way.codes
    rows = np.flatnonzero((codes >= 0) & (np.bincount(codes + 1)[codes + 1] >= FEWEST_SALES))
    if not len(rows):
        return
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
    there = np.nan_to_num(_looked_up(way.names[codes[rows[starts]]], *usual.at.get(way.title, [[], []])))
    period = periods[rows[starts]]
    elsewhere = np.searchsorted(periods, period + 1) - np.searchsorted(periods, period - span + 1) - (stops - since)
    for each in np.flatnonzero(_is_far_above(stops - since, there * np.maximum(elsewhere / usual.in_market, 1))):
        yield rows[starts[each] : stops[each]], rows[since[each] : stops[each]]


def _crowded_days(sales: pd.DataFrame, periods: np.ndarray, usual: UsualNumbers) -> list[Crowd]:
    """Returns a crowd for each area and day with far more sales than the area has on a busy day."""
    (area, names), day_of = _areas(sales), _days(sales, periods)
    in_area = np.append(np.nan, _looked_up(names, usual.areas, usual.in_area))
    area, areas, is_known = area + 1, len(in_area), ~np.isnan(in_area)
    cell_of, cells = pd.factorize(np.where(_is_named(sales), -1, day_of * areas + area))
    counts = np.bincount(cell_of)
    bustle = np.maximum((np.bincount(day_of)[cells // areas] - counts) / usual.on_a_busy_day, 1)
    expected = np.where(is_known, in_area, usual.on_a_busy_day)[cells % areas] * bustle
    rows = np.flatnonzero(((cells >= 0) & (counts >= FEWEST_SALES) & _is_far_above(counts, expected))[cell_of])
    days, log_price = to_days(sales["date"]), np.log(sales["price"].to_numpy(dtype=float))
    return [
        Crowd("day", f"{ON_A_DAY}{to_date(days[members[0]])}", members, members)
        for members in (rows[each] for each in pd.Series(rows).groupby(cell_of[rows]).indices.values())
        # Where there are no other areas to compare with, only near-equal prices show a crowd.
        if is_known[area[members[0]]] or _interquartile(log_price[members]) < usual.near_equal
    ]


def _span(per_year: int) -> int:
    """Returns how many periods count as recent: four weeks, or else one period."""
    return max(per_year // 12, 1)


def _is_named(sales: pd.DataFrame) -> np.ndarray:
    return sales["site"].notna().to_numpy() if "site" in sales else np.zeros(len(sales), dtype=bool)


def _areas(sales: pd.DataFrame) -> tuple[np.ndarray, pd.Index]:
    codes, names = pd.factorize(sales["area"]) if "area" in sales else (np.full(len(sales), -1), [])
    return codes, pd.Index(names)


def _days(sales: pd.DataFrame, periods: np.ndarray) -> np.ndarray:
    """Returns a number for each day of sale within each period."""
    days = to_days(sales["date"])
    return pd.factorize((periods - periods[0]) * (np.ptp(days) + 1) + days - days.min())[0]


def _by_hash(names: pd.Index, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(hashes := hash_rows(pd.Series(names)))
    return hashes[order], numbers[order].astype(float)


def _looked_up(names: pd.Index, hashes: Any, numbers: Any) -> np.ndarray:
    """Returns the number that each name has by its hash, or NaN."""
    return np.append(numbers, np.nan)[
        pd.Index(hashes, dtype=np.uint64).get_indexer(pd.Index(hash_rows(pd.Series(names))))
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
