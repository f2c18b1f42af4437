"""The maps of the report: growth by area, and values on a grid."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....models.indexes.links import WHOLE_MARKET
from .charts import Json
from .colours import Scale
from .geography import Geography

_MOST_LAND_MAPS = 8
_RANKED_AREAS = 6  # So many of the most expensive areas are listed, and as many of the cheapest.


@dataclass(frozen=True)
class GridMap:
    """Holds a map of one series' values on square cells, as an SVG path for each class of its scale."""

    series: str
    period: str
    scale: Scale
    transform: str  # from columns and rows of cells to the map
    paths: list[str]  # by class: lines one cell wide
    cell_size: float

    @property
    def title(self) -> str:
        return f"{self.series}, {self.period}"


def area_growth(name: str, figures: pd.DataFrame, parents: pd.Series) -> Json | None:
    """Returns the latest figures of a series' places and the colours of their growth, or None if it has no places."""
    if parents.empty:
        return None
    market = figures.loc[WHOLE_MARKET]
    table = figures.loc[parents.index].rename_axis("area")
    table = table.assign(parent=parents, parts=parents.value_counts().reindex(table.index, fill_value=0))
    last = market["period"]
    titles = {"on_year": f"in the year to {last}", "since_start": f"since {market['first']}"}
    measures = [column for column in titles if table.loc[table["parts"] == 0, column].notna().any()]
    table = table.sort_values(measures[:1], ascending=False, kind="stable")
    maps = []
    for column in measures:
        growth = table.loc[table["parts"] == 0, column].dropna()
        scale = Scale.of(growth.to_numpy(), "+.0%")
        colours = [scale.colours[number] for number in scale.classes(growth.to_numpy())]
        maps.append(
            {"title": titles[column], "scale": scale, "areas": list(zip(growth.index, growth, colours, strict=True))}
        )
    records = table.reset_index().to_dict("records")
    return {"series": name, "last": last, "market": market.to_dict(), "rows": records, "maps": maps}


def location_map(name: str, grid: pd.DataFrame, geography: Geography) -> Json:
    """Returns a map of what a location adds to the price of a home, with the areas at both ends of the range."""
    premium = np.expm1(grid["location"].to_numpy())
    periods = " to ".join(dict.fromkeys(grid[["first", "last"]].iloc[0]))
    areas = grid.assign(premium=premium).groupby("area")["premium"].median()
    count = min(_RANKED_AREAS, len(areas) // 2)
    return {
        "grid": _grid_map(name, periods, grid, premium, Scale.of(premium, "+.0%"), geography),
        "most_expensive": areas.nlargest(count).to_dict(),
        "cheapest": areas.nsmallest(count).to_dict(),
    }


def land_maps(name: str, grids: pd.DataFrame, geography: Geography) -> Iterator[GridMap]:
    """Yields a map of land prices for the last period of each of the latest years, newest first and on one scale."""
    periods = grids["period"].drop_duplicates()
    shown = periods.groupby(periods.str[:4]).max().tolist()[::-1][:_MOST_LAND_MAPS]
    scale = Scale.of(grids.loc[grids["period"].isin(shown), "land_price"].to_numpy(), ",.0f")
    for period in shown:
        grid = grids.loc[grids["period"] == period]
        yield _grid_map(name, period, grid, grid["land_price"].to_numpy(), scale, geography)


def _grid_map(
    name: str, period: str, grid: pd.DataFrame, values: np.ndarray, scale: Scale, geography: Geography
) -> GridMap:
    size = float(grid["cell_size"].iloc[0])
    side = size * geography.zoom
    centres = geography.on_map(grid[["x", "y"]].to_numpy())
    corner = centres.min(axis=0)
    columns_and_rows = np.rint((centres - corner) / side).astype(int)
    classes = scale.classes(values)
    paths = [
        "".join(f"M{column} {row}h1" for column, row in columns_and_rows[classes == number])
        for number in range(len(scale.colours))
    ]
    transform = f"translate({corner[0] - side / 2:.2f} {corner[1]:.2f}) scale({side:.4f})"
    return GridMap(name, period, scale, transform, paths, size)
