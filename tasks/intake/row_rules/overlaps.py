"""Deliveries that overlap: later files correct, delete or repeat the sales of earlier ones."""

import numpy as np
import pandas as pd

from ....models.core.periods import to_days
from ....models.core.sales_table import hash_rows
from ....models.reading.cells.text import is_among
from .sources import RuledCells, as_read

DELETION = "marks a deletion"
REPEAT = "repeats a row of an earlier file"

# This table has a row for each row of a file whose sale id comes again in a later file. It names the earlier file and
# the later one. It says whether the two rows differ at all, whether the later one replaces the sale without deleting
# it, and whether it then has both another date and another price.
NONE_SUCCEEDED = pd.DataFrame(columns=["loser", "winner", "differs", "is_superseded", "is_unlike"])


def overlap_reasons(rows: pd.DataFrame, cells: RuledCells) -> tuple[pd.Series, pd.DataFrame]:
    """Returns why each row is set aside for another file's, or '', and how rows differ from their successors."""
    files = cells.tables
    succeeded = NONE_SUCCEEDED
    delivery = pd.Series(pd.Index(files).get_indexer(pd.Index(rows["file"])), rows.index)
    reasons = pd.Series("", rows.index, dtype="str")
    has_id = rows["sale_id"].notna() if "sale_id" in rows else pd.Series(False, rows.index)
    if has_id.any() or cells.sales.deleted:
        is_marker = pd.Series(False, rows.index)
        for name, values in cells.sales.deleted.items():
            is_marker |= is_among(cells.text(name).loc[rows.index], values)
        reasons.update(_by_id(rows.loc[has_id], delivery.loc[has_id], is_marker.loc[has_id], files))
        reasons = reasons.mask(is_marker, DELETION)
        succeeded = _succeeded(rows, delivery, is_marker, reasons, cells)
    if len(files) > 1:
        unnamed = rows.loc[~has_id & (reasons == "") & rows["date"].notna()]
        ruling = [*cells.sales.filters, *(cells.sales.deeds.id if cells.sales.deeds else ())]
        unnamed = unnamed.assign(**{f"rule {name}": as_read(unnamed, cells, name) for name in ruling})
        reasons.loc[_repeats(unnamed, delivery.loc[unnamed.index].to_numpy())] = REPEAT
    return reasons, succeeded


def _succeeded(
    rows: pd.DataFrame, delivery: pd.Series, is_marker: pd.Series, reasons: pd.Series, cells: RuledCells
) -> pd.DataFrame:
    shared = rows.loc[rows["sale_id"].duplicated(keep=False) & rows["sale_id"].notna()]
    ruling = {f"rule {name}": as_read(shared, cells, name) for name in cells.sales.filters}
    content = hash_rows(shared.drop(columns=["file", "row"]).assign(**ruling, is_marker=is_marker.loc[shared.index]))
    versions = shared.loc[:, ["sale_id", "file", "date", "price"]]
    versions = versions.assign(delivery=delivery.loc[shared.index], content=content)
    latest = versions.sort_values("delivery", kind="stable").drop_duplicates("sale_id", keep="last")
    pairs = versions.join(latest.set_index("sale_id").add_suffix("_new"), on="sale_id")
    pairs = pairs.loc[pairs["delivery"] < pairs["delivery_new"]]
    is_superseded = reasons.loc[pairs.index].str.startswith("superseded")
    return pd.DataFrame(
        {
            "loser": pairs["file"],
            "winner": pairs["file_new"],
            "differs": pairs["content"] != pairs["content_new"],
            "is_superseded": is_superseded,
            "is_unlike": is_superseded & (pairs["date"] != pairs["date_new"]) & (pairs["price"] != pairs["price_new"]),
        }
    )


def _by_id(rows: pd.DataFrame, delivery: pd.Series, is_marker: pd.Series, files: list[str]) -> pd.Series:
    """Returns the reason for each row whose sale a later file replaces or deletes. `delivery` numbers its file."""
    latest = delivery.groupby(rows["sale_id"]).transform("max")
    is_deleted = (is_marker & (delivery == latest)).groupby(rows["sale_id"]).transform("any")
    is_old = delivery < latest
    is_gone = is_old | is_deleted
    source = pd.Series(np.array(files, dtype=object)[latest.loc[is_gone]], rows.index[is_gone], dtype="str")
    return ("superseded (by " + source + ")").mask(is_deleted, "deleted (by " + source + ")")


def _repeats(rows: pd.DataFrame, delivery: np.ndarray) -> pd.Index:
    """Returns the labels of the rows that an earlier file holds too. Alike rows within one file are different sales."""
    content = rows.drop(columns=["file", "row", "date"])
    days = np.unique(to_days(rows["date"]), return_inverse=True)[1]
    hashes = hash_rows(content)
    copy = pd.Series(hashes).groupby([delivery, days, hashes]).cumcount().to_numpy()
    key = hash_rows(pd.DataFrame({"day": days, "hash": hashes, "copy": copy}))
    key_a_day_later = hash_rows(pd.DataFrame({"day": days + 1, "hash": hashes, "copy": copy}))
    is_placed = rows.reindex(columns=["property_id", "x"]).notna().any(axis=1).to_numpy()
    is_repeat = np.zeros(len(rows), dtype=bool)
    for number in np.unique(delivery)[1:]:
        new = np.flatnonzero(delivery == number)
        old = np.flatnonzero((delivery < number) & ~is_repeat)
        old = old[np.isin(days[old], days[new])]
        has_match = np.isin(key[new], key[old])
        most_matches = min(len(old), np.isin(days[new], days[old]).sum())
        # Two regions' files share some dates and prices by chance: as many as with the dates one apart.
        chance_matches = np.isin(key_a_day_later[new], key[old]).sum()
        files_overlap = has_match.sum() - chance_matches > (most_matches - chance_matches) / 2
        is_repeat[new] = has_match & (is_placed[new] | files_overlap)
    return rows.index[is_repeat]
