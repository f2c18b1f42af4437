"""The links of the nation, its regions and its areas, each a weighted mean of the same cells.

A cell is an area within a market, or what a market has outside its areas. So every region agrees with its parts.
"""

from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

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


class IndexWeights(NamedTuple):
    """Says how each index of a country is made of the cells."""

    names: list[str]  # of the indexes: the nation, the regions, and then the areas
    regions: list[Path | None]  # the region that each index is; None for an area
    matrix: sparse.csr_array  # indexes × cells; each row sums to one


class _CellLinks(NamedTuple):
    """Holds the columns of the cells' link tables. Each array is cells × periods."""

    link: np.ndarray
    error: np.ndarray
    persistence: np.ndarray
    sales: np.ndarray
    other_sales: np.ndarray  # what a market has outside all its cells' indexes, put in its largest cell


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
        if not stocks:
            return self
        counts = {}
        for market, stock in enumerate(stocks):
            by_area = np.bincount(stock.area + 1, minlength=len(stock.area_names) + 1)
            for area, count in zip(("", *stock.area_names), by_area, strict=True):
                counts[market, area] = count
        # A cell without houses keeps a tiny weight, so that an index of only such cells has a mean.
        weights = [counts.get(cell, 0) + 1e-3 for cell in zip(self.cells["market"], self.cells["area"], strict=True)]
        return replace(self, cells=self.cells.assign(weight=weights))

    def weights(self) -> IndexWeights:
        """Returns the weights of the cells in each index: their houses, or their value if the formula is arithmetic."""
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
        return IndexWeights([*regions.values(), *areas], [*regions, *[None] * len(areas)], matrix)

    def links(
        self,
        window: CalibrationWindow,
        per_year: int,
        by_market: list[pd.DataFrame],
        errors: np.ndarray,
        min_sales: int,
    ) -> pd.DataFrame:
        """Returns the link table of the nation, its regions and its areas in one calibration.

        Args:
            window: The calibration's periods.
            per_year: The number of periods in a year.
            by_market: The link table of each market.
            errors: The standard errors of the hierarchy's levels and their persistence, as 2 × periods × nodes.
            min_sales: An index with fewer sales in a period is flagged as thin.
        """
        names, regions, weights = self.weights()
        periods = np.array(window.estimated_periods)
        link, error, persistence, sales, other_sales = self._of_cells(by_market, len(periods))
        if self.is_geometric:
            links = weights @ link
        else:
            # The weights are values at the prices of the last training year.
            levels = link.cumsum(axis=1)
            trained = window.trained_through - window.first + 1
            levels -= levels[:, max(trained - per_year, 0) : trained].mean(axis=1, keepdims=True)
            totals = np.log(weights @ np.exp(levels))
            links = np.diff(totals, prepend=totals[:, :1])
        error = weights @ error
        persistence = weights @ persistence
        members = weights.astype(bool).astype(float)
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

    def _of_cells(self, by_market: list[pd.DataFrame], period_count: int) -> _CellLinks:
        """Returns the links of each cell. One without an index of its own takes its market's, but not its sales."""
        found = np.zeros((len(_CellLinks._fields), len(self.cells), period_count))
        cell_links = _CellLinks(*found)  # Its arrays are views of `found`.
        for market, positions in self.cells.groupby("market").indices.items():
            links = by_market[int(str(market))]
            cells = np.asarray(positions)
            # This is columns × the market's indexes × periods.
            values = links.loc[:, list(_COLUMNS)].to_numpy(dtype=float).T.reshape(len(_COLUMNS), -1, period_count)
            index_names = pd.Index(links["area"].iloc[::period_count])
            index_of_cell = index_names.get_indexer(pd.Index(self.cells["area"].iloc[cells]))
            market_index = int(np.argmax(index_names == WHOLE_MARKET))
            found[: len(_COLUMNS), cells] = values[:, np.where(index_of_cell < 0, market_index, index_of_cell)]
            cell_links.sales[cells[index_of_cell < 0]] = 0
            largest = cells[self.cells["weight"].to_numpy()[cells].argmax()]
            market_sales = values[_COLUMNS.index("sales"), market_index]
            cell_links.other_sales[largest] = market_sales - cell_links.sales[cells].sum(axis=0)
        return cell_links


def region_labels(cells: pd.DataFrame, region_names: tuple[str, ...]) -> dict[Path, str]:
    """Returns the regions' names, such as "county=Kent". One that two parents share is named with its parent."""
    paths = {path_of(region)[: len(region_names)] for region in cells["region"]}
    parts = {
        region: [f"{column}={name}" for column, name in zip(region_names, region, strict=False)]
        for region in sorted({path[:depth] for path in paths for depth in range(len(path) + 1)})
    }
    name_counts = Counter(names[-1] for names in parts.values() if names)
    return {
        region: ", ".join(names[-1:] if name_counts[names[-1]] == 1 else names) if names else WHOLE_MARKET
        for region, names in parts.items()
    }


def parents_of(country: Country) -> pd.DataFrame:
    """Returns each region and area with the index above it, as the latest calibration that knows it has them."""
    parents = {}
    for markets in country.markets.values():
        labels = region_labels(markets.cells, country.region_names)
        cells = markets.cells.sort_values("weight")
        parents |= {label: labels[path[:-1]] for path, label in labels.items() if path}
        depth = len(country.region_names)
        parents |= {
            area: labels[path_of(region)[:depth]] for area, region in cells[["area", "region"]].to_numpy() if area
        }
    return pd.DataFrame(list(parents.items()), columns=["area", "parent"], dtype="str")
