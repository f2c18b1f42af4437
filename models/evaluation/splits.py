"""Splits of the sales into folds and into halves.

A sale's fold and half follow from its content. So they are the same in every run, whatever the order of the rows.
"""

import numpy as np
import pandas as pd

from ..core.sales_table import hash_rows, with_row_ids

_SEED = np.uint64(0x9E3779B97F4A7C15)
_IDENTIFYING_COLUMNS = ["sale_id", "date", "price", "x", "y", "floor_area", "lot_area"]


def half_of(sales: pd.DataFrame) -> np.ndarray:
    """Returns each sale's half, 0 or 1. The sales of one property share a half."""
    return (_random_numbers(sales) % 2).astype(int)


def fold_of(sales: pd.DataFrame, folds: int) -> np.ndarray:
    """Returns each sale's fold, counted from 0. The sales of one property share a fold."""
    return (_random_numbers(sales) // 2 % folds).astype(int)


def is_copy(sales: pd.DataFrame, originals: pd.DataFrame) -> np.ndarray:
    """Marks the sales that may repeat one of the `originals`, although their property id does not say so.

    Such a sale has the date and the price of an original. It also has no property id, or the original's coordinates.
    Date and price alone would not be enough, because most round prices occur every day in a large market.
    """

    def matches_on(columns: list[str]) -> np.ndarray:
        return np.isin(hash_rows(sales.loc[:, columns]), hash_rows(originals.loc[:, columns].dropna()))

    is_copy_without_id = sales["property_id"].isna().to_numpy() & matches_on(["date", "price"])
    if "x" not in sales:
        return is_copy_without_id
    return is_copy_without_id | matches_on(["date", "price", "x", "y"])


def _random_numbers(sales: pd.DataFrame) -> np.ndarray:
    """Returns a pseudo-random number for each sale. The sales with the same property id get the same number."""
    has_id = sales["property_id"].notna().to_numpy() if "property_id" in sales else np.zeros(len(sales), dtype=bool)
    keys = np.empty(len(sales), dtype=np.uint64)
    without_id = sales.filter(_IDENTIFYING_COLUMNS).loc[~has_id]
    keys[~has_id] = with_row_ids(without_id, list(without_id.columns))["row_id"]
    if has_id.any():
        keys[has_id] = hash_rows(sales.loc[has_id, "property_id"])
    return hash_rows(pd.Series(keys ^ _SEED))
