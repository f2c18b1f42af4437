"""The long table laid out wide, and as SDMX-CSV 2.0."""

import hashlib
import re

import numpy as np
import pandas as pd

from ...models.core.errors import InputError
from ...models.core.periods import calendar_of
from ...models.indexes.links import WHOLE_MARKET
from .table import ADJUSTED, KEY, ON_PERIOD, ON_YEAR, SUPPRESSED

# The columns that hold a figure of their own, with their seasonal adjustment and unit in SDMX.
MEASURES = {
    "value": ("N", "INDEX"),
    ADJUSTED: ("S", "INDEX"),
    ON_PERIOD: ("N", "PCH_PERIOD"),
    ON_YEAR: ("N", "PCH_YEAR"),
}
DEFAULT_DATAFLOW = "RPPI:INDEXES(1.0)"
_FREQUENCIES = {"week": "W", "month": "M", "quarter": "Q", "year": "A"}


def measures_in(table: pd.DataFrame) -> list[str]:
    return [name for name in MEASURES if name in table]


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


def sdmx(table: pd.DataFrame, base: str | None, dataflow: str) -> pd.DataFrame:
    if not re.fullmatch(r"[A-Za-z][\w.-]*:[\w@$-]+(\([0-9]+(\.[0-9]+){1,2}\))?", dataflow, re.ASCII):
        raise InputError(f"--dataflow: '{dataflow}' is not of the form AGENCY:ID(1.0).")
    flags = [table["flag"] == SUPPRESSED, table["flag"] == "imputed", table["status"] != "final", table["flag"] != ""]
    first = table.groupby(KEY)["period"].transform("first")
    parts = []
    for measure in measures_in(table):
        adjustment, unit = MEASURES[measure]
        status = np.select(flags, ["Q", "I", "P", "U"], "A")
        part = {
            "STRUCTURE": "dataflow",
            "STRUCTURE_ID": dataflow,
            "ACTION": "M",
            "FREQ": [_FREQUENCIES[calendar_of(label).frequency] for label in table["period"]],
            "SERIES": table["series"].map(_code),
            "REF_AREA": table["area"].map(_code),
            "COMPONENT": table["component"],
            "SEASONAL_ADJUST": adjustment,
            "UNIT_MEASURE": unit,
            "TIME_PERIOD": table["period"],
            "OBS_VALUE": table[measure],
            # An adjusted value is never final.
            "OBS_STATUS": np.where((measure == ADJUSTED) & np.isin(status, ["A", "U"]), "P", status),
            "BASE_PER": (base or first) if unit == "INDEX" else "",
            "EDITION": table["edition"],
            "AREA_NAME": table["area"],
        }
        parts.append(pd.DataFrame(part).loc[table[measure].notna() | flags[0]])
    return pd.concat(parts, ignore_index=True)


def _code(name: str) -> str:
    """Returns a name as an SDMX code, which allows few characters.

    A name that had to change gets a hash, which keeps such names apart and is the same in every export.
    """
    code = re.sub(r"^-|[^A-Za-z0-9_-]", "_", name)
    return code if code == name else f"{code}_{hashlib.sha256(name.encode()).hexdigest()[:6]}"
