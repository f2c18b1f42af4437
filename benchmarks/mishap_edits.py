"""The edits of a table of sales from which the kinds of mishap are made."""

import numpy as np
import pandas as pd


def some_of(is_hit: pd.Series, share: float, random: np.random.Generator) -> pd.Series:
    """Marks a random share of the hit rows."""
    return is_hit & (random.random(len(is_hit)) < share)


def with_values(sales: pd.DataFrame, is_changed: pd.Series, **columns: pd.Series | float | str) -> pd.DataFrame:
    """Returns a copy in which the marked rows take the new values, and every column keeps its type."""
    changed = sales.copy()
    for name, values in columns.items():
        changed[name] = sales[name].mask(is_changed, values).astype(sales[name].dtype)
    return changed


def with_added(sales: pd.DataFrame, added: pd.DataFrame) -> pd.DataFrame:
    """Adds sales of other properties, with unused identifiers in the register's usual format."""
    added = added.copy()
    for column, letter in (("sale_id", "S"), ("property_id", "H")):
        highest = int(sales[column].str.extract(r"(\d+)$")[0].astype(float).fillna(0).max())
        added[column] = [f"{city} {letter}{number:08}" for number, city in enumerate(added["city"], highest + 1)]
    return pd.concat([sales, added.astype(sales.dtypes)]).sort_values("date", kind="stable", ignore_index=True)
