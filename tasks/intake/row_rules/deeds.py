"""Deeds that span several rows, each of which has the whole deed's price unless that is summed."""

import pandas as pd

from ....models.core.sales_table import hash_rows, joined_ids
from ....models.reading.cells.text import is_among
from ....models.reading.checks import LIMITED, UNREADABLE
from ....project.sales_settings import Deeds
from .sources import RuledCells, as_read, columns_from


def deed_ids(table: pd.DataFrame, cells: RuledCells, deeds: Deeds) -> pd.Series:
    return joined_ids([as_read(table, cells, name) for name in deeds.id])


def merge_deeds(
    table: pd.DataFrame, cells: RuledCells, deeds: Deeds, is_current: pd.Series, counts: pd.Series
) -> pd.Series:
    """Puts each deed's sums into one of its rows, and returns why each row is set aside, or ''.

    `is_current` marks the rows that no later file replaces, and `counts` those of them that pass the filters.
    """
    deed = deed_ids(table, cells, deeds)
    reasons = pd.Series("", table.index, dtype="str")
    for name, values in deeds.drop_with.items():
        dropped_deeds = deed.loc[is_current & is_among(cells.text(name), values)].dropna()
        reasons = reasons.mask(deed.isin(dropped_deeds), f"its deed has a row with a {name} to drop")
    is_sale = counts & (reasons == "") & deed.notna() & table["date"].notna()
    deed = deed.loc[is_sale].loc[lambda ids: ids.duplicated(keep=False)]

    summed = [column for name in deeds.sum for column in columns_from(table, cells, name)]
    summed = [column for column in summed if pd.api.types.is_float_dtype(table[column])]
    ignored = [column for column in table.columns if column.removeprefix(UNREADABLE).startswith(LIMITED)]
    rows = table.loc[deed.index].drop(columns=["file", "row", "sale_id", *summed, *ignored], errors="ignore")
    is_one_property = pd.Series(hash_rows(rows), deed.index).groupby(deed).transform("nunique") == 1
    reasons.loc[deed.index[~is_one_property]] = "its deed covers several properties"

    deed = deed.loc[is_one_property]
    if "sale_id" in table:  # the deed takes its first id, whatever the order of the rows
        deed = deed.loc[table.loc[deed.index, "sale_id"].sort_values(kind="stable").index]
    kept = table.loc[deed.index, "row"].groupby(deed).transform("first")
    is_extra = deed.duplicated()
    reasons.update("merged (into row " + kept.loc[is_extra].astype("str") + ")")
    for column in summed:
        values = table.loc[deed.index, column].sort_values()  # so that rounding is the same in any order
        table.loc[values.index, column] = values.groupby(deed).transform("sum", min_count=1, skipna=column != "price")
    return reasons
