"""The table of sales that the statistics read.

A column that plays a role, such as `price` or `area`, has the name of that role. The column of a characteristic has the
user's name for it, after the prefix `CHARACTERISTIC`.
"""

import numpy as np
import pandas as pd

CHARACTERISTIC = "trait:"  # keeps a characteristic called "area" apart from the role
SET_ASIDE = "area_error"  # Sales that are set aside with their small area have its log error here, and others 0.
SIZES = ("floor_area", "lot_area")
_HASHED_AT_ONCE = 100_000  # rows: their text becomes Python objects on the way


def characteristics_of(sales: pd.DataFrame) -> pd.DataFrame:
    """Returns the columns of characteristics, under the names that formulas use."""
    names = [name for name in sales.columns if name.startswith(CHARACTERISTIC)]
    return sales.loc[:, names].rename(columns=lambda name: name.removeprefix(CHARACTERISTIC))


def joined_ids(parts: list[pd.Series]) -> pd.Series:
    """Returns an id made from one column or several, which is missing only if all of them are."""
    ids = parts[0].fillna("")
    for part in parts[1:]:
        ids = ids + "\x1f" + part.fillna("")
    return ids.where(np.any([part.notna() for part in parts], axis=0))


def hash_rows(table: pd.DataFrame | pd.Series) -> np.ndarray:
    """Returns a 64-bit hash of the values in each row."""
    hashes = np.empty(len(table), dtype=np.uint64)
    for start in range(0, len(table), _HASHED_AT_ONCE):
        rows = slice(start, start + _HASHED_AT_ONCE)
        hashes[rows] = pd.util.hash_pandas_object(table.iloc[rows], index=False)  # pyright: ignore
    return hashes


def with_row_ids(sales: pd.DataFrame, content: list[str]) -> pd.DataFrame:
    """Gives each row an id made from its content. Rows that are alike are told apart by a `copy` number."""
    hashes = hash_rows(sales.loc[:, sorted(content)])
    if "copy" not in sales:
        sales = sales.assign(copy=pd.Series(hashes).groupby(hashes).cumcount().to_numpy())
    return sales.assign(row_id=hashes + sales["copy"].to_numpy(dtype=np.uint64))


def in_order(sales: pd.DataFrame) -> pd.DataFrame:
    """Returns the sales sorted by date and row id, so that the order of the input has no effect."""
    ids = sales["row_id"].to_numpy()
    dates = sales["date"].to_numpy()
    is_sorted = ((dates[1:] > dates[:-1]) | ((dates[1:] == dates[:-1]) & (ids[1:] >= ids[:-1]))).all()
    if not is_sorted:
        sales = sales.take(np.lexsort((ids, dates)))
    return sales.reset_index(drop=True)
