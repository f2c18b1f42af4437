"""The rules that decide which rows count. No row is dropped: one that does not count gets a reason.

Of `tasks` it may import `reading`.
"""

import pandas as pd

from ....expectations.sales import LIMITED, RAGGED
from ...reading.cells.arrow_text import repeated
from ...reading.cells.text import name_key
from ...reading.column_reader import ColumnReader
from ...reading.typed_table import add_numbers
from .deeds import merge_deeds
from .filters import filter_reasons, unmatched_values
from .overlaps import DELETION, REPEAT, Conflict, overlap_reasons

SET_ASIDE = "set_aside"  # the reason, or ''


def apply_rules(table: pd.DataFrame, reader: ColumnReader) -> list[Conflict]:
    """Adds the column that says why each row is set aside, if it is, and returns the conflicts between files.

    Overlaps between files come first, so that filters and deeds see each sale's latest version.
    """
    sales = reader.sales
    for name, rule in sales.filters.items():
        if rule.has_limits:
            add_numbers(table, LIMITED + name, reader, name)
    reasons = repeated("", table.index)

    def counting() -> pd.Series:
        return (reasons == "") & table[RAGGED].isna()

    def set_aside(why: pd.Series) -> None:
        reasons.update(why.loc[(why != "") & counting()])

    def filter_by(names: list[str]) -> None:
        for name in names:
            set_aside(filter_reasons(name, sales.filters[name], reader.text(name), table.get(LIMITED + name)))

    summed = {name_key(name) for name in sales.deeds.sum} if sales.deeds else set()
    conflicts = []
    if len(reader.tables) > 1 or sales.deleted:
        overlaps, conflicts = overlap_reasons(table.loc[counting()], reader)
        set_aside(overlaps.reindex(table.index, fill_value=""))
    is_current = counting()
    filter_by([name for name in sales.filters if name_key(name) not in summed])
    if sales.deeds:
        set_aside(merge_deeds(table, reader, sales.deeds, is_current, counting()))
    filter_by([name for name in sales.filters if name_key(name) in summed])
    table[SET_ASIDE] = reasons
    for name, rule in sales.filters.items():
        reader.conventions.notices += unmatched_values(name, rule, reader.text(name))
    return conflicts


def is_another_rows_sale(reasons: pd.Series) -> pd.Series:
    """Marks the rows whose setting aside loses no sale, because another row stands for it or it was called off."""
    return reasons.str.startswith(("superseded (", "deleted (", "merged (", DELETION, REPEAT))
