"""Finds crowds. A crowd is far more sales at one building, at one place or on one day than are usual there.

`UsualNumbers` learns what is usual from the training sales, and `find_crowds` compares each period with it. The module
`sites` then decides whether a crowd would distort the index.

Sales at a building or place are counted over a span, which is four weeks in a weekly series and otherwise one period.
"""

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
_CELL_METRES = 200.0
_GRIDS = 3  # in one of three staggered grids, any 66 m square lies within one cell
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
    """The numbers of sales that are usual at each building, place and area. Their names are kept only as hashes."""

    at: dict[str, Sequence[np.ndarray]]  # by way of locating: the sorted hashes, and their usual sales in a span
    in_market: int  # the usual sales in a span
    areas: np.ndarray  # the sorted hashes of the areas that can be told from others
    in_area: np.ndarray  # the sales of each of those areas on a busy day
    on_a_busy_day: int  # the sales of the whole market
    near_equal: float  # log prices with a smaller interquartile range are nearly equal

    @classmethod
    def learn(cls, sales: pd.DataFrame, periods: np.ndarray, trained_through: int, per_year: int) -> "UsualNumbers":
        """Learns the usual numbers from the training sales. The arguments are those of `find_crowds`."""
        training_count = np.searchsorted(periods, trained_through + 1)
        sales = sales.iloc[:training_count]
        periods = periods[:training_count]

        span = _span(per_year)
        span_of = (trained_through - periods) // span
        sales_by_span = np.bincount(span_of)
        # A location's usual number is one that it has reached for a year in all, or for most of a short history.
        span_rank = min(max(per_year // span, 3), int(np.count_nonzero(sales_by_span)) // 2 + 1)
        at_locations = {}
        for locations in _ways_of_locating(sales):
            rows = _rows_at_busy_locations(locations.codes, span_rank)
            usual = _count_at_rank(locations.codes[rows], span_of[rows], span_rank, len(locations.names))
            at_locations[locations.title] = _by_hash(locations.names[np.flatnonzero(usual)], usual[usual > 0])

        area_of, area_names = _areas(sales)
        day_of = _days(sales, periods)
        sales_by_day = np.bincount(day_of)
        day_rank = min(len(sales_by_day) // 4 + 2, len(sales_by_day))
        # An area that is new, or the whole market, has no other areas to be told from.
        is_known = np.bincount(area_of + 1, minlength=len(area_names) + 1)[1:] < len(sales)
        on_busy_day = _count_at_rank(area_of + 1, day_of, day_rank, len(area_names) + 1)[1:]
        area_hashes, in_area = _by_hash(area_names[is_known], on_busy_day[is_known])
        return cls(
            at=at_locations,
            in_market=int(np.sort(sales_by_span)[-span_rank]),
            areas=area_hashes,
            in_area=in_area,
            on_a_busy_day=int(np.sort(sales_by_day)[-day_rank]),
            near_equal=_interquartile(np.log(sales["price"].to_numpy(dtype=float))) / 2,
        )


def find_crowds(
    sales: pd.DataFrame, periods: np.ndarray, trained_through: int, per_year: int, usual: UsualNumbers | None = None
) -> list[Crowd]:
    """Finds the crowds of each period. A crowd never holds a sale of a later period.

    Args:
        sales: The sales in the order of their periods, with any of the `LOCATING` columns.
        periods: The period of each sale.
        trained_through: The last training period.
        per_year: The number of periods in a year.
        usual: The usual numbers of sales. By default they are learnt from the training sales.

    Returns:
        The crowds at buildings, then those at places, and then those on days. There are none if too few training
        sales lie outside all crowds.
    """
    is_training = periods <= trained_through
    if not is_training.any():
        return []
    usual = usual or UsualNumbers.learn(sales, periods, trained_through, per_year)
    crowds = [
        crowd
        for locations in _ways_of_locating(sales)
        for crowd in _crowded_locations(locations, periods, usual, _span(per_year))
    ]
    crowds += _crowded_days(sales, periods, usual)
    ordinary_training_sales = (is_training & ~in_crowds(crowds, len(sales))).sum()
    return crowds if ordinary_training_sales >= _FEWEST_OTHERS else []


def in_crowds(crowds: list[Crowd], count: int) -> np.ndarray:
    """Returns a mask of those among `count` sales that are in a crowd."""
    is_crowded = np.zeros(count, dtype=bool)
    for crowd in crowds:
        is_crowded[crowd.rows] = True
    return is_crowded


class _Locations(NamedTuple):
    """The locations of the sales by one way of locating: their named site, their address, or their cell in a grid."""

    title: str  # of the way of locating
    kind: Kind
    codes: np.ndarray  # by sale: a position in `names`, or -1 if unknown
    names: pd.Index
    name_of: Callable[[int], str]  # a row's location, for the user


def _ways_of_locating(sales: pd.DataFrame) -> Iterator[_Locations]:
    """Yields the locations by each way that the columns allow. A sale with a named site is located by that alone."""
    has_site = _has_site(sales)
    if has_site.any():
        codes, spellings = pd.factorize(sales["site"])
        plain_codes, names = pd.factorize(plain(pd.Series(spellings)))
        codes = np.append(plain_codes, -1)[codes]
        yield _Locations("site", "building", codes, pd.Index(names), lambda row: _readable(sales["site"].iloc[row]))
    if "property_id" in sales:
        buildings = sales["property_id"].astype("str").str.replace(_UNIT, "", regex=True)
        codes, names = pd.factorize(buildings.str.lower())
        codes = np.where(has_site, -1, codes)
        yield _Locations("address", "building", codes, pd.Index(names), lambda row: _readable(buildings.iloc[row]))
    if "x" in sales and "y" in sales:
        places = sales[["x", "y"]].to_numpy(dtype=float)
        is_known = np.isfinite(places).all(axis=1) & ~has_site
        for grid in range(_GRIDS):
            cells = np.floor(np.where(is_known[:, None], places, 0) / _CELL_METRES + grid / _GRIDS)
            codes, names = pd.factorize(cells[:, 0] * 2**24 + cells[:, 1] + 0.0)  # adding zero turns -0.0 into 0.0
            codes = np.where(is_known, codes, -1)
            yield _Locations(f"grid {grid}", "place", codes, pd.Index(names), partial(_centre_of, cells, grid))


def _rows_at_busy_locations(codes: np.ndarray, fewest: int) -> np.ndarray:
    """Returns the rows of the sales whose location is known and has at least `fewest` sales in all."""
    return np.flatnonzero((codes >= 0) & (np.bincount(codes + 1)[codes + 1] >= fewest))


def _crowded_locations(locations: _Locations, periods: np.ndarray, usual: UsualNumbers, span: int) -> Iterator[Crowd]:
    """Yields a crowd for each location and period with far more sales in the latest span than usual."""
    codes = locations.codes
    rows = _rows_at_busy_locations(codes, FEWEST_SALES)
    if not len(rows):
        return
    # The keys sort the sales by location and period. Steps start at `span`, so no span reaches into another location.
    steps = periods - periods[0] + span
    keys = codes[rows] * (int(steps[-1]) + 1) + steps[rows]
    order = np.argsort(keys, kind="stable")
    rows = rows[order]
    keys = keys[order]
    # For each location and period: where its sales start and stop in `rows`, and where those of its span start.
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    stops = np.append(starts[1:], len(keys))
    span_starts = np.searchsorted(keys, keys[starts] - span + 1)
    has_many = stops - span_starts >= FEWEST_SALES
    if not has_many.any():
        return
    starts = starts[has_many]
    stops = stops[has_many]
    span_starts = span_starts[has_many]

    counts = stops - span_starts
    hashes, usual_counts = usual.at.get(locations.title, [[], []])
    usual_there = np.nan_to_num(_looked_up(locations.names[codes[rows[starts]]], hashes, usual_counts))
    period = periods[rows[starts]]
    elsewhere = np.searchsorted(periods, period + 1) - np.searchsorted(periods, period - span + 1) - counts
    # When the rest of the market is busier than usual, more sales are expected at the location too.
    expected = usual_there * np.maximum(elsewhere / usual.in_market, 1)
    for number in np.flatnonzero(_is_far_above(counts, expected)):
        in_period = rows[starts[number] : stops[number]]
        in_span = rows[span_starts[number] : stops[number]]
        yield Crowd(locations.kind, locations.name_of(in_period[0]), in_period, in_span)


def _crowded_days(sales: pd.DataFrame, periods: np.ndarray, usual: UsualNumbers) -> list[Crowd]:
    """Returns a crowd for each area and day with far more sales than the area has on a busy day."""
    area_of, area_names = _areas(sales)
    area_of = area_of + 1  # area 0 holds the sales without an area
    usual_in_area = np.append(np.nan, _looked_up(area_names, usual.areas, usual.in_area))
    area_count = len(usual_in_area)
    is_known = ~np.isnan(usual_in_area)

    # A cell is one area on one day. The sales with a named site share the cell -1, which is never a crowd.
    day_of = _days(sales, periods)
    cell_of, cells = pd.factorize(np.where(_has_site(sales), -1, day_of * area_count + area_of))
    counts = np.bincount(cell_of)
    elsewhere = np.bincount(day_of)[cells // area_count] - counts
    market_activity = np.maximum(elsewhere / usual.on_a_busy_day, 1)
    expected = np.where(is_known, usual_in_area, usual.on_a_busy_day)[cells % area_count] * market_activity
    is_crowded = (cells >= 0) & (counts >= FEWEST_SALES) & _is_far_above(counts, expected)
    rows = np.flatnonzero(is_crowded[cell_of])

    days = to_days(sales["date"])
    log_price = np.log(sales["price"].to_numpy(dtype=float))
    crowds = []
    for positions in pd.Series(rows).groupby(cell_of[rows]).indices.values():
        members = rows[positions]
        # Where there are no other areas to compare with, only near-equal prices show a crowd.
        if is_known[area_of[members[0]]] or _interquartile(log_price[members]) < usual.near_equal:
            crowds.append(Crowd("day", f"{ON_A_DAY}{to_date(days[members[0]])}", members, members))
    return crowds


def _span(per_year: int) -> int:
    """Returns how many periods count as recent: four weeks, or else one period."""
    return max(per_year // 12, 1)


def _has_site(sales: pd.DataFrame) -> np.ndarray:
    return sales["site"].notna().to_numpy() if "site" in sales else np.zeros(len(sales), dtype=bool)


def _areas(sales: pd.DataFrame) -> tuple[np.ndarray, pd.Index]:
    """Returns each sale's position among the names of the areas (-1 if it has no area), and those names."""
    codes, names = pd.factorize(sales["area"]) if "area" in sales else (np.full(len(sales), -1), [])
    return codes, pd.Index(names)


def _days(sales: pd.DataFrame, periods: np.ndarray) -> np.ndarray:
    """Returns a number for each day of sale within each period."""
    days = to_days(sales["date"])
    return pd.factorize((periods - periods[0]) * (np.ptp(days) + 1) + days - days.min())[0]


def _by_hash(names: pd.Index, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the sorted hashes of the names, and the names' numbers in the same order."""
    hashes = hash_rows(pd.Series(names))
    order = np.argsort(hashes)
    return hashes[order], numbers[order].astype(float)


def _looked_up(names: pd.Index, hashes: Any, numbers: Any) -> np.ndarray:
    """Returns the number that each name has by its hash, or NaN."""
    positions = pd.Index(hashes, dtype=np.uint64).get_indexer(pd.Index(hash_rows(pd.Series(names))))
    return np.append(numbers, np.nan)[positions]


def _count_at_rank(codes: np.ndarray, times: np.ndarray, rank: int, code_count: int) -> np.ndarray:
    """Returns each code's number of sales at its `rank`th busiest time, or zero if it has sales at fewer times."""
    width = times.max(initial=0) + 1
    keys, counts = np.unique(codes * width + times, return_counts=True)
    order = np.lexsort((-counts, keys // width))
    sorted_codes = keys[order] // width
    counts = counts[order]
    has_rank = np.arange(len(sorted_codes)) - np.searchsorted(sorted_codes, sorted_codes) == rank - 1
    return np.bincount(sorted_codes[has_rank], counts[has_rank], code_count)


def _is_far_above(counts: np.ndarray, usual: np.ndarray) -> np.ndarray:
    return counts > 2 * usual + 4 * np.sqrt(usual)


def _interquartile(values: np.ndarray) -> float:
    return float(np.ptp(np.quantile(values, [0.25, 0.75])))


def _centre_of(cells: np.ndarray, grid: int, row: int) -> str:
    x, y = (cells[row] + 0.5 - grid / _GRIDS) * _CELL_METRES
    return f"near x {x:.0f}, y {y:.0f}"


def _readable(name: object) -> str:
    return str(name).replace("\x1f", " ").strip()
