"""Which columns hold the date, the price, the place and the sizes."""

import re
from collections.abc import Iterable

import pandas as pd

from ..reading.cells.date_forms import YEAR
from ..reading.projection import EAST, NORTH
from .columns import MOSTLY, Column
from .vocabulary import words_of

_MIN_SALES_PER_AREA, _MAX_AREAS = 15, 500


def first(columns: Iterable[Column]) -> Column | None:
    return next(iter(columns), None)


def find_date(columns: list[Column]) -> list[Column]:
    """Returns the column of the sale's date, or those of its year and month or quarter, and perhaps its day."""
    plain = [each for each in columns if each.filled > 0.5]
    dates = [each for each in plain if each.is_date and not (each.dated[1] == YEAR and each.says("not of sale"))]
    dates = [each for each in dates if not each.says("year built")]
    dates.sort(
        key=lambda each: (each.says("not of sale"), each.dated[1], each.says("registered"), not each.says("sale"))
    )
    if dates and dates[0].dated[1] < YEAR and not dates[0].says("not of sale"):
        return dates[:1]
    year = first(each for each in dates if each.dated[1] == YEAR)
    month, quarter, day = (
        first(each for each in plain if each.says(kind) and each.levels <= 2 * most and each is not year)
        for kind, most in (("month", 12), ("quarter", 4), ("day", 31))
    )
    if year and month:
        return [year, month, day] if day and day.is_numeric and day.levels > 7 else [year, month]
    return [year, quarter] if year and quarter else dates[:1]


def find_registered(columns: list[Column], sold: pd.Series) -> Column | None:
    named = (each for each in columns if each.says("registered") and each.is_date and len(each.orders.fits) < 2)
    return first(each for each in named if (each.dated[0] >= sold).mean() > 0.98 and (each.dated[0] > sold).any())


def find_price(columns: list[Column]) -> Column | None:
    amounts = [each for each in columns if each.is_numeric and _typical(each) > 0]
    named = [each for each in amounts if each.says("price") and not each.says("appraisal")]
    named.sort(key=lambda each: (each.says("per unit"), each.says("not paid"), not each.says("sale"), -_typical(each)))
    # Agreed prices are round, unlike ids, coordinates and taxes.
    rounded = [each for each in amounts if each.levels > 5 and _typical(each) >= 10_000 and _roundness(each) > 0.3]
    rounded = sorted((each for each in rounded if not each.says("appraisal", "not paid")), key=_roundness, reverse=True)
    return first([each for each in named if not each.says("per unit")] or rounded)


def find_place(columns: list[Column]) -> tuple[Column, Column] | None:
    """Returns the columns of the east and north coordinates, if there are any."""
    spread = [each for each in columns if each.is_numeric and each.levels > 10 and each.filled > 0.2]
    x, y = (first(each for each in spread if re.search(axis, words_of(each.name))) for axis in (EAST, NORTH))
    if not (x and y):
        precise = [each for each in spread if each.text.str.contains(r"[.,][0-9]{4}").sum() > 0.7 * each.text.count()]
        local = [each for each in precise if _range(each) < min(25, abs(each.numbers.median()))]
        pair = [each for each in local if abs(each.numbers.median()) <= 180 and not each.says("distance", "size")]
        if len(pair) != 2:
            return None
        # Most of Europe and Africa's north lie farther from the equator than from Greenwich.
        x, y = sorted(pair, key=lambda each: abs(each.numbers.median()))
    return (y, x) if 90 < abs(y.numbers.median()) <= 180 and abs(x.numbers.median()) <= 90 else (x, y)


def find_area(columns: list[Column], rows: pd.Series) -> Column | None:
    """Returns the column with the finest division into areas that has enough sales, preferring one of districts."""

    def parts(column: Column) -> int:
        counts = column.text.loc[rows].value_counts()
        is_usable = len(counts) <= min(_MAX_AREAS, counts.sum() / _MIN_SALES_PER_AREA) and counts.sum() > rows.sum() / 2
        return len(counts) if is_usable and counts.max() < MOSTLY * counts.sum() else 0

    named = [each for each in columns if each.says("district", "municipality", "postcode") and not is_size(each)]
    named = [each for each in named if parts(each) and not each.says("money", "distance")]
    return max(named, key=lambda each: (each.says("district"), parts(each)), default=None)


def find_sizes(columns: list[Column], rows: pd.Series) -> tuple[Column | None, Column | None]:
    """Returns the columns of the floor area and the lot area, with None for one that is not found."""

    def known(column: Column) -> float:
        return float((column.numbers.loc[rows] > 0).mean())

    sizes = [each for each in columns if is_size(each) and known(each) > 0.25]
    sizes.sort(key=lambda each: (not each.says("floor area"), -round(known(each), 1), len(each.name)))
    floor = first(each for each in sizes if not each.says("land"))
    return floor, first(each for each in sizes if each.says("land") and not each.says("floor area"))


def is_size(column: Column) -> bool:
    """Returns whether the column holds a size. One just called area may hold districts' numbers or square metres."""
    if not column.is_numeric or column.says("id", "money", "share") or column.levels < 10:
        return False
    if words_of(column.name) == "area":
        return column.levels > min(100, column.text.count() / _MIN_SALES_PER_AREA)
    return column.says("floor area", "size") or (column.says("land") and not column.says("plot", "property"))


def _typical(column: Column) -> float:
    return float(column.numbers.loc[column.numbers > 0].median())


def _roundness(column: Column) -> float:
    return float((column.numbers.loc[column.numbers > 0] % 500 == 0).mean())


def _range(column: Column) -> float:
    return float(column.numbers.quantile(0.95) - column.numbers.quantile(0.05))
