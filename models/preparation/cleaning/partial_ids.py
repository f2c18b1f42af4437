"""Decides whether a property id from several columns still names one property if some of them are empty.

A house has no flat number, and its id is sound. A postcode without a house number names a whole street. The two are
told apart by whether the sales with such an id look like resales. A *pattern* says which columns of an id are filled.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd

_SEPARATOR = "\x1f"
_FEWEST_PAIRS = 10
_OTHER_SIZE = 0.1  # in logs
_OTHER_SIZE_SHARE = 0.25  # of the pairs. Fewer may be homes that were extended or measured anew.
# Without sizes, pairs are no resales if their gains spread more widely than both of these limits.
_WIDER_THAN_COMPLETE = 1.6  # times the gains of complete ids
_WIDER_THAN_PRICES = 0.5  # times the prices themselves


def vague_patterns(sales: pd.DataFrame) -> list[str]:
    """Returns the patterns whose consecutive sales often differ in size, or else far in price."""
    if "property_id" not in sales or not _has_parts(sales["property_id"]):
        return []
    sales = sales.reindex(columns=["property_id", "price", "floor_area"]).dropna(subset="property_id")
    logs = pd.DataFrame(np.log(sales[["price", "floor_area"]].astype(float)))
    changes = logs.groupby(sales["property_id"]).diff().dropna(subset="price")
    by_pattern = {
        str(pattern): pairs
        for pattern, pairs in changes.groupby(_patterns(sales.loc[changes.index, "property_id"]))
        if len(pairs) >= _FEWEST_PAIRS
    }
    if not by_pattern:
        return []
    fullest = by_pattern[max(by_pattern, key=len)]
    widest = max(_WIDER_THAN_COMPLETE * _spread(fullest["price"]), _WIDER_THAN_PRICES * _spread(logs["price"]))

    def are_no_resales(pairs: pd.DataFrame) -> bool:
        size_changes = pairs["floor_area"].dropna().abs()
        if len(size_changes) >= _FEWEST_PAIRS:
            return bool((size_changes > _OTHER_SIZE).mean() > _OTHER_SIZE_SHARE)
        return _spread(pairs["price"]) > widest

    partial = [pattern for pattern in by_pattern if "" in pattern.split(_SEPARATOR)]
    return [pattern for pattern in partial if are_no_resales(by_pattern[pattern])]


def without_vague_ids(sales: pd.DataFrame, patterns: Collection[str]) -> pd.DataFrame:
    """Returns the sales without the property ids that have one of these patterns."""
    if not patterns or "property_id" not in sales:
        return sales
    return sales.assign(property_id=sales["property_id"].mask(_patterns(sales["property_id"]).isin(list(patterns))))


def _spread(values: pd.Series) -> float:
    return float(values.quantile(0.9) - values.quantile(0.1))


def _has_parts(ids: pd.Series) -> bool:
    known = ids.dropna()
    return bool(len(known)) and _SEPARATOR in str(known.iloc[0])


def _patterns(ids: pd.Series) -> pd.Series:
    return ids.str.replace(f"[^{_SEPARATOR}]+", "x", regex=True)
