"""Deliveries that overlap: later files correct, delete or repeat the sales of earlier ones."""

import numpy as np
import pandas as pd

from ....models.core.errors import InputError
from ....models.core.periods import to_days
from ....models.core.sales_table import hash_rows
from ...reading.cells.text import is_among
from ...reading.column_reader import ColumnReader
from .sources import as_read


def overlap_reasons(rows: pd.DataFrame, reader: ColumnReader) -> pd.Series:
    files = list(reader.tables)
    delivery = pd.Series(pd.Index(files).get_indexer(pd.Index(rows["file"])), rows.index)
    reasons = pd.Series("", rows.index, dtype="str")
    has_id = rows["sale_id"].notna() if "sale_id" in rows else pd.Series(False, rows.index)
    if has_id.any() and (len(files) > 1 or reader.sales.deleted):
        is_marker = pd.Series(False, rows.index)
        for name, values in reader.sales.deleted.items():
            is_marker |= is_among(reader.text(name).loc[rows.index], values)
        reasons.update(_by_id(rows.loc[has_id], delivery.loc[has_id], is_marker.loc[has_id], files))
        reasons = reasons.mask(is_marker, "marks a deletion")
    if len(files) > 1:
        unnamed = rows.loc[~has_id & (reasons == "") & rows["date"].notna()]
        ruling = [*reader.sales.filters, *(reader.sales.deeds.id if reader.sales.deeds else ())]
        unnamed = unnamed.assign(**{f"rule {name}": as_read(unnamed, reader, name) for name in ruling})
        reasons.loc[_repeats(unnamed, delivery.loc[unnamed.index].to_numpy())] = "repeats a row of an earlier file"
    return reasons


def _by_id(rows: pd.DataFrame, delivery: pd.Series, is_marker: pd.Series, files: list[str]) -> pd.Series:
    latest = delivery.groupby(rows["sale_id"]).transform("max")
    is_deleted = (is_marker & (delivery == latest)).groupby(rows["sale_id"]).transform("any")
    is_old = delivery < latest
    _check_ids_are_kept(rows.loc[is_old & ~is_deleted & ~is_marker], rows.loc[~is_old])
    is_gone = is_old | is_deleted
    source = pd.Series(np.array(files, dtype=object)[latest.loc[is_gone]], rows.index[is_gone], dtype="str")
    return ("superseded (by " + source + ")").mask(is_deleted, "deleted (by " + source + ")")


def _check_ids_are_kept(old: pd.DataFrame, current: pd.DataFrame) -> None:
    """Raises InputError if the sale ids seem to start afresh in each file.

    With such ids, every delivery would wipe out the one before.
    """
    pairs = old.merge(current.drop_duplicates("sale_id"), on="sale_id", suffixes=("", "_new"))
    is_other = (pairs["date"] != pairs["date_new"]) & (pairs["price"] != pairs["price_new"])
    for files, differs in is_other.groupby([pairs["file"], pairs["file_new"]]):
        if differs.sum() >= 20 and differs.mean() > 0.5:
            raise InputError(
                f"{' and '.join(map(str, files))} share {len(differs):,} sale ids, and most have another date and "
                "price in each. If each file numbers its own rows, take sale_id out of [sales.columns]."
            )


def _repeats(rows: pd.DataFrame, delivery: np.ndarray) -> pd.Index:
    """Returns the labels of the rows that an earlier file holds too. Alike rows within one file are different sales."""
    content = rows.drop(columns=["file", "row", "date"])
    days, hashes = np.unique(to_days(rows["date"]), return_inverse=True)[1], hash_rows(content)
    copy = pd.Series(hashes).groupby([delivery, days, hashes]).cumcount().to_numpy()
    key, next_day = (hash_rows(pd.DataFrame({"day": days + n, "hash": hashes, "copy": copy})) for n in (0, 1))
    is_placed = rows.reindex(columns=["property_id", "x"]).notna().any(axis=1).to_numpy()
    is_repeat = np.zeros(len(rows), dtype=bool)
    for number in np.unique(delivery)[1:]:
        new, old = np.flatnonzero(delivery == number), np.flatnonzero((delivery < number) & ~is_repeat)
        old = old[np.isin(days[old], days[new])]
        is_twin, shared = np.isin(key[new], key[old]), min(len(old), np.isin(days[new], days[old]).sum())
        # Two regions' files share some dates and prices by chance: as many as with the dates one apart.
        chance = np.isin(next_day[new], key[old]).sum()
        is_overlap = is_twin.sum() - chance > (shared - chance) / 2
        is_repeat[new] = is_twin & (is_placed[new] | is_overlap)
    return rows.index[is_repeat]
