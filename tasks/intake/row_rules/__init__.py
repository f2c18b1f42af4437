"""The rules that decide which rows count. No row is dropped: one that does not count gets a reason.

Of `tasks` it may import `reading`.
"""

from collections import Counter
from collections.abc import Iterable, Mapping

import pandas as pd

from ....models.reading.cells.arrow_text import repeated
from ....models.reading.cells.text import name_key
from ....models.reading.checks import LIMITED, RAGGED
from .conversions import convert
from .deeds import merge_deeds
from .filters import filter_reasons
from .overlaps import DELETION, NONE_SUCCEEDED, REPEAT, overlap_reasons
from .sources import RuledCells

SET_ASIDE = "set_aside"  # the reason, or ''


def apply_rules(table: pd.DataFrame, cells: RuledCells) -> pd.DataFrame:
    """Adds the column that says why each row is set aside, if it is, and returns how rows differ from their successors.

    Overlaps between files come first, so that filters and deeds see each sale's latest version.
    """
    sales = cells.sales
    convert(table, cells)
    reasons = repeated("", table.index)

    def counting() -> pd.Series:
        return (reasons == "") & table[RAGGED].isna()

    def set_aside(why: pd.Series) -> None:
        reasons.update(why.loc[(why != "") & counting()])

    def filter_by(names: list[str]) -> None:
        for name in names:
            set_aside(filter_reasons(name, sales.filters[name], cells.text(name), table.get(LIMITED + name)))

    summed = {name_key(name) for name in sales.deeds.sum} if sales.deeds else set()
    succeeded = NONE_SUCCEEDED
    if len(cells.tables) > 1 or sales.deleted:
        overlaps, succeeded = overlap_reasons(table.loc[counting()], cells)
        set_aside(overlaps.reindex(table.index, fill_value=""))
    is_current = counting()
    filter_by([name for name in sales.filters if name_key(name) not in summed])
    if sales.deeds:
        set_aside(merge_deeds(table, cells, sales.deeds, is_current, counting()))
    filter_by([name for name in sales.filters if name_key(name) in summed])
    table[SET_ASIDE] = reasons
    return succeeded


def is_another_rows_sale(reasons: pd.Series) -> pd.Series:
    """Marks the rows whose setting aside loses no sale, because another row stands for it or it was called off."""
    return reasons.str.startswith(("superseded (", "deleted (", "merged (", DELETION, REPEAT))


def count_reasons(rows: pd.DataFrame) -> dict[str, int]:
    """Counts the rows by reason, commonest first, ignoring the other row or file that a reason may point to."""
    counts = rows["reason"].value_counts()
    totals = counts.groupby(counts.index.astype("str").str.replace(r" \((by|into) .*\)$", "", regex=True)).sum()
    return total_reasons([{str(reason): int(count) for reason, count in totals.items()}])


def total_reasons(counts: Iterable[Mapping[str, int]]) -> dict[str, int]:
    """Adds up counts by reason, and puts the commonest first."""
    totals = sum(map(Counter, counts), Counter())
    return {reason: totals[reason] for reason in sorted(totals, key=lambda reason: (-totals[reason], reason))}
