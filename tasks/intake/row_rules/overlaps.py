"""Deliveries that overlap: later files correct, delete or repeat the sales of earlier ones."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ....models.core.errors import InputError
from ....models.core.periods import to_days
from ....models.core.sales_table import hash_rows
from ....models.preparation.cutoff import last_covered_day
from ....models.preparation.journal import known_days
from ...reading.cells.text import is_among
from ...reading.column_reader import ColumnReader
from .sources import as_read

DELETION, REPEAT = "marks a deletion", "repeats a row of an earlier file"


class Conflict(NamedTuple):
    """Two files that disagree on some sales, and what their contents say about which came later."""

    loser: str
    winner: str  # the one that counts as later
    sales: int
    doubt: str  # what makes the loser look like the later one, or ''
    is_undecided: bool  # their contents speak for neither


def overlap_reasons(rows: pd.DataFrame, reader: ColumnReader) -> tuple[pd.Series, list[Conflict]]:
    """Returns why each row is set aside for another file's, or '', and the conflicts that were decided by order."""
    files, conflicts = list(reader.tables), []
    delivery = pd.Series(pd.Index(files).get_indexer(pd.Index(rows["file"])), rows.index)
    reasons = pd.Series("", rows.index, dtype="str")
    has_id = rows["sale_id"].notna() if "sale_id" in rows else pd.Series(False, rows.index)
    if has_id.any() and (len(files) > 1 or reader.sales.deleted):
        is_marker = pd.Series(False, rows.index)
        for name, values in reader.sales.deleted.items():
            is_marker |= is_among(reader.text(name).loc[rows.index], values)
        reasons.update(_by_id(rows.loc[has_id], delivery.loc[has_id], is_marker.loc[has_id], files))
        reasons = reasons.mask(is_marker, DELETION)
        conflicts = _conflicts(rows, delivery, is_marker, reader) if len(files) > 1 else []
    if len(files) > 1:
        unnamed = rows.loc[~has_id & (reasons == "") & rows["date"].notna()]
        ruling = [*reader.sales.filters, *(reader.sales.deeds.id if reader.sales.deeds else ())]
        unnamed = unnamed.assign(**{f"rule {name}": as_read(unnamed, reader, name) for name in ruling})
        reasons.loc[_repeats(unnamed, delivery.loc[unnamed.index].to_numpy())] = REPEAT
    return reasons, conflicts


def _conflicts(rows: pd.DataFrame, delivery: pd.Series, is_marker: pd.Series, reader: ColumnReader) -> list[Conflict]:
    shared = rows.loc[rows["sale_id"].duplicated(keep=False) & rows["sale_id"].notna()]
    if shared.empty:
        return []
    ruling = {f"rule {name}": as_read(shared, reader, name) for name in reader.sales.filters}
    content = hash_rows(shared.drop(columns=["file", "row"]).assign(**ruling, is_marker=is_marker.loc[shared.index]))
    versions = shared.loc[:, ["sale_id", "file"]].assign(delivery=delivery.loc[shared.index], content=content)
    latest = versions.sort_values("delivery", kind="stable").drop_duplicates("sale_id", keep="last")
    pairs = versions.merge(latest, on="sale_id", suffixes=("", "_new"))
    pairs = pairs.loc[(pairs["delivery"] < pairs["delivery_new"]) & (pairs["content"] != pairs["content_new"])]
    sizes, dated, conflicts = rows["file"].value_counts(), rows.loc[rows["date"].notna()], []
    reach = {file: last_covered_day(known_days(own)) for file, own in dated.groupby("file")} if len(pairs) else {}
    for (loser, winner), own in pairs.groupby(["file", "file_new"]):
        loser, winner = str(loser), str(winner)
        if reader.tables[loser].sheet and loser.rpartition("/")[0] == winner.rpartition("/")[0] != "":
            continue  # the settings list a workbook's sheets in order
        # A file of corrections is the later one, although its sales are old.
        amends = [int(2 * len(own) >= sizes[name]) for name in (loser, winner)]
        lead = np.sign(amends[1] - amends[0]) or np.sign(reach.get(winner, 0) - reach.get(loser, 0))
        doubt = "looks like corrections to it" if amends[0] > amends[1] else "has later sales"
        conflicts.append(Conflict(loser, winner, len(own), doubt if lead < 0 else "", bool(lead == 0)))
    return conflicts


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
