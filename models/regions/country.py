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
from ..core.sales_table import CHARACTERISTIC, SIZES
from ..preparation.statuses import alike_statuses
from .moves import Moves, after_moves, find_moves
from .places import Gazetteer, census, path_of, places_of

LOCATING = ["region", "area", "x", "y"]
FOUND_REGIONS = ("region",)  # what found regions are called in the index table
_IN_NO_MARKET = "has no coordinates, and no known region or area"
# Yields a calibration's training sales in pieces, with at least these columns.
Training = Callable[[list[str]], Iterable[pd.DataFrame]]


@dataclass(frozen=True)
class Markets:
    """The markets of one calibration."""

    found: Gazetteer | None  # the regions that the history shows, if no column names any
    gazetteer: Gazetteer  # tells the market of any house
    cells: pd.DataFrame  # for each market and area: its region, and its sales and their median price in the last year
    constants: list[dict[str, Any]]  # by market: a constant for each characteristic that its sales all lack
    moves: dict[str, str]  # of the regions that have passed to another parent

    @classmethod
    def learn(
        cls,
        training: Training,
        column_types: pd.DataFrame,
        found: Gazetteer | None,
        last_year_from: int,
        publishes_regions: bool,
    ) -> "Markets | None":
        """Returns the markets, or None if there is only one and no region to publish.

        Args:
            training: Yields the calibration's training sales.
            column_types: A table with their columns and no row.
            found: The regions that were found in the coordinates, if no column names any.
            last_year_from: The first day of the last training year, whose sales weigh the areas.
            publishes_regions: Whether the index table has rows for regions.
        """
        moves = find_moves(training(LOCATING)) if "region" in column_types else {}
        places = census(with_regions(found, moves, piece) for piece in training([*LOCATING, "row_id"]))
        if places.empty:
            return None
        gazetteer = Gazetteer.learn(places, limits_areas=True)
        if len(gazetteer) == 1 and not publishes_regions:
            return None
        characteristics = [name for name in column_types.columns if name.startswith(CHARACTERISTIC) or name in SIZES]
        filled = np.zeros((len(characteristics), len(gazetteer) + 1), dtype=int)  # The first column is for no market.
        counts = []
        prices = []
        for piece in training([*LOCATING, "price", *characteristics]):
            piece = with_regions(found, moves, piece)
            market = gazetteer.groups_of(piece)
            for by_market, name in zip(filled, characteristics, strict=True):
                by_market += np.bincount(market[piece[name].notna().to_numpy()] + 1, minlength=len(by_market))
            place_of, names = places_of(_with_areas(piece).filter(["region", "area"]))
            sales = pd.DataFrame({"market": market, "place": place_of, "price": piece["price"].to_numpy()})
            by_place = sales.groupby(["market", "place"]).size().reset_index(name="sales")
            counts.append(by_place.join(names[["region", "area"]], on="place"))
            prices.append(sales.loc[to_days(piece["date"]) >= last_year_from].join(names["area"], on="place"))
        # A constant explains nothing in its market, whereas a missing value would have to be imputed.
        constants = [
            {
                name: 1.0 if is_numeric_dtype(column_types[name]) else "unknown"
                for name, by_market in zip(characteristics, filled, strict=True)
                if by_market.any() and not by_market[market + 1]
            }
            for market in range(len(gazetteer))
        ]
        return cls(found, gazetteer, _cells(pd.concat(counts), pd.concat(prices)), constants, moves)

    @cached_property
    def tree(self) -> RegionTree:
        return RegionTree.of(self._paths, self.cells.groupby("market")["weight"].sum().to_numpy())

    @cached_property
    def names(self) -> list[str]:
        return [f"market {number + 1}" + (f", {path[-1]}" if path else "") for number, path in enumerate(self._paths)]

    def assigned(self, houses: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
        """Returns the houses with the areas that a market knows them by, and each one's market; -1 if it has none."""
        houses = with_regions(self.found, self.moves, houses)
        return _with_areas(houses).drop(columns="region", errors="ignore"), self.gazetteer.groups_of(houses)

    def regions_of(self, sales: pd.DataFrame) -> pd.Series:
        """Returns the region in which each sale counts.

        A region that the calibration does not know may have moved, or have a new name. Its sales count in the region
        of that name, of their area, or else of their market, so that the regions add up to the nation.
        """
        sales = with_regions(self.found, self.moves, sales).reindex(columns=LOCATING)
        regions = sales["region"].astype("str")
        is_unknown = ~regions.isin(self.cells["region"])
        if not is_unknown.any():
            return regions
        unknown = sales.loc[is_unknown]
        cells = self.cells.sort_values("weight", kind="stable")
        market = pd.Series(self.gazetteer.groups_of(unknown), unknown.index)
        by_area = cells.set_index(["market", "area"])["region"]
        of_area = by_area.reindex(pd.MultiIndex.from_arrays([market, unknown["area"].astype("str")]))
        known = pd.Series(cells["region"].unique(), dtype="str")
        by_name = known.set_axis(_last_names(known)).loc[lambda paths: ~paths.index.duplicated(keep=False)]
        guessed = _last_names(regions.loc[is_unknown]).map(by_name).fillna(of_area.set_axis(unknown.index))
        of_market = market.map(cells.groupby("market")["region"].last())
        # A new region that lies apart from the known ones counts only in its parents, until it has a row of its own.
        is_apart = unknown["region"].notna() & ~self.gazetteer.are_near(unknown)
        return regions.mask(is_unknown, guessed.fillna(regions.loc[is_unknown].where(is_apart, of_market)))

    def divided(self, houses: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """Returns the houses of each market, in the form that the market reads them. Those in none are left out."""
        houses, markets = self.assigned(houses)
        houses = houses.take(np.argsort(markets, kind="stable"))
        ends = np.bincount(markets + 1, minlength=len(self.names) + 1).cumsum()
        return {
            name: houses.iloc[ends[number] : ends[number + 1]].assign(**self.constants[number])
            for number, name in enumerate(self.names)
        }

    @cached_property
    def _paths(self) -> list[tuple[str, ...]]:
        return [path_of(region) for region in self.gazetteer.largest("region")]


@dataclass(frozen=True)
class Country:
    """A country holds the markets of each calibration that has several, or that has regions to publish."""

    markets: dict[CalibrationWindow, Markets]
    region_names: tuple[str, ...]  # of each depth; none if the regions are not to be published


def is_located(column_types: pd.DataFrame) -> bool:
    """Returns whether the sales have any column that says where they lie."""
    return bool(column_types.columns.isin(LOCATING).any())


def finds_regions(column_types: pd.DataFrame) -> bool:
    """Returns whether regions are to be found in the coordinates, because no column names them."""
    return "region" not in column_types and "x" in column_types


def find_regions(history: Training) -> Gazetteer | None:
    """Returns the regions that the history shows, if there are several. They keep their names and areas for good."""
    places = census(history([*LOCATING, "row_id"]))
    if places.empty:
        return None
    regions = Gazetteer.learn(places, limits_areas=False)
    return regions if len(regions) > 1 else None


def last_year_from(calendar: Calendar, window: CalibrationWindow) -> int:
    """Returns the first day of the calibration's last training year."""
    return int(calendar.start(window.trained_through - calendar.per_year + 1))


def unplaced_statuses(sales: pd.DataFrame) -> pd.DataFrame:
    return alike_statuses(sales["row_id"].to_numpy(), status="filtered", reason=_IN_NO_MARKET)


def with_regions(found: Gazetteer | None, moves: Moves, houses: pd.DataFrame) -> pd.DataFrame:
    """Returns the houses with the regions that were found for them, or else with theirs as they are called today."""
    if moves and "region" in houses:
        return houses.assign(region=after_moves(houses["region"], moves))
    if not found:
        return houses
    return houses.assign(region=pd.array(found.region_names, "str").take(found.groups_of(houses), allow_fill=True))


def _last_names(regions: pd.Series) -> pd.Series:
    return regions.str.replace("(?s).*\x1f", "", regex=True)


def _with_areas(houses: pd.DataFrame) -> pd.DataFrame:
    """Returns the houses with their regions for areas if they have none, so that a small region moves on its own."""
    return houses.assign(area=houses["region"]) if "region" in houses and "area" not in houses else houses


def _cells(counts: pd.DataFrame, recent: pd.DataFrame) -> pd.DataFrame:
    """Returns the weight and price of each market's areas, and the region in which most of each one's sales lie."""
    regions = counts.loc[counts["market"] >= 0].groupby(["market", "area", "region"])["sales"].sum().reset_index()
    regions = regions.assign(is_named=regions["region"] != "").sort_values(["is_named", "sales"], kind="stable")
    region = regions.groupby(["market", "area"])["region"].last()
    prices = recent.groupby(["market", "area"])["price"]
    # An area without recent sales keeps a trace of weight, since it may be all that its region has.
    weight = prices.size().reindex(region.index, fill_value=0) + 1e-3
    cells = {"weight": weight, "price": prices.median().reindex(region.index, fill_value=1.0), "region": region}
    return pd.DataFrame(cells).reset_index()
