"""Tally: the number and the value of the sales in each row of the index table."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import pandas as pd

from ...models.core.sales_table import CHARACTERISTIC, hash_rows
from ...models.groups.breakdowns import TIER, columns_of, has_tiers
from ...models.methods.breaking_down import published_sales, tally_of
from ...models.regions.country import LOCATING
from ...project.artifacts import Artifact
from ...project.store import Stage
from ..runtime.context import Run, stage
from .calibration import CalibrationArtifacts
from .history import Block
from .series import Series
from .statuses import Statuses

TALLY = Stage("tally", 1)


@dataclass(frozen=True)
class Tallies:
    """Holds a series' sums by area and period. A period that two blocks share has a row from each."""

    sums: pd.DataFrame


@stage("tally")
def tally_sales(run: Run, series: Series, published: list[CalibrationArtifacts]) -> Tallies:
    """Sums the sales of each period as they stood when it closed. Only changed blocks are read."""
    method, statuses, calendar = series.method, Statuses(series, published), series.calendar
    markets, read = series.country.markets if series.country else {}, cache(Artifact.read)
    regions = {
        window: [hash_rows(each.cells), each.found and hash_rows(each.found.places)] for window, each in markets.items()
    }

    def inputs(block: Block) -> list[Any]:
        first, last = calendar.period_of(block.days).tolist()
        own = [
            # The tiers of the recent sales come last.
            [
                each.window.publishes_from,
                regions.get(each.window),
                each.tiers[: -1 if each.recent and last < each.recent_from else None],
            ]
            for each in published
            if each.window.publishes_from <= last and first <= each.window.last
        ]
        settings = [method.by_area, method.strata, method.by, method.weights]
        return [own, statuses.key(*block.days), settings, series.country and series.country.region_names]

    def summed(versions: pd.DataFrame) -> pd.DataFrame:
        tables = []
        for each in published:
            sales, tiers = published_sales(series, each.window, versions), None
            if tables and sales.empty:
                continue
            if has_tiers(method.by):
                tiers = pd.concat([table.loc[table["row_id"].isin(sales["row_id"])] for table in map(read, each.tiers)])
                tiers = tiers.set_index("row_id")[TIER]
            exceptions = statuses.exceptions(each, sales["row_id"].to_numpy())
            tables.append(tally_of(method, series, series.country, each.window, sales, exceptions, tiers))
        return pd.concat(tables, ignore_index=True)

    named = [*method.strata, *columns_of(method.by), *filter(None, [method.weights])]
    columns = ["price", "floor_area", "property_id", *LOCATING, *(CHARACTERISTIC + name for name in named)]
    return Tallies(series.history.sums(run.store, TALLY, inputs, columns, summed))
