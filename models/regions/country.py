"""A series as a country: its regions, and for each calibration the markets that are estimated apart."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from ..core.calibration_windows import CalibrationWindow
from ..core.periods import Calendar, to_days
from ..core.region_tree import RegionTree
from ..core.sales_table import CHARACTERISTIC
from ..preparation.series_sales import Schedule, SeriesSales
from ..preparation.statuses import alike_statuses
from .places import Gazetteer, census, path_of, places_of

LOCATING = ["region", "area", "x", "y"]
_FOUND = ("region",)  # what found regions are called in the index table
_IN_NO_MARKET = "has no coordinates, and no known region or area"
# Yields a calibration's training sales in pieces, with at least these columns.
Training = Callable[[list[str]], Iterable[pd.DataFrame]]


@dataclass(frozen=True)
class Markets:
    """The markets of one calibration."""

    found: Gazetteer | None  # the regions that the history shows, if no column names any
    gazetteer: Gazetteer
    cells: pd.DataFrame  # for each market and area: its region, and its sales and their median price in the last year
    blank: list[dict[str, Any]]  # by market: a constant for each characteristic that its sales all lack

    @classmethod
    def learn(
        cls, training: Training, kinds: pd.DataFrame, found: Gazetteer | None, recent_from: int, has_regions: bool
    ) -> "Markets | None":
        """Returns the markets, or None if there is only one and no region to publish. `recent_from` is a day."""
        places = census(with_regions(found, piece) for piece in training([*LOCATING, "row_id"]))
        if places.empty or (len(gazetteer := Gazetteer.learn(places, limits_areas=True)) == 1 and not has_regions):
            return None
        columns = [
            name for name in kinds.columns if name.startswith(CHARACTERISTIC) or name in ("floor_area", "lot_area")
        ]
        counts, prices, filled = [], [], np.zeros((len(columns), len(gazetteer) + 1), dtype=int)
        for piece in training([*LOCATING, "price", *columns]):
            market = gazetteer.groups_of(piece := with_regions(found, piece))
            for row, name in zip(filled, columns, strict=True):
                row += np.bincount(market[piece[name].notna().to_numpy()] + 1, minlength=len(row))
            place_of, names = places_of(_with_areas(piece).filter(["region", "area"]))
            sales = pd.DataFrame({"market": market, "place": place_of, "price": piece["price"].to_numpy()})
            own = sales.groupby(["market", "place"]).size().reset_index(name="sales")
            counts.append(own.join(names[["region", "area"]], on="place"))
            prices.append(sales.loc[to_days(piece["date"]) >= recent_from].join(names["area"], on="place"))
        # A constant explains nothing in its market.
        blank = [
            {
                name: 1.0 if is_numeric_dtype(kinds[name]) else "unknown"
                for name, row in zip(columns, filled, strict=True)
                if row.any() and not row[market + 1]
            }
            for market in range(len(gazetteer))
        ]
        return cls(found, gazetteer, _cells(pd.concat(counts), pd.concat(prices)), blank)

    @cached_property
    def tree(self) -> RegionTree:
        return RegionTree.of(self._paths, self.cells.groupby("market")["weight"].sum().to_numpy())

    @cached_property
    def names(self) -> list[str]:
        return [f"market {number + 1}" + (f", {path[-1]}" if path else "") for number, path in enumerate(self._paths)]

    def assigned(self, houses: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
        """Returns the houses with the areas that a market knows them by, and each one's market; -1 if it has none."""
        houses = with_regions(self.found, houses)
        return _with_areas(houses).drop(columns="region", errors="ignore"), self.gazetteer.groups_of(houses)

    def divided(self, houses: pd.DataFrame) -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
        """Returns the houses of each market in the form that it reads them, and those that are in none."""
        houses, markets = self.assigned(houses)
        houses, ends = (
            houses.take(np.argsort(markets, kind="stable")),
            np.bincount(markets + 1, minlength=len(self.names) + 1).cumsum(),
        )
        own = {
            name: houses.iloc[ends[at] : ends[at + 1]].assign(**self.blank[at]) for at, name in enumerate(self.names)
        }
        return own, houses.iloc[: ends[0]]

    @cached_property
    def _paths(self) -> list[tuple[str, ...]]:
        return [path_of(region) for region in self.gazetteer.largest("region")]


@dataclass(frozen=True)
class Country:
    """A country holds the markets of each calibration that has several, or that has regions to publish."""

    markets: dict[CalibrationWindow, Markets]
    region_names: tuple[str, ...]  # of each depth; none if the regions are not to be published

    @classmethod
    def of(cls, series: SeriesSales, by_area: bool) -> "Country":
        """Divides a series that is in memory."""

        def training(window: CalibrationWindow) -> Training:
            return lambda _: [series.view(window.training)]

        kinds, found = series.versions.iloc[:0], None
        if finds_regions(kinds):
            found = find_regions(training(series.history_window or series.windows[0]))
        names = names_of_regions(series, kinds, found, by_area)
        markets = {
            window: Markets.learn(training(window), kinds, found, last_year_from(series.calendar, window), bool(names))
            for window in (series.windows if is_located(kinds) else ())
        }
        return cls({window: each for window, each in markets.items() if each}, names)


def is_located(kinds: pd.DataFrame) -> bool:
    return bool(kinds.columns.isin(LOCATING).any())


def finds_regions(kinds: pd.DataFrame) -> bool:
    return "region" not in kinds and "x" in kinds


def find_regions(history: Training) -> Gazetteer | None:
    """Returns the regions that the history shows, if there are several. They keep their names and areas for good."""
    places = census(history([*LOCATING, "row_id"]))
    return found if len(places) and len(found := Gazetteer.learn(places, limits_areas=False)) > 1 else None


def names_of_regions(series: Schedule, kinds: pd.DataFrame, found: Gazetteer | None, by_area: bool) -> tuple[str, ...]:
    return _FOUND * bool(found and by_area) if finds_regions(kinds) else series.region_names


def last_year_from(calendar: Calendar, window: CalibrationWindow) -> int:
    return int(calendar.start(window.trained_through - calendar.per_year + 1))


def unplaced_statuses(sales: pd.DataFrame) -> pd.DataFrame:
    return alike_statuses(sales["row_id"].to_numpy(), status="filtered", reason=_IN_NO_MARKET)


def with_regions(found: Gazetteer | None, houses: pd.DataFrame) -> pd.DataFrame:
    if not found:
        return houses
    return houses.assign(region=pd.array(found.region_names, "str").take(found.groups_of(houses), allow_fill=True))


def _with_areas(houses: pd.DataFrame) -> pd.DataFrame:
    """Returns the houses with their regions for areas if they have none, so that a small region moves on its own."""
    return houses.assign(area=houses["region"]) if "region" in houses and "area" not in houses else houses


def _cells(counts: pd.DataFrame, recent: pd.DataFrame) -> pd.DataFrame:
    """Returns the weight and price of each market's areas, and the region in which most of each one's sales lie."""
    regions = counts.loc[counts["market"] >= 0].groupby(["market", "area", "region"])["sales"].sum().reset_index()
    regions = regions.assign(is_named=regions["region"] != "").sort_values(["is_named", "sales"], kind="stable")
    region, prices = regions.groupby(["market", "area"])["region"].last(), recent.groupby(["market", "area"])["price"]
    # An area without recent sales keeps a trace of weight, since it may be all that its region has.
    weight = prices.size().reindex(region.index, fill_value=0) + 1e-3
    cells = {"weight": weight, "price": prices.median().reindex(region.index, fill_value=1.0), "region": region}
    return pd.DataFrame(cells).reset_index()
