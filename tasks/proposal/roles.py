"""Which columns hold the price, the coordinates, the area and the sizes.

A column's name is the first evidence. Where no name fits, the values decide, and the draft may get a doubt. "Area"
alone means a part of the market, such as a district; the sizes are the floor area and the lot area.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...models.reading.projection import EAST, NORTH
from .columns import MOSTLY, Column, first
from .draft import Draft
from .trial import PriceTrial, numeric_regressor, variance_share_within
from .vocabulary import is_exactly, words_of

_MIN_SALES_PER_AREA = 15
_MAX_AREAS = 500
# The floor area of a usual dwelling lies between these, in square metres or square feet.
_MIN_FLOOR_AREA = 25
_MAX_FLOOR_AREA = 4000
# A floor area removes a share of the error in prices that lies between these.
_MIN_FLOOR_GAIN = 0.1
_MAX_FLOOR_GAIN = 0.9


class Coordinates(NamedTuple):
    """Holds the columns of the east coordinate, x, and the north coordinate, y."""

    x: Column
    y: Column


class Sizes(NamedTuple):
    """Holds the columns of the floor area and the lot area, with None for one that is not found."""

    floor: Column | None
    lot: Column | None


def column_called(columns: list[Column], concept: str) -> Column | None:
    """Returns the first column whose whole name is a word for the concept, and that varies and is not a size."""
    named = (column for column in columns if is_exactly(column.name, concept))
    return first(column for column in named if column.level_count > 1 and not is_size(column))


def find_price(draft: Draft, columns: list[Column]) -> Column | None:
    """Returns the column of the price: one that is named so, else the largest of the round amounts."""
    amounts = [
        column
        for column in columns
        if column.is_numeric and column.typical_value > 0 and not column.mentions("appraisal", "per unit")
    ]
    named = sorted((column for column in amounts if column.mentions("price")), key=_price_preference)
    round_amounts = [column for column in amounts if _looks_like_agreed_prices(column)]
    price = first(named) or max(round_amounts, key=lambda column: column.typical_value, default=None)
    if not price:
        return None
    if _is_mostly_absent(price):
        price = first(column for column in round_amounts if column.typical_value > price.typical_value) or price
    if _is_mostly_absent(price):
        draft.doubts.append(f"Whether {price.name!r} is the whole price paid, for most rows have none.")
    elif price not in named or price.mentions("not paid"):
        other_names = ", ".join(repr(column.name) for column in round_amounts if column is not price)
        alternatives = f", or one of {other_names}" if other_names else ""
        draft.doubts.append(f"Whether {price.name!r} is the price paid{alternatives}.")
    return price


def find_coordinates(columns: list[Column]) -> Coordinates | None:
    """Returns the columns of the east and north coordinates, if there are any."""
    candidates = [
        column for column in columns if column.is_numeric and column.level_count > 10 and column.filled_share > 0.2
    ]
    x = first(column for column in candidates if re.search(EAST, words_of(column.name)))
    y = first(column for column in candidates if re.search(NORTH, words_of(column.name)))
    if not (x and y):
        unnamed = [column for column in candidates if _looks_like_degrees(column)]
        if len(unnamed) != 2:
            return None
        # Most of Europe and Africa's north lie farther from the equator than from Greenwich.
        x, y = sorted(unnamed, key=lambda column: abs(column.numbers.median()))
    is_swapped = are_degrees(y, x) and not are_degrees(x, y)
    return Coordinates(y, x) if is_swapped else Coordinates(x, y)


def are_degrees(x: Column, y: Column) -> bool:
    """Returns whether x can be a longitude and y a latitude."""
    return bool(x.numbers.abs().quantile(0.9) <= 180 and y.numbers.abs().quantile(0.9) <= 90)


def find_area(columns: list[Column], sales: pd.DataFrame) -> Column | None:
    """Returns the column with the finest division into areas that has enough sales, preferring one of districts."""
    named = [
        column for column in columns if column.mentions("district", "municipality", "postcode") and not is_size(column)
    ]
    candidates = [
        column
        for column in named
        if not column.mentions("money", "distance", "statistic") and not _is_figure_about_places(column, named)
    ]
    usable = [column for column in candidates if _area_count(column, sales, _MIN_SALES_PER_AREA)]
    if not usable:
        # Areas with fewer sales are better than none if their prices differ much. But postcodes may be single streets.
        usable = [
            column
            for column in candidates
            if _area_count(column, sales, _MIN_SALES_PER_AREA / 2)
            and not column.mentions("postcode")
            and variance_share_within(sales["price"].rank(), column.text.loc[sales.index]) < 0.8
        ]
    return max(usable, key=lambda column: (column.mentions("district"), _area_count(column, sales, 1)), default=None)


def find_sizes(draft: Draft, columns: list[Column], sales: pd.DataFrame) -> Sizes:
    """Returns the columns of the floor area and the lot area."""

    def preference(column: Column) -> tuple[bool, float, int]:
        return not column.mentions("floor area"), -round(_positive_share(column, sales), 1), len(column.name)

    sizes = [column for column in columns if is_size(column) and _positive_share(column, sales) > 0.25]
    sizes.sort(key=preference)
    floor = first(column for column in sizes if not column.mentions("land"))
    lot = first(column for column in sizes if column.mentions("land") and not column.mentions("floor area"))
    if not floor:
        floor = _unnamed_floor_area(columns, sales)
        if floor:
            draft.doubts.append(f"Whether {floor.name!r} is the floor area. It looks like one, and predicts prices.")
    return Sizes(floor, lot)


def is_size(column: Column) -> bool:
    """Returns whether the column is named like a size. One just called area may hold districts' numbers instead."""
    if not column.is_numeric or column.mentions("id", "money", "share", "statistic") or column.level_count < 10:
        return False
    if words_of(column.name) == "area":
        return column.level_count > min(100, column.text.count() / _MIN_SALES_PER_AREA)
    if column.mentions("floor area", "size"):
        return True
    return column.mentions("land") and not column.mentions("plot", "property")


def could_be_floor_area(column: Column) -> bool:
    """Returns whether the numbers are as large and as varied as floor areas, and the name says nothing else."""
    if not column.is_numeric or column.level_count < 30 or column.holds_years:
        return False
    other_concepts = ("id", "money", "appraisal", "per unit", "land", "age", "distance", "statistic", "quality")
    return _MIN_FLOOR_AREA < column.typical_value < _MAX_FLOOR_AREA and not column.mentions(*other_concepts)


def _price_preference(column: Column) -> tuple[bool, bool, bool, float]:
    """Returns a sort key that puts first the column that is most likely to hold the price paid."""
    return column.mentions("not paid"), _is_mostly_absent(column), not column.mentions("sale"), -column.typical_value


def _is_mostly_absent(column: Column) -> bool:
    """Returns whether most rows lack this amount, as they lack the price of a parking space."""
    return (column.numbers > 0).mean() < 0.5


def _looks_like_agreed_prices(column: Column) -> bool:
    """Returns whether the amounts are large and often round. Agreed prices are, unlike ids, coordinates and taxes."""
    if column.level_count <= 5 or column.typical_value < 10_000 or column.mentions("not paid"):
        return False
    round_share = (column.numbers.loc[column.numbers > 0] % 500 == 0).mean()
    return round_share > 0.3 and not _is_mostly_absent(column)


def _looks_like_degrees(column: Column) -> bool:
    """Returns whether the numbers have four decimals or more and lie close together, as a market's coordinates do."""
    is_precise = column.text.str.contains(r"[.,][0-9]{4}").sum() > 0.7 * column.text.count()
    if not is_precise or column.mentions("distance", "size"):
        return False
    middle = abs(column.numbers.median())
    spread = float(column.numbers.quantile(0.95) - column.numbers.quantile(0.05))
    return spread < min(25, middle) and middle <= 180


def _area_count(column: Column, sales: pd.DataFrame, min_sales_per_area: float) -> int:
    """Returns the number of areas into which the column divides the sales, or 0 if the division is of no use."""
    counts = column.text.loc[sales.index].value_counts()
    has_enough_sales = len(counts) <= min(_MAX_AREAS, counts.sum() / min_sales_per_area)
    covers_most_sales = counts.sum() > len(sales) / 2
    if has_enough_sales and covers_most_sales and counts.max() < MOSTLY * counts.sum():
        return len(counts)
    return 0


def _is_figure_about_places(column: Column, place_columns: list[Column]) -> bool:
    """Returns whether the column holds a figure about places, such as the income of those in another column."""
    if not column.is_numeric or column.mentions("id", "postcode") or len(words_of(column.name).split()) == 1:
        return False
    if (column.numbers % 1).any():
        return True
    finer = (place for place in place_columns if place.level_count >= column.level_count and place is not column)
    return any(variance_share_within(column.numbers, place.text) < 0.01 for place in finer)


def _unnamed_floor_area(columns: list[Column], sales: pd.DataFrame) -> Column | None:
    """Returns the column that best predicts prices, of those that look like a floor area and rise with the price."""
    candidates = [
        column for column in columns if could_be_floor_area(column) and _positive_share(column, sales) > MOSTLY
    ]
    if not candidates:
        return None
    trial = PriceTrial(sales)
    gains = {}
    for column in candidates:
        gain = trial.gain(numeric_regressor(column.numbers.loc[trial.rows].abs().apply(np.log1p)))
        if _MIN_FLOOR_GAIN < gain < _MAX_FLOOR_GAIN and column.numbers.rank().corr(sales["price"].rank()) > 0:
            gains[column] = gain
    return max(gains, key=lambda column: gains[column], default=None)


def _positive_share(column: Column, sales: pd.DataFrame) -> float:
    return float((column.numbers.loc[sales.index] > 0).mean())
