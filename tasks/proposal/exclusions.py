"""Which columns cannot describe the house, because they follow from the price, the date or the place."""

import numpy as np
import pandas as pd

from .columns import Column
from .roles import could_be_floor_area
from .trial import PriceTrial, time_bands, variance_share_within

FROM_PRICE = "Left out because they follow from the price"
FROM_DATE = "Left out because they follow from the date"
FROM_PLACE = "Left to the map and the areas because they describe the place"
_MAX_COMPARED_ROWS = 2000
_MAX_PRICE_BANDS = 100
_MIN_SALES_IN_PRICE_BAND = 5
# A characteristic keeps at least these shares of its variance within an area, among neighbours and within a time band.
_MIN_SHARE_WITHIN_AREA = 0.03
_MIN_SHARE_WITHIN_CELL = 0.1
_MIN_SHARE_WITHIN_TIME_BAND = 0.3
_MONEY_RATIO = 20  # two columns whose usual values differ by less than this factor may be in the same unit


def is_derived_from_price(column: Column, price: Column, columns: list[Column]) -> bool:
    """Returns whether the column ranks the rows as the price does, or as the price divided by another column does."""
    rows = np.flatnonzero((price.numbers > 0) & (column.numbers > 0))
    rows = rows[:: len(rows) // _MAX_COMPARED_ROWS + 1]
    values = column.numbers.iloc[rows]
    prices = price.numbers.iloc[rows]
    if rank_alike(values, prices):
        return True
    # Price, size and price per size each follow from the other two. The quotient is the one that is not a size.
    divisors = [other for other in columns if other is not column and other.is_numeric and other.level_count > 2]
    if could_be_floor_area(column):
        divisors = [divisor for divisor in divisors if not divisor.typical_value > _MONEY_RATIO * column.typical_value]
    is_named_measure = column.mentions("floor area", "land", "rooms", "bedrooms") and not column.mentions("money")
    if is_named_measure or column.mentions("size"):
        divisors = [divisor for divisor in divisors if divisor.level_count <= column.level_count]
    return any(rank_alike(values, prices / divisor.numbers.iloc[rows]) for divisor in divisors)


def reason_to_exclude(column: Column, has_known_name: bool, sales: pd.DataFrame, trial: PriceTrial) -> str:
    """Returns why the column cannot be a characteristic: FROM_PRICE, FROM_DATE or FROM_PLACE; or '' if it can.

    Args:
        column: The column to judge.
        has_known_name: Whether the column is named like a measure of a house. Some tests are then skipped.
        sales: The sales, with their date, price, sizes and place.
        trial: The rough model of prices. Only its rows are used, and its places tell which sales are neighbours.
    """
    sales = sales.loc[trial.rows]
    text = column.text.loc[sales.index]

    def share_within(groups: pd.Series) -> float:
        """Returns the share of the column's variance that is left within the groups."""
        if column.is_numeric:
            return variance_share_within(column.numbers.loc[sales.index].rank(), groups)
        common_levels = text.value_counts().index[:5]
        shares = (variance_share_within((text == level).astype(float), groups) for level in common_levels)
        return max(shares, default=1.0)

    is_amount = column.is_numeric and column.level_count > _MAX_PRICE_BANDS and not column.holds_years
    if is_amount and not has_known_name and column.typical_value > sales["price"].median() / _MONEY_RATIO:
        return FROM_PRICE
    if _holds_price_bands(text, sales):
        return FROM_PRICE

    by_day = text.groupby(sales["date"]).agg(["nunique", "count"])
    if (by_day["nunique"] <= 1).all() and by_day["count"].max() > 2:
        return FROM_DATE
    if not has_known_name and share_within(time_bands(sales["date"])) < _MIN_SHARE_WITHIN_TIME_BAND:
        return FROM_DATE

    map_cells = pd.Series(trial.places, sales.index).where(sales["x"].notna())
    follows_map = column.mentions("distance") or (
        not has_known_name and share_within(map_cells) < _MIN_SHARE_WITHIN_CELL
    )
    if (map_cells.count() and follows_map) or share_within(sales["area"]) < _MIN_SHARE_WITHIN_AREA:
        return FROM_PLACE
    return ""


def rank_alike(left: pd.Series, right: pd.Series) -> bool:
    """Returns whether two columns rank the rows in nearly the same order, or nearly in reverse."""
    both = np.array([left, right])
    both = both[:, np.isfinite(both).all(axis=0)]
    both = both[:, :: both.shape[1] // _MAX_COMPARED_ROWS + 1]
    if both.shape[1] <= 10 or not np.ptp(both, axis=1).all():
        return False
    ranks = pd.DataFrame(both.T).rank().to_numpy().T
    return abs(np.corrcoef(ranks)[0, 1]) > 0.99


def _holds_price_bands(text: pd.Series, sales: pd.DataFrame) -> bool:
    """Returns whether the levels are bands of the price, or of the price per floor or lot area."""
    text = text.where(text.groupby(text).transform("size") >= _MIN_SALES_IN_PRICE_BAND)
    if not 1 < text.nunique() <= _MAX_PRICE_BANDS:
        return False
    for amount in (sales["price"], sales["price"] / sales["floor_area"], sales["price"] / sales["lot_area"]):
        limits = amount.groupby(text).quantile(np.array([0.01, 0.99])).unstack().dropna().to_numpy()
        lower, upper = limits[np.argsort(limits[:, 0])].T
        if len(limits) > 1 and (lower[1:] >= upper[:-1]).all():
            return True
    return False
