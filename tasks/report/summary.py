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

    indexes: pd.DataFrame
    """The table of indexes.csv, with everything that is published so far."""
    quality: pd.DataFrame
    """The table of quality.csv, for the series that ran."""
    rows: dict[str, RowCounts]
    """What became of the rows that were read, by series."""
    notices: list[str]
    """What the run had to say."""
    cutoff: dt.date
    """The last day of the sales that the run saw."""
    release: int | None
    """The release's number in the ledger, or None if nothing was new or it is a draft."""
    computed: dict[str, int]
    """The number of artifacts and period fits that were computed, by stage. The names of stages may change."""
    reused: dict[str, int]
    """The number that came from the cache, by stage."""
    output: Path
    """The folder that the run wrote to."""
    draft: str | None = None
    """The code of the draft that now waits for approval, or None."""

    def headline(self, series: str) -> pd.DataFrame:
        """Returns the whole market's property index, in the series' latest edition."""
        return market_rows(latest_edition(self.indexes, series))

    def latest(self) -> pd.DataFrame:
        """Returns each series' last final and last provisional value, with the fractions `on_period` and `on_year`."""
        tables = [with_changes(self.headline(name)).groupby("status").tail(1) for name in self.rows]
        return pd.concat(tables, ignore_index=True)


def with_changes(rows: pd.DataFrame) -> pd.DataFrame:
    """Adds the changes on the period and the year to one edition's indexes, which must each be in date order."""
    values = rows.groupby(["area", "component"])["value"]
    per_year = calendar_of(rows["period"].iloc[0]).per_year
    return rows.assign(on_period=values.pct_change(), on_year=values.pct_change(per_year))
