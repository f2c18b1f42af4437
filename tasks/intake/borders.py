"""The rows that share a sale's or a deed's id with a row of another partition, as when a correction moves a date.

The rules judge each partition by itself, and are shown these few rows besides. Only hashes of ids are compared across
the whole delivery.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...project.partitions import Fragment, Months
from ...project.sales_settings import Sales
from ...project.store import Stage, Store
from .row_rules.deeds import deed_ids
from .row_rules.sources import RuledCells
from .typed_file import POSITION

IDS, BORDER = Stage("ids", 1), Stage("border", 1)
_NONE = np.uint64(0)


@dataclass(frozen=True)
class Sources:
    """Names the fragments that hold the rows of one partition."""

    months: Months
    fragments: list[Fragment]

    @property
    def key(self) -> list[object]:
        return [self.months, [each.rows for each in self.fragments]]

    @property
    def row_count(self) -> int:
        return sum(each.counts.get(month, 0) for each in self.fragments for month in self.months)

    def read(self, columns: list[str] | None = None) -> pd.DataFrame:
        return pd.concat([each.read(self.months, columns) for each in self.fragments], ignore_index=True)


def foreign_rows(store: Store, sales: Sales, partitions: list[Sources]) -> list[pd.DataFrame | None]:
    """Returns for each partition the rows of others that bear on its own, or None if there are none."""
    foreign: list[pd.DataFrame | None] = [None] * len(partitions)
    if len(partitions) < 2 or not (sales.columns.sale_id or sales.deeds):
        return foreign
    ids = delivered_ids(store, sales, partitions)
    (every := np.concatenate(ids)).sort()
    shared = np.unique(every[1:][every[1:] == every[:-1]])
    del every
    borders = {}
    for number, (each, own) in enumerate(zip(partitions, ids, strict=True)):
        if len(own := shared[is_in_sorted(shared, own)]):
            borders[number] = store.table(BORDER, [each.key, sales.deeds, own], partial(_border, sales, each, own))
    if borders:
        rows = pd.concat(borders.values(), ignore_index=True)
        owners, groups = np.repeat(list(borders), list(map(len, borders.values()))), _groups(_ids(sales, rows))
        for number in borders:
            foreign[number] = rows.loc[np.isin(groups, groups[owners == number]) & (owners != number)]
    return foreign


def delivered_ids(store: Store, sales: Sales, partitions: list[Sources]) -> list[np.ndarray]:
    """Returns each partition's distinct hashes of ids, in order."""
    tables = (store.table(IDS, [each.key, sales.deeds], partial(_distinct_ids, sales, each)) for each in partitions)
    return [table["id"].to_numpy() for table in tables]


def is_in_sorted(hashes: np.ndarray, others: np.ndarray) -> np.ndarray:
    return others[np.searchsorted(others[:-1], hashes)] == hashes if len(others) else np.zeros(len(hashes), dtype=bool)


def hashed_ids(ids: pd.Series, kind: str = "sale") -> np.ndarray:
    """Returns a hash of each id, and 0 where there is none. Equal ids of two kinds get different hashes."""
    hashes = pd.util.hash_array(ids.fillna("").to_numpy(dtype=object), hash_key=f"{kind:16}", categorize=False)
    return np.where(ids.isna(), _NONE, hashes)


def _ids(sales: Sales, rows: pd.DataFrame) -> np.ndarray:
    """Returns the hashes of the rows' ids, as rows × kinds of id."""
    ids = [hashed_ids(rows["sale_id"])] if sales.columns.sale_id else []
    if sales.deeds:
        cells = RuledCells.taken_from(rows := rows.copy(deep=False), sales, [])
        ids.append(hashed_ids(deed_ids(rows, cells, sales.deeds), "deed"))
    return np.column_stack(ids)


def _distinct_ids(sales: Sales, partition: Sources) -> pd.DataFrame:
    ids = _ids(sales, partition.read(None if sales.deeds else ["sale_id"]))
    return pd.DataFrame({"id": np.sort(pd.unique(ids[ids != _NONE]))})


def _border(sales: Sales, partition: Sources, shared: np.ndarray) -> pd.DataFrame:
    """Returns the rows that have one of the shared ids, and those that other ids tie to them."""
    ids = _ids(sales, rows := partition.read())
    groups = _groups(ids)
    return rows.loc[np.isin(groups, groups[np.isin(ids, shared).any(axis=1)])].sort_values(["file", POSITION])


def _groups(ids: np.ndarray) -> np.ndarray:
    """Returns a number for each row, which is the same for all that a chain of shared ids connects."""
    rows, nodes = np.nonzero(ids != _NONE)[0], len(ids) + pd.factorize(ids[ids != _NONE])[0]
    size = nodes.max(initial=len(ids)) + 1
    ties = sparse.coo_array((np.ones(len(rows)), (rows, nodes)), shape=(size, size))
    return connected_components(ties, directed=False)[1][: len(ids)]
