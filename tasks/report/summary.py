"""The result of a run."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ...models.links import WHOLE_MARKET
from ..account import RowCounts


@dataclass(frozen=True, repr=False, eq=False)
class RunResult:
    indexes: pd.DataFrame  # everything published so far
    quality: pd.DataFrame  # of the series that ran
    rows: dict[str, RowCounts]
    notices: list[str]
    cutoff: dt.date
    release: int | None  # its number in the ledger; None if nothing was new
    computed: dict[str, int]  # artifacts and period fits, by stage
    reused: dict[str, int]
    output: Path

    def headline(self, series: str) -> pd.DataFrame:
        """The whole market's property index, in the series' latest edition."""
        rows = self.indexes.loc[self.indexes["series"] == series]
        is_headline = (rows["area"] == WHOLE_MARKET) & (rows["component"] == "property")
        return rows.loc[is_headline & (rows["edition"] == rows["edition"].max())]

    def latest(self) -> pd.DataFrame:
        """Each series' last final value and its provisional ones, with changes on the period and the year."""
        tables = []
        for name in self.rows:
            rows = self.headline(name)
            per_year = round(365.25 / ((rows["end"] - rows["start"]).dt.days.mean() + 1))
            rows = rows.assign(on_period=rows["value"].pct_change(), on_year=rows["value"].pct_change(per_year))
            tables.append(rows.groupby("status").tail(1))
        return pd.concat(tables, ignore_index=True)


def percent(change: float) -> str:
    return "" if pd.isna(change) else f"{change:+.1%}"
