"""A series as a country: its regions, and for each calibration the markets that are estimated apart."""

from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from ..core.calibration_windows import CalibrationWindow
from ..core.periods import to_days
from ..core.region_tree import RegionTree
from ..core.sales_table import CHARACTERISTIC
from ..preparation.screening import TEXT_REMARKS
from ..preparation.series_sales import SeriesSales
from .places import Gazetteer, path_of

Part = TypeVar("Part", bound=SeriesSales)
_LOCATING = ["region", "area", "x", "y"]
_FOUND = ("region",)  # what found regions are called in the index table
_IN_NO_MARKET = "has no region, area or coordinates"


@dataclass(frozen=True)
class Markets(Generic[Part]):
    """The markets of one calibration."""

    gazetteer: Gazetteer
    tree: RegionTree
    parts: dict[str, Part]  # by name, in the order of the tree's markets
    cells: pd.DataFrame  # for each market and area: its region, and its sales and their median price in the last year
    unplaced: np.ndarray  # the row ids of the sales in no market
    blank: dict[str, dict[str, Any]]  # by market: a constant for each characteristic that its sales all lack

    def statuses(self, by_market: list[pd.DataFrame]) -> pd.DataFrame:
        """Returns the status of every sale: those given for the markets, and filtered for the rest."""
        rest = pd.DataFrame({"row_id": self.unplaced, "status": "filtered", "reason": _IN_NO_MARKET})
        remarks = dict.fromkeys(by_market[0].columns.intersection(list(TEXT_REMARKS)), "")
        rest = rest.assign(cooks_distance=np.nan, imputed=False, **remarks)
        return pd.concat([*by_market, rest] if len(rest) else by_market, ignore_index=True)


@dataclass(frozen=True)
class Country(Generic[Part]):
    """A country holds the markets of each calibration that has several, or that has regions to publish."""

    markets: dict[CalibrationWindow, Markets[Part]]
    found: Gazetteer | None  # the regions that the history shows, if no column names any
    region_names: tuple[str, ...]  # of each depth; none if the regions are not to be published

    @classmethod
    def of(cls, series: Part, by_area: bool) -> "Country[Part]":
        """Divides the series. Regions that are found come from the history, and so keep their names and areas."""
        columns, found, names = series.versions.columns, None, series.region_names
        if "region" not in columns and "x" in columns:
            history = _training(series, series.history_window or series.windows[0])
            found = Gazetteer.learn(history, limits_areas=False) if len(history) else None
            found, names = (found, _FOUND * by_area) if found and len(found) > 1 else (None, ())
        country = cls({}, found, names)
        for window in series.windows if columns.isin(_LOCATING).any() else ():
            if markets := country._divided(series, window):
                country.markets[window] = markets
        return country

    def houses_by_market(self, window: CalibrationWindow, houses: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """Returns the houses that lie in each of the calibration's markets, in the form that its sales have."""
        markets = self.markets[window]
        by_market = self._by_market(markets.gazetteer, list(markets.parts), houses)[0]
        return {name: own.assign(**markets.blank[name]) for name, own in by_market.items()}

    def _divided(self, series: Part, window: CalibrationWindow) -> Markets[Part] | None:
        training = self._with_regions(_training(series, window))
        if training.empty:
            return None
        gazetteer = Gazetteer.learn(training, limits_areas=True)
        if len(gazetteer) == 1 and not self.region_names:
            return None
        paths = [path_of(region) for region in gazetteer.largest("region")]
        names = [f"market {number + 1}" + (f", {path[-1]}" if path else "") for number, path in enumerate(paths)]
        seen = series.view(window, with_arrivals=True).loc[:, series.versions.columns]
        by_market, is_unplaced = self._by_market(gazetteer, names, seen)
        whole = _blank_columns(replace(series, versions=seen), window)
        parts = {name: replace(series, versions=own, windows=[window], stratum=name) for name, own in by_market.items()}
        blank = {
            name: {column: value for column, value in _blank_columns(part, window).items() if column not in whole}
            for name, part in parts.items()
        }
        parts = {name: replace(part, versions=part.versions.assign(**blank[name])) for name, part in parts.items()}
        is_recent = training["period"] > window.trained_through - series.calendar.per_year
        cells = _cells(_with_areas(training).assign(market=gazetteer.groups_of(training), is_recent=is_recent))
        tree = RegionTree.of(paths, cells.groupby("market")["weight"].sum().to_numpy())
        return Markets(gazetteer, tree, parts, cells, seen.loc[is_unplaced, "row_id"].to_numpy(), blank)

    def _by_market(
        self, gazetteer: Gazetteer, names: list[str], houses: pd.DataFrame
    ) -> tuple[dict[str, pd.DataFrame], np.ndarray]:
        located = self._with_regions(houses.filter(_LOCATING))
        groups = gazetteer.groups_of(located)
        houses = _with_areas(houses.assign(region=located["region"])) if "region" in located else houses
        order = np.argsort(groups, kind="stable")
        houses, ends = (
            houses.drop(columns="region", errors="ignore").take(order),
            np.searchsorted(groups[order], np.arange(len(names) + 1)),
        )
        return {name: houses.iloc[ends[at] : ends[at + 1]] for at, name in enumerate(names)}, groups < 0

    def _with_regions(self, houses: pd.DataFrame) -> pd.DataFrame:
        if not self.found:
            return houses
        names = self.found.largest("area")
        names = [
            name if name and names.count(name) == 1 else f"{name} {at + 1}".strip() for at, name in enumerate(names)
        ]
        return houses.assign(region=pd.array(names, "str").take(self.found.groups_of(houses), allow_fill=True))


def _training(series: SeriesSales, window: CalibrationWindow) -> pd.DataFrame:
    """Returns where the calibration's training sales lie, with their periods and prices."""
    slim = replace(series, versions=series.versions.filter([*_LOCATING, "date", "price", "known_from", "known_until"]))
    sales = slim.view(replace(window, last=min(window.trained_through, window.last)))
    return sales.assign(period=series.calendar.period_of(to_days(sales["date"])))


def _blank_columns(series: SeriesSales, window: CalibrationWindow) -> dict[str, Any]:
    """Returns a constant for each characteristic that no training sale has, so that it explains nothing there."""
    sales = series.versions
    columns = [name for name in sales if str(name).startswith(CHARACTERISTIC) or name in ("floor_area", "lot_area")]
    if not (gappy := [name for name in columns if sales[name].hasnans]):
        return {}
    training = series.view(replace(window, last=min(window.trained_through, window.last)))
    return {
        str(name): 1.0 if is_numeric_dtype(sales[name]) else "unknown" for name in gappy if training[name].isna().all()
    }


def _with_areas(houses: pd.DataFrame) -> pd.DataFrame:
    """Returns the houses with their regions for areas if they have none, so that a small region moves on its own."""
    return houses.assign(area=houses["region"]) if "region" in houses and "area" not in houses else houses


def _cells(training: pd.DataFrame) -> pd.DataFrame:
    """Returns the weight and price of each market's areas, and the region in which most of each one's sales lie."""
    names = training.reindex(columns=["area", "region"]).astype("str").fillna("")
    sales = training.assign(area=names["area"], region=names["region"]).loc[training["market"] >= 0]
    cells = sales.groupby(["market", "area"]).agg(weight=("is_recent", "sum"))
    recent = sales.loc[sales["is_recent"]]
    cells["price"] = recent.groupby(["market", "area"])["price"].median().reindex(cells.index, fill_value=1.0)
    regions = sales.groupby(["market", "area", "region"]).size().reset_index(name="sales")
    regions = regions.assign(is_named=regions["region"] != "").sort_values(["is_named", "sales"], kind="stable")
    # An area without recent sales keeps a trace of weight, since it may be all that its region has.
    return cells.assign(
        weight=cells["weight"] + 1e-3, region=regions.groupby(["market", "area"])["region"].last()
    ).reset_index()
