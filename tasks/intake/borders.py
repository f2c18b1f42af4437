"""The rows that share a sale's or a deed's id with a row of another partition, as when a correction moves a date.

The rules judge each partition by itself, and are shown these few rows besides. Only hashes of ids are compared across
the whole delivery.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...models.engine.running import Kept, Runner, keep, step
from ...project.partitions import Fragment, Months
from ...project.sales_settings import Sales
from .row_rules.deeds import deed_ids
from .row_rules.sources import RuledCells
from .typed_file import POSITION

_NONE = np.uint64(0)


@dataclass(frozen=True)
class Sources:
    """Names the fragments that hold the rows of one partition."""

    months: Months
    fragments: list[Fragment]

    @property
    def row_count(self) -> int:
        return sum(fragment.count_in(self.months) for fragment in self.fragments)

    def load(self, columns: list[str] | None = None) -> pd.DataFrame:
        return pd.concat([fragment.load(self.months, columns) for fragment in self.fragments], ignore_index=True)


def foreign_rows(runner: Runner, sales: Sales, partitions: list[Sources]) -> list[pd.DataFrame | None]:
    """Returns for each partition the rows of others that bear on its own, or None if there are none."""
    foreign: list[pd.DataFrame | None] = [None] * len(partitions)
    if len(partitions) < 2 or not (sales.columns.sale_id or sales.deeds):
        return foreign
    ids_by_partition = delivered_ids(runner, sales, partitions)
    all_ids = np.concatenate(ids_by_partition)
    all_ids.sort()
    shared_ids = np.unique(all_ids[1:][all_ids[1:] == all_ids[:-1]])
    del all_ids
    borders = {}
    for number, (partition, ids) in enumerate(zip(partitions, ids_by_partition, strict=True)):
        shared_here = shared_ids[is_in_sorted(shared_ids, ids)]
        if len(shared_here):
            borders[number] = runner.run(find_border_rows(partition, sales.for_steps(), shared_here)).load()
    if borders:
        rows = pd.concat(borders.values(), ignore_index=True)
        owners = np.repeat(list(borders), list(map(len, borders.values())))
        groups = _groups(_ids(sales, rows))
        for number in borders:
            is_foreign = np.isin(groups, groups[owners == number]) & (owners != number)
            foreign[number] = rows.loc[is_foreign].reset_index(drop=True)
    return foreign


def delivered_ids(runner: Runner, sales: Sales, partitions: list[Sources]) -> list[np.ndarray]:
    """Returns each partition's distinct hashes of ids, in order."""
    tables = runner.run_all([hash_ids(partition, sales.for_steps()) for partition in partitions])
    return [table.load()["id"].to_numpy() for table in tables]


def is_in_sorted(hashes: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Marks the hashes that are among the `others`, which must be sorted."""
    return others[np.searchsorted(others[:-1], hashes)] == hashes if len(others) else np.zeros(len(hashes), dtype=bool)


def hashed_ids(ids: pd.Series, kind: str = "sale") -> np.ndarray:
    """Returns a hash of each id, and 0 where there is none. Equal ids of two kinds get different hashes."""
    hashes = pd.util.hash_array(ids.fillna("").to_numpy(dtype=object), hash_key=f"{kind:16}", categorize=False)
    return np.where(ids.isna(), _NONE, hashes)


def _ids(sales: Sales, rows: pd.DataFrame) -> np.ndarray:
    """Returns the hashes of the rows' ids, as rows × kinds of id."""
    ids = [hashed_ids(rows["sale_id"])] if sales.columns.sale_id else []
    if sales.deeds:
        rows = rows.copy(deep=False)
        cells = RuledCells.taken_from(rows, sales, [])
        ids.append(hashed_ids(deed_ids(rows, cells, sales.deeds), "deed"))
    return np.column_stack(ids)


@step("ids", version=1)
def hash_ids(partition: Sources, sales: Sales) -> Kept[pd.DataFrame]:
    """Returns the sorted, distinct hashes of a partition's sale ids and deed ids, as the column `id`."""
    ids = _ids(sales, partition.load(None if sales.deeds else ["sale_id"]))
    return keep("ids", pd.DataFrame({"id": np.sort(pd.unique(ids[ids != _NONE]))}))


@step("border", version=1)
def find_border_rows(partition: Sources, sales: Sales, shared_ids: np.ndarray) -> Kept[pd.DataFrame]:
    """Returns the partition's rows that have one of the shared ids, and those that other ids tie to them."""
    rows = partition.load()
    ids = _ids(sales, rows)
    groups = _groups(ids)
    is_border = np.isin(groups, groups[np.isin(ids, shared_ids).any(axis=1)])
    return keep("rows", rows.loc[is_border].sort_values(["file", POSITION]))


def _groups(ids: np.ndarray) -> np.ndarray:
    """Returns a number for each row, which is the same for all that a chain of shared ids connects."""
    # The graph has a node for each row and then one for each id, and ties each row to its ids.
    rows = np.nonzero(ids != _NONE)[0]
    nodes = len(ids) + pd.factorize(ids[ids != _NONE])[0]
    size = nodes.max(initial=len(ids)) + 1
    ties = sparse.coo_array((np.ones(len(rows)), (rows, nodes)), shape=(size, size))
    return connected_components(ties, directed=False)[1][: len(ids)]
