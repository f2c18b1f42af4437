"""Lays the long table out wide, with a column for each index."""

import pandas as pd

from ...models.core.periods import calendar_of
from ...models.indexes.links import WHOLE_MARKET
from .table import KEY


def wide(table: pd.DataFrame, measures: list[str]) -> pd.DataFrame:
    """Returns the table with a row for each period, frequency by frequency, and a column for each index and measure."""
    periods = table.assign(is_provisional=table["status"] != "final").groupby(
        ["period", "start", "end"], as_index=False
    )
    periods = periods.agg(is_provisional=("is_provisional", "any"))
    periods["per_year"] = [calendar_of(label).per_year for label in periods["period"]]
    periods = periods.sort_values(["per_year", "start"]).set_index("period")
    columns = {"start": periods["start"], "end": periods["end"]}
    columns["status"] = periods["is_provisional"].map({True: "provisional", False: "final"})
    for (series, area, component), rows in table.set_index("period").groupby(KEY, sort=False):
        index_name = _index_name(str(series), str(area), str(component))
        for measure in measures:
            needs_measure = len(measures) > 1 and measure != "value"
            heading = f"{index_name} / {measure}" if needs_measure else index_name
            columns[heading] = rows[measure]
    return pd.DataFrame(columns, index=periods.index).reset_index()


def _index_name(series: str, area: str, component: str) -> str:
    """Returns a short name for an index, which differs from the headings of the columns about the period."""
    if component != "property":
        return f"{series} / {area} / {component}"
    if area != WHOLE_MARKET or series in ("period", "start", "end", "status"):
        return f"{series} / {area}"
    return series
