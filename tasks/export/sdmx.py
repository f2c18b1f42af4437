"""Lays the long table out as SDMX-CSV 2.0, the format in which statistical offices exchange data.

SDMX calls each figure an observation. A dataflow is the named set of data that the observations belong to.
"""

import hashlib
import re
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ...models.core.errors import InputError
from ...models.core.periods import calendar_of
from .table import ADJUSTED, KEY, ON_PERIOD, ON_YEAR, PER_FLOOR_AREA, SUPPRESSED, measures_in

DEFAULT_DATAFLOW = "RPPI:INDEXES(1.0)"
# In SDMX, an empty cell can mean "unchanged". This tells the receiver to forget the value that it has.
NO_VALUE = "NaN"
FREQUENCIES = {"week": "W", "month": "M", "quarter": "Q", "year": "A"}
# The codes of SEASONAL_ADJUST and UNIT_MEASURE for each measure.
_ADJUSTMENTS_AND_UNITS = {
    "value": ("N", "INDEX"),
    ADJUSTED: ("S", "INDEX"),
    ON_PERIOD: ("N", "PCH_PERIOD"),
    ON_YEAR: ("N", "PCH_YEAR"),
    "typical_price": ("N", "PRICE"),
    PER_FLOOR_AREA: ("N", "PRICE_PER_AREA"),
    "transactions": ("N", "NUMBER"),
    "turnover": ("N", "TURNOVER"),
}
_DATAFLOW_PATTERN = r"([A-Za-z][\w-]*(?:\.[A-Za-z][\w-]*)*):([\w@$-]+)(?:\(([0-9]+(?:\.[0-9]+){1,2})\))?"


@dataclass(frozen=True)
class Dataflow:
    """Names the SDMX dataflow that the values belong to."""

    agency: str
    id: str
    version: str

    @classmethod
    def called(cls, text: str) -> Self:
        """Reads a name of the form AGENCY:ID(VERSION). Without a version, it is 1.0."""
        parts = re.fullmatch(_DATAFLOW_PATTERN, text, re.ASCII)
        if not parts:
            raise InputError(f"--dataflow: '{text}' is not of the form AGENCY:ID(1.0).")
        return cls(*parts.groups(default="1.0"))

    def __str__(self) -> str:
        return f"{self.agency}:{self.id}({self.version})"


def observations(
    table: pd.DataFrame,
    published: pd.DataFrame,
    base: str | None,
    dataflow: Dataflow,
    with_amounts: bool = False,
    derivation: str = "",
) -> pd.DataFrame:
    """Returns a row for each figure, also where it has no value, so that each replaces what the receiver has.

    Args:
        table: The long table that `publishable` returned.
        published: All the ledger's values of these series. What they hold and `table` lacks is sent without a value.
        base: The year or period that was set to 100, or None if each index is 100 in its first period.
        dataflow: The dataflow that the rows belong to.
        with_amounts: Whether to add the typical prices, the transactions and the turnover.
        derivation: The suffix to each series' code, if the values are derived from the published ones.
    """
    table = table.assign(base=base or _first_periods(table, published))
    if derivation:  # such values go under a code of their own, or they would replace the published ones
        table = table.assign(series=table["series"] + derivation)
    else:
        table = pd.concat([table, _withdrawn(table, published)], ignore_index=True).fillna({"base": ""})
    key_columns = {
        "STRUCTURE": "dataflow",
        "STRUCTURE_ID": str(dataflow),
        "ACTION": "R",
        "FREQ": [FREQUENCIES[calendar_of(label).frequency] for label in table["period"]],
        "SERIES": table["series"].map(code_for),
        "REF_AREA": table["area"].map(code_for),
        "COMPONENT": table["component"],
    }
    parts = []
    for measure in measures_in(table, with_amounts):
        adjustment, unit = _ADJUSTMENTS_AND_UNITS[measure]
        measure_columns = {
            "SEASONAL_ADJUST": adjustment,
            "UNIT_MEASURE": unit,
            "TIME_PERIOD": table["period"],
            "OBS_VALUE": table[measure].astype(float),
            "OBS_STATUS": _statuses(table, measure),
            "BASE_PER": table["base"] if unit == "INDEX" else "",
            "EDITION": table.groupby("series")["edition"].transform("max"),
            "AREA_NAME": table["area"],
        }
        parts.append(pd.DataFrame(key_columns | measure_columns))
    return pd.concat(parts, ignore_index=True)


def code_for(name: str) -> str:
    """Returns a name as an SDMX code, which allows few characters.

    A name that had to change gets a hash, which keeps such names apart and is the same in every export.
    """
    code = re.sub(r"^-|[^A-Za-z0-9_-]", "_", name)
    return code if code == name else f"{code}_{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def _statuses(table: pd.DataFrame, measure: str) -> np.ndarray:
    """Returns the code of each observation's status: the first that applies, or else "A" for a normal value."""
    is_estimated = measure not in ("transactions", "turnover")  # no model imputes or doubts what is counted
    applies = {
        "Q": table["flag"] == SUPPRESSED,
        "O": table[measure].isna(),
        "I": (table["flag"] == "imputed") & is_estimated,
        "P": (table["status"] != "final") | (measure == ADJUSTED),  # an adjusted value is never final
        "U": (table["flag"] != "") & is_estimated,
    }
    return np.select(list(applies.values()), list(applies), "A")


def _first_periods(table: pd.DataFrame, published: pd.DataFrame) -> pd.Series:
    """Returns the period in which each row's index was first published, and so is 100."""
    first_periods = published.sort_values("start", kind="stable").groupby([*KEY, "edition"])["period"].first()
    return table[[*KEY, "edition"]].join(first_periods, on=[*KEY, "edition"])["period"]


def _withdrawn(table: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """Returns the keys of a removed series' provisional values, and of what a new edition no longer has."""
    earlier = published.loc[:, [*KEY, "period", "edition"]]
    # The ledger keeps no provisional values of an earlier edition, so an index that has ended is
    # withdrawn in all periods.
    ended_indexes = _not_in(earlier.drop(columns="period").drop_duplicates(), table, KEY)
    earlier = pd.concat([earlier, ended_indexes.merge(table[["series", "period"]].drop_duplicates())])
    return _not_in(earlier.drop_duplicates([*KEY, "period"]), table, [*KEY, "period"])


def _not_in(rows: pd.DataFrame, table: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    return rows.loc[~rows.set_index(key).index.isin(table.set_index(key).index)]
