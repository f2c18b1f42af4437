"""The long table laid out wide."""

import pandas as pd

from ...models.core.periods import calendar_of
from ...models.indexes.links import WHOLE_MARKET
from .table import KEY


def wide(table: pd.DataFrame, measures: list[str]) -> pd.DataFrame:
    """Returns the table with a row for each period, frequency by frequency, and a column for each index and measure."""
    periods = table.assign(is_open=table["status"] != "final").groupby(["period", "start", "end"], as_index=False)
    periods = periods.agg(is_open=("is_open", "any"))
    periods["per_year"] = [calendar_of(label).per_year for label in periods["period"]]
    periods = periods.sort_values(["per_year", "start"]).set_index("period")
    columns = {"start": periods["start"], "end": periods["end"]}
    columns["status"] = periods["is_open"].map({True: "provisional", False: "final"})
    for (series, area, component), rows in table.set_index("period").groupby(KEY, sort=False):
        parts = [series, area, *([component] if component != "property" else [])]
        if len(parts) == 2 and area == WHOLE_MARKET and series not in ("period", "start", "end", "status"):
            parts = [series]
        for measure in measures:
            is_named = len(measures) > 1 and measure != "value"
            columns[" / ".join(map(str, [*parts, measure] if is_named else parts))] = rows[measure]
    return pd.DataFrame(columns, index=periods.index).reset_index()
