"""Folds and halves of the sales. They follow from the sales' content, so neither row order nor chance moves them."""

import numpy as np
import pandas as pd

from ..core.sales_table import hash_rows, with_row_ids

_SEED = np.uint64(0x9E3779B97F4A7C15)
_SALE = ["sale_id", "date", "price", "x", "y", "floor_area", "lot_area"]


def half_of(sales: pd.DataFrame) -> np.ndarray:
    """Returns each sale's half, 0 or 1. The sales of one property share a half."""
    return (_draws(sales) % 2).astype(int)


def fold_of(sales: pd.DataFrame, folds: int) -> np.ndarray:
    """Returns each sale's fold, counted from 0. The sales of one property share a fold."""
    return (_draws(sales) // 2 % folds).astype(int)


def is_copy(sales: pd.DataFrame, originals: pd.DataFrame) -> np.ndarray:
    """Marks the sales that may repeat one of the `originals`, although their property id does not say so.

    They share its date and price, and have no id or stand in the same place. Date and price alone would not do:
    in a large market, most round prices recur every day.
    """

    def shares(columns: list[str]) -> np.ndarray:
        return np.isin(hash_rows(sales.loc[:, columns]), hash_rows(originals.loc[:, columns].dropna()))

    without_id = sales["property_id"].isna().to_numpy() & shares(["date", "price"])
    return without_id | shares(["date", "price", "x", "y"]) if "x" in sales else without_id


def _draws(sales: pd.DataFrame) -> np.ndarray:
    """Returns a pseudo-random number for each sale, shared within a property so that its sales stay together.

    A sale without a property id gets its own.
    """
    has_id = sales["property_id"].notna().to_numpy() if "property_id" in sales else np.zeros(len(sales), dtype=bool)
    keys, alone = np.empty(len(sales), dtype=np.uint64), sales.filter(_SALE).loc[~has_id]
    keys[~has_id] = with_row_ids(alone, list(alone.columns))["row_id"]
    if has_id.any():
        keys[has_id] = hash_rows(sales.loc[has_id, "property_id"])
    return hash_rows(pd.Series(keys ^ _SEED))
