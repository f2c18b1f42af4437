"""The links of the nation, its regions and its areas, each a weighted mean of the same cells.

A cell is an area within a market, or what a market has outside its areas. So every region agrees with its parts.
"""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.calibration_windows import CalibrationWindow
from ..core.region_tree import Path, RegionTree
from ..core.sample import Sample
from ..indexes.index_numbers import Formula, is_geometric
from ..indexes.links import WHOLE_MARKET, flags_of
from .country import Country
from .places import path_of

_COLUMNS = ("link", "error", "persistence", "sales")


@dataclass(frozen=True)
class Aggregation:
    """Holds what one calibration needs to aggregate its markets' links."""

    tree: RegionTree
    cells: pd.DataFrame  # market, area, region, weight and price
    region_names: tuple[str, ...]
    by_area: bool
    is_geometric: bool

    @classmethod
    def of(cls, country: Country, window: CalibrationWindow, by_area: bool, formula: Formula) -> "Aggregation":
        markets = country.markets[window]
        return cls(markets.tree, markets.cells, country.region_names, by_area, is_geometric(formula))

    def with_houses(self, stocks: list[Sample]) -> "Aggregation":
        """Returns the aggregation with each cell weighted by its houses in its market's stock, if stocks are given."""
        counts = {
            (market, area): count
            for market, stock in enumerate(stocks)
            for area, count in zip(
                ("", *stock.area_names), np.bincount(stock.area + 1, minlength=len(stock.area_names) + 1), strict=True
            )
        }
        weights = [counts.get(cell, 0) + 1e-3 for cell in zip(self.cells["market"], self.cells["area"], strict=True)]
        return replace(self, cells=self.cells.assign(weight=weights)) if stocks else self

    def weights(self) -> tuple[list[str], list[Path | None], sparse.csr_array]:
        """Returns the names of the indexes, the region that each is, and the weights of indexes × cells."""
        paths = [path_of(region)[: len(self.region_names)] for region in self.cells["region"]]
        regions = region_labels(self.cells, self.region_names)
        areas = sorted(set(self.cells["area"]) - {""}) if self.by_area else []
        row_of: dict[Path | str, int] = {key: row for row, key in enumerate([*regions, *areas])}
        members = [
            (row_of[key], cell)
            for cell, (path, area) in enumerate(zip(paths, self.cells["area"], strict=True))
            for key in (*(path[:depth] for depth in range(len(path) + 1)), area)
            if key in row_of
        ]
        rows, cells = np.array(members).T
        weights = (self.cells["weight"] * (1 if self.is_geometric else self.cells["price"])).to_numpy()[cells]
        matrix = sparse.csr_array(
            (weights / np.bincount(rows, weights)[rows], (rows, cells)), (len(row_of), len(paths))
        )
        return [*regions.values(), *areas], [*regions, *[None] * len(areas)], matrix

    def links(
        self,
        window: CalibrationWindow,
        per_year: int,
        by_market: list[pd.DataFrame],
        errors: np.ndarray,
        min_sales: int,
    ) -> pd.DataFrame:
        """Returns the calibration's link table. `errors` is errors and their persistence × periods × nodes."""
        (names, regions, weights), periods = self.weights(), np.array(window.estimated_periods)
        link, error, persistence, sales, other_sales = self._of_cells(by_market, len(periods))
        if self.is_geometric:
            links = weights @ link
        else:
            # The weights are values at the prices of the last training year.
            levels, trained = link.cumsum(axis=1), window.trained_through - window.first + 1
            levels -= levels[:, max(trained - per_year, 0) : trained].mean(axis=1, keepdims=True)
            totals = np.log(weights @ np.exp(levels))
            links = np.diff(totals, prepend=totals[:, :1])
        error, persistence, members = weights @ error, weights @ persistence, weights.astype(bool).astype(float)
        is_region = np.array([region is not None for region in regions])
        sales = (members @ sales + is_region[:, None] * (members @ other_sales)).round().astype(np.int64)
        # Errors cancel within a region that has markets of its own, which the hierarchy knows.
        for row, region in enumerate(regions):
            if region in self.tree.regions:
                error[row], persistence[row] = errors[..., self.tree.regions[region]]
        return pd.DataFrame(
            {
                "area": pd.array(names, "str").repeat(len(periods)),
                "component": "property",
                "period": np.tile(periods, len(names)),
                "link": links.ravel(),
                "error": error.ravel(),
                "level": np.nan,
                "sales": sales.ravel(),
                "flag": flags_of(sales, sales < min_sales).ravel(),
                "persistence": persistence.ravel(),
                "is_published": np.tile(periods >= window.publishes_from, len(names)),
                "starts_with_sales": True,
            }
        )

    def _of_cells(self, by_market: list[pd.DataFrame], periods: int) -> np.ndarray:
        """Returns `_COLUMNS` × cells × periods, and last the sales that a market has outside all its cells' indexes.

        A cell without an index of its own takes its market's, and a market's largest cell takes those other sales.
        """
        found = np.zeros((len(_COLUMNS) + 1, len(self.cells), periods))
        for market, cells in self.cells.groupby("market").indices.items():
            links, cells = by_market[int(str(market))], np.asarray(cells)
            values = links.loc[:, list(_COLUMNS)].to_numpy(dtype=float).T.reshape(len(_COLUMNS), -1, periods)
            areas = pd.Index(links["area"].iloc[::periods])
            rows, whole = (
                areas.get_indexer(pd.Index(self.cells["area"].iloc[cells])),
                int(np.argmax(areas == WHOLE_MARKET)),
            )
            found[:-1, cells] = values[:, np.where(rows < 0, whole, rows)]
            found[-2, cells[rows < 0]] = 0
            largest = cells[self.cells["weight"].to_numpy()[cells].argmax()]
            found[-1, largest] = values[-1, whole] - found[-2, cells].sum(axis=0)
        return found


def region_labels(cells: pd.DataFrame, region_names: tuple[str, ...]) -> dict[Path, str]:
    """Returns the regions' names, such as "county=Kent". One that two parents share is named with its parent."""
    paths = {path_of(region)[: len(region_names)] for region in cells["region"]}
    parts = {
        region: [f"{column}={name}" for column, name in zip(region_names, region, strict=False)]
        for region in sorted({path[:depth] for path in paths for depth in range(len(path) + 1)})
    }
    counts = Counter(each[-1] for each in parts.values() if each)
    return {
        region: ", ".join(each[-1:] if counts[each[-1]] == 1 else each) if each else WHOLE_MARKET
        for region, each in parts.items()
    }


def parents_of(country: Country) -> pd.DataFrame:
    """Returns each region and area with the index above it, as the latest calibration that knows it has them."""
    parents = {}
    for markets in country.markets.values():
        labels, cells = region_labels(markets.cells, country.region_names), markets.cells.sort_values("weight")
        parents |= {label: labels[path[:-1]] for path, label in labels.items() if path}
        depth = len(country.region_names)
        parents |= {
            area: labels[path_of(region)[:depth]] for area, region in cells[["area", "region"]].to_numpy() if area
        }
    return pd.DataFrame(list(parents.items()), columns=["area", "parent"], dtype="str")
