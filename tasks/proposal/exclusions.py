"""Which columns cannot describe the house, because they follow from the price, the date or the place."""

import numpy as np
import pandas as pd

from .columns import Column
from .roles import could_be_floor_area
from .trial import PriceTrial, share_within, spells

FROM_PRICE = "Left out because they follow from the price"
FROM_DATE = "Left out because they follow from the date"
FROM_PLACE = "Left to the map and the areas because they describe the place"
_TRIAL_ROWS = 2000
_MAX_BANDS, _FEWEST_IN_BAND = 100, 5
# The shares of a column's variance that are left within an area, among neighbours, and within a stretch of time.
_WITHIN_AREA, _WITHIN_CELL, _WITHIN_SPELL = 0.03, 0.1, 0.3
_MONEY_RATIO = 20


def is_derived(column: Column, price: Column, others: list[Column]) -> bool:
    """Returns whether the column ranks the rows as the price does, or as the price divided by another column does."""
    rows = np.flatnonzero((price.numbers > 0) & (column.numbers > 0))
    rows = rows[:: len(rows) // _TRIAL_ROWS + 1]
    own, prices = column.numbers.iloc[rows], price.numbers.iloc[rows]
    if agree(own, prices):
        return True
    # Price, size and price per size each follow from the other two. The quotient is the one that is not a size.
    divisors = [each for each in others if each is not column and each.is_numeric and each.levels > 2]
    if could_be_floor_area(column):
        divisors = [each for each in divisors if not each.typical > _MONEY_RATIO * column.typical]
    is_size = column.says("floor area", "land", "rooms", "bedrooms") and not column.says("money")
    return any(
        agree(own, prices / each.numbers.iloc[rows]) and not (is_size and each.levels > column.levels)
        for each in divisors
        if each.levels <= column.levels or not column.says("size")
    )


def exclusion(column: Column, is_named: bool, sales: pd.DataFrame, trial: PriceTrial) -> str:
    """Returns why the column cannot be a characteristic, or ''. A name like a house's measure counts in its favour."""
    sales = sales.loc[trial.rows]
    text = column.text.loc[sales.index]

    def left_within(groups: pd.Series) -> float:
        if column.is_numeric:
            return share_within(column.numbers.loc[sales.index].rank(), groups)
        common = text.value_counts().index[:5]
        return max((share_within((text == level).astype(float), groups) for level in common), default=1.0)

    is_amount = column.is_numeric and column.levels > _MAX_BANDS and not column.holds_years and not is_named
    if (is_amount and column.typical > sales["price"].median() / _MONEY_RATIO) or _is_banded(text, sales):
        return FROM_PRICE
    days = text.groupby(sales["date"]).agg(["nunique", "count"])
    is_daily = (days["nunique"] <= 1).all() and days["count"].max() > 2
    if is_daily or (not is_named and left_within(spells(sales["date"])) < _WITHIN_SPELL):
        return FROM_DATE
    cells = pd.Series(trial.places, sales.index).where(sales["x"].notna())
    is_mapped = column.says("distance") or (not is_named and left_within(cells) < _WITHIN_CELL)
    return FROM_PLACE if (cells.count() and is_mapped) or left_within(sales["area"]) < _WITHIN_AREA else ""


def agree(one: pd.Series, other: pd.Series) -> bool:
    """Returns whether two columns rank the rows alike, or in reverse."""
    both = np.array([one, other])
    both = both[:, np.isfinite(both).all(axis=0)]
    both = both[:, :: both.shape[1] // _TRIAL_ROWS + 1]
    if both.shape[1] <= 10 or not np.ptp(both, axis=1).all():
        return False
    return abs(np.corrcoef(pd.DataFrame(both.T).rank().to_numpy().T)[0, 1]) > 0.99


def _is_banded(text: pd.Series, sales: pd.DataFrame) -> bool:
    """Returns whether the levels are bands of the price, or of the price per floor or lot area."""
    text = text.where(text.groupby(text).transform("size") >= _FEWEST_IN_BAND)
    if not 1 < text.nunique() <= _MAX_BANDS:
        return False
    for amount in (sales["price"], sales["price"] / sales["floor_area"], sales["price"] / sales["lot_area"]):
        bands = amount.groupby(text).quantile(np.array([0.01, 0.99])).unstack().dropna().to_numpy()
        bands = bands[np.argsort(bands[:, 0])]
        if len(bands) > 1 and (bands[1:, 0] >= bands[:-1, 1]).all():
            return True
    return False
