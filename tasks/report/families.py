"""How a series' indexes belong together: the groups of each breakdown, and the places from the nation down."""

from functools import partial

import pandas as pd

from ...models.core.diagnostic_tables import Tables
from ...models.core.periods import calendar_of
from ...models.groups.breakdowns import TIER, TIERS, Breakdown, breakdown_of
from ...models.indexes.links import WHOLE_MARKET
from ...models.methods import Method
from ...models.strata.split import lineage
from .drawing.charts import Json
from .summary import with_changes

MOST_CHARTED = 6


def latest_figures(rows: pd.DataFrame, period: str) -> pd.DataFrame:
    """Returns each index's row in the period, by area, with its growth and the sales of the year up to it."""
    rows = with_changes(rows.loc[(rows["component"] == "property") & (rows["period"] <= period)])
    areas = rows.groupby("area", sort=False)
    first = rows["period"].iloc[0]
    per_year = calendar_of(period).per_year
    table = areas.tail(1).set_index("area")

    def total(part: pd.DataFrame) -> pd.Series:
        return part.groupby("area")["sales"].sum().reindex(table.index, fill_value=0)

    table["yearly_sales"] = total(areas.tail(per_year))
    # Before an area's first sale its index is an extrapolation, and no base for a league table.
    table["on_year"] = table["on_year"].where(total(rows) > table["yearly_sales"])
    was_there = (areas["period"].first() == first) & (total(areas.head(per_year)) > 0)
    return table.assign(since_start=(table["value"] / 100 - 1).where(was_there), first=first)


def parents_of(method: Method, tables: Tables, areas: pd.Index) -> pd.Series:
    """Returns the index above each place. A breakdown's groups are no places, and are left out."""
    if method.strata:
        return pd.Series({name: lineage(name)[1] for name in areas if name != WHOLE_MARKET}, dtype="str")
    known = tables["regions"].set_index("area")["parent"] if "regions" in tables else pd.Series(dtype="str")
    places = [name for name in areas.drop(WHOLE_MARKET) if name in known or not breakdown_of(name, method.by)]
    parents = known.reindex(places)
    return parents.where(parents.isin(places), WHOLE_MARKET)


def breakdowns(name: str, method: Method, figures: pd.DataFrame) -> list[Json]:
    """Returns the latest figures of each breakdown's groups."""
    breakdown_of_row = figures.index.map(lambda area: str(breakdown_of(area, method.by)))
    tables = []
    for breakdown in method.by:
        groups = figures.loc[breakdown_of_row == str(breakdown)].reset_index()
        if groups.empty:
            continue
        groups = groups.sort_values("area", key=partial(_sort_keys, breakdown))
        charted = groups.loc[groups["yearly_sales"].rank(method="first", ascending=False) <= MOST_CHARTED, "area"]
        tables.append(
            {
                "series": name,
                "title": " and ".join(breakdown),
                "rows": groups.to_dict("records"),
                "charted": list(charted),
                "market": figures.loc[WHOLE_MARKET].to_dict(),
            }
        )
    return tables


def _sort_keys(breakdown: Breakdown, labels: pd.Series) -> pd.Series:
    """Returns the groups' labels with numbers for the price tiers, so that those sort from low to high."""
    for number, tier in enumerate(TIERS if TIER in breakdown else ()):
        labels = labels.str.replace(f"{TIER}={tier}", f"{TIER}={number}")
    return labels
