"""Which columns hold the price, the place and the sizes."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...models.reading.projection import EAST, NORTH
from .columns import MOSTLY, Column
from .draft import Draft
from .trial import PriceTrial, numbers_of, share_within
from .vocabulary import is_just, words_of

_MIN_SALES_PER_AREA, _MAX_AREAS = 15, 500
_FLOOR_AREAS = (25, 4000)  # of a usual dwelling, in square metres or feet
_MIN_FLOOR_GAIN, _MAX_FLOOR_GAIN = 0.1, 0.9  # shares of the error in prices


def first(columns: Iterable[Column]) -> Column | None:
    return next(iter(columns), None)


def called(columns: list[Column], kind: str) -> Column | None:
    """Returns the first column whose whole name is of this kind, and that varies and is no size."""
    return first(each for each in columns if is_just(each.name, kind) and each.levels > 1 and not is_size(each))


def find_price(draft: Draft, columns: list[Column]) -> Column | None:
    """Returns the column of the price: one that is named so, else the largest of the round amounts."""

    def is_rare(column: Column) -> bool:
        """Returns whether most rows lack this amount, as they lack the price of a parking space."""
        return (column.numbers > 0).mean() < 0.5

    amounts = [each for each in columns if each.is_numeric and each.typical > 0 and not each.says("appraisal")]
    named = [each for each in amounts if each.says("price") and not each.says("per unit")]
    named.sort(key=lambda each: (each.says("not paid"), is_rare(each), not each.says("sale"), -each.typical))
    # Agreed prices are round, unlike ids, coordinates and taxes.
    rounded = [each for each in amounts if each.levels > 5 and each.typical >= 10_000 and _roundness(each) > 0.3]
    rounded = [each for each in rounded if not each.says("not paid", "per unit") and not is_rare(each)]
    price = first(named) or max(rounded, key=lambda each: each.typical, default=None)
    if price and is_rare(price):
        price = first(each for each in rounded if each.typical > price.typical) or price
    if price and is_rare(price):
        draft.doubts.append(f"Whether {price.name!r} is the whole price paid, for most rows have none.")
    elif price and (price not in named or price.says("not paid")):
        others = ", ".join(repr(each.name) for each in rounded if each is not price)
        draft.doubts.append(f"Whether {price.name!r} is the price paid{others and ', or one of '}{others}.")
    return price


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
    return (y, x) if are_degrees(y, x) and not are_degrees(x, y) else (x, y)


def are_degrees(x: Column, y: Column) -> bool:
    return bool(x.numbers.abs().quantile(0.9) <= 180 and y.numbers.abs().quantile(0.9) <= 90)


def find_area(columns: list[Column], sales: pd.DataFrame) -> Column | None:
    """Returns the column with the finest division into areas that has enough sales, preferring one of districts."""
    named = [each for each in columns if each.says("district", "municipality", "postcode") and not is_size(each)]

    def parts(column: Column, fewest: float) -> int:
        counts = column.text.loc[sales.index].value_counts()
        is_usable = len(counts) <= min(_MAX_AREAS, counts.sum() / fewest) and counts.sum() > len(sales) / 2
        return len(counts) if is_usable and counts.max() < MOSTLY * counts.sum() else 0

    def is_measure(column: Column) -> bool:
        """Returns whether the column holds a figure about places, such as the income of those in another column."""
        if not column.is_numeric or column.says("id", "postcode") or len(words_of(column.name).split()) == 1:
            return False
        others = (each for each in named if each.levels >= column.levels and each is not column)
        is_fraction = bool((column.numbers % 1).any())
        return is_fraction or any(share_within(column.numbers, each.text) < 0.01 for each in others)

    names = [each for each in named if not each.says("money", "distance", "statistic") and not is_measure(each)]
    areas = [each for each in names if parts(each, _MIN_SALES_PER_AREA)]
    if not areas:  # thinner ones are better than none if their prices differ much, but postcodes may be single streets
        thin = [each for each in names if parts(each, _MIN_SALES_PER_AREA / 2) and not each.says("postcode")]
        areas = [each for each in thin if share_within(sales["price"].rank(), each.text.loc[sales.index]) < 0.8]
    return max(areas, key=lambda each: (each.says("district"), parts(each, 1)), default=None)


def find_sizes(draft: Draft, columns: list[Column], sales: pd.DataFrame) -> tuple[Column | None, Column | None]:
    """Returns the columns of the floor area and the lot area, with None for one that is not found."""

    def known(column: Column) -> float:
        return float((column.numbers.loc[sales.index] > 0).mean())

    sizes = [each for each in columns if is_size(each) and known(each) > 0.25]
    sizes.sort(key=lambda each: (not each.says("floor area"), -round(known(each), 1), len(each.name)))
    floor = first(each for each in sizes if not each.says("land"))
    lot = first(each for each in sizes if each.says("land") and not each.says("floor area"))
    if not floor and (unnamed := [each for each in columns if could_be_floor_area(each) and known(each) > MOSTLY]):
        trial = PriceTrial(sales)
        gains = {each: trial.gain(numbers_of(each.numbers.loc[trial.rows].abs().apply(np.log1p))) for each in unnamed}
        likely = [each for each, gain in gains.items() if _MIN_FLOOR_GAIN < gain < _MAX_FLOOR_GAIN]
        likely = [each for each in likely if each.numbers.rank().corr(sales["price"].rank()) > 0]
        if floor := max(likely, key=lambda each: gains[each], default=None):
            draft.doubts.append(f"Whether {floor.name!r} is the floor area. It looks like one, and predicts prices.")
    return floor, lot


def is_size(column: Column) -> bool:
    """Returns whether the column is named like a size. One just called area may hold districts' numbers instead."""
    if not column.is_numeric or column.says("id", "money", "share", "statistic") or column.levels < 10:
        return False
    if words_of(column.name) == "area":
        return column.levels > min(100, column.text.count() / _MIN_SALES_PER_AREA)
    return column.says("floor area", "size") or (column.says("land") and not column.says("plot", "property"))


def could_be_floor_area(column: Column) -> bool:
    """Returns whether the numbers are as large and as varied as floor areas, and the name says nothing else."""
    if not column.is_numeric or column.levels < 30 or column.holds_years:
        return False
    others = ("id", "money", "appraisal", "per unit", "land", "age", "distance", "statistic", "quality")
    return _FLOOR_AREAS[0] < column.typical < _FLOOR_AREAS[1] and not column.says(*others)


def _roundness(column: Column) -> float:
    return float((column.numbers.loc[column.numbers > 0] % 500 == 0).mean())


def _range(column: Column) -> float:
    return float(column.numbers.quantile(0.95) - column.numbers.quantile(0.05))
