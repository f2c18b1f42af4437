"""The result of a run."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ...models.core.periods import calendar_of
from ...models.indexes.editions import latest_edition
from ...models.indexes.links import market_rows
from ..release.account import RowCounts


@dataclass(frozen=True, repr=False, eq=False)
class RunResult:
    """Holds what a run returns: the published indexes, the scores, the row counts and the notices."""

    indexes: pd.DataFrame  # everything published so far
    quality: pd.DataFrame  # of the series that ran
    rows: dict[str, RowCounts]
    notices: list[str]
    cutoff: dt.date
    release: int | None  # its number in the ledger; None if nothing was new
    computed: dict[str, int]  # artifacts and period fits, by stage
    reused: dict[str, int]
    output: Path
    draft: str | None = None  # the code of the draft that now waits for approval

    def headline(self, series: str) -> pd.DataFrame:
        """Returns the whole market's property index, in the series' latest edition."""
        return market_rows(latest_edition(self.indexes, series))

    def latest(self) -> pd.DataFrame:
        """Returns each series' last final and last provisional value, with changes on the period and the year."""
        tables = [with_changes(self.headline(name)).groupby("status").tail(1) for name in self.rows]
        return pd.concat(tables, ignore_index=True)


def with_changes(rows: pd.DataFrame) -> pd.DataFrame:
    """Adds the changes on the period and the year to one edition's indexes, which must each be in date order."""
    values, per_year = rows.groupby(["area", "component"])["value"], calendar_of(rows["period"].iloc[0]).per_year
    return rows.assign(on_period=values.pct_change(), on_year=values.pct_change(per_year))
