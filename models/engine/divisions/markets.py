"""A country's markets: each city gets a model of its own, and their levels are pooled under a national trend.

The markets are learnt from the training sales of each calibration. A calibration that finds only one market, and has
no region to publish, is estimated as a whole.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...core.calibration_windows import CalibrationWindow
from ...core.periods import Calendar
from ...core.region_tree import RegionTree
from ...core.sample import Sample
from ...methods import ImputationMethod
from ...methods.fitting import MarketMethod
from ...preparation.cleaning.spellings import spelt_like
from ...regions import country
from ...regions.aggregation import Aggregation, parents_of
from ...regions.country import Country, Markets
from ...regions.places import Gazetteer
from ..parts import FittedPart, LinkedPart, Part, in_window, published_and_scoring
from ..running import JOB, Handle, Kept, LoadedOnce, Runner, View, current_step, keep, stage, step
from ..series import SeriesPlan
from ..versions import SeenSales
from .division import Combined, Division, SortedCalibration, SortedSales, WholeMarket, sort_calibration, sort_sales


@dataclass(frozen=True)
class LearntMarkets:
    """Holds the fields of one calibration's `Markets`, as a step keeps them."""

    places: Kept[pd.DataFrame]
    cells: Kept[pd.DataFrame]
    constants: list[dict[str, Any]]
    moves: dict[str, str]


@dataclass(frozen=True)
class Pooled:
    """The result of pooling the markets of one calibration."""

    states: list[Kept[Any]]  # by market
    errors: Kept[np.ndarray]  # (standard errors, their persistence) × periods × nodes of the country's tree


@dataclass(frozen=True, eq=False)
class _KeptMarkets(View[Markets]):
    found_regions: Handle[pd.DataFrame] | None
    learnt: LearntMarkets

    def load(self) -> Markets:
        learnt = self.learnt
        gazetteer = Gazetteer(learnt.places.load())
        return Markets(_gazetteer(self.found_regions), gazetteer, learnt.cells.load(), learnt.constants, learnt.moves)


@dataclass(frozen=True, eq=False)
class _WithConstants(View[pd.DataFrame]):
    """A market's sales, with a constant in each characteristic that they all lack."""

    sales: Handle[pd.DataFrame]
    constants: dict[str, Any]

    @property
    def row_count(self) -> int:
        return self.sales.row_count

    def load(self) -> pd.DataFrame:
        return self.sales.load().assign(**self.constants)


@step("regions", version=1)
def find_regions(first_training: SeenSales) -> Kept[pd.DataFrame] | None:
    """Finds regions in the coordinates of the first calibration's sales. It returns None if there is only one."""
    regions = country.find_regions(first_training.pieces)
    return keep("places", regions.places) if regions else None


@step("markets", version=2)
def learn_markets(
    training: SeenSales, found_regions: Handle[pd.DataFrame] | None, publishes_regions: bool
) -> LearntMarkets | None:
    """Learns one calibration's markets. It returns None if there is only one, and no region to publish."""
    column_types = next(training.pieces()).iloc[:0]
    last_year_from = country.last_year_from(training.timetable.calendar, training.window)
    markets = Markets.learn(training.pieces, column_types, _gazetteer(found_regions), last_year_from, publishes_regions)
    if markets is None:
        return None
    places = keep("places", markets.gazetteer.places)
    return LearntMarkets(places, keep("cells", markets.cells), markets.constants, markets.moves)


@step("market-sales", version=1)
def sort_into_markets(sales: SeenSales, listed_before: int | None, markets: Handle[Markets]) -> SortedSales:
    """Sorts the sales of one window into the markets. The first two arguments are those of `sort_sales`."""
    loaded = markets.load()
    return sort_sales(sales, len(loaded.names), loaded.assigned, country.unplaced_statuses, listed_before)


@step("market-stock", version=1)
def sort_stock(
    houses: Handle[pd.DataFrame], markets: Handle[Markets], ignores_spelling: bool
) -> dict[str, Kept[pd.DataFrame]]:
    """Sorts the housing stock into the markets. Spelling means case and spaces in the names of places."""
    by_market = houses_by_market(houses.load(), markets.load(), ignores_spelling)
    return {name: keep(f"market{number}", table) for number, (name, table) in enumerate(by_market.items())}


@step(version=1)
def pool_training(
    tree: RegionTree, window: CalibrationWindow, method: MarketMethod, readings: list[np.ndarray]
) -> Kept[Any]:
    """Learns how far regions and markets stray from the nation, from what each market's training periods show."""
    return keep("hierarchy", method.pool_training(tree, window, readings))


@step("pool", version=1, placement=JOB, uses=[pool_training])
def pool_markets(tree: RegionTree, window: CalibrationWindow, method: MarketMethod, states: list[Kept[Any]]) -> Pooled:
    """Gives the filtered states of each market their levels, from the hierarchy of all the markets."""
    loaded = [market_states.load() for market_states in states]
    readings = [method.training_readings(market_states) for market_states in loaded]
    hierarchy = current_step().run(pool_training(tree, window.training, method, readings))
    pooled, errors = method.pool(tree, window, hierarchy.load(), loaded)
    kept_states = [keep(f"market{number}", market_states) for number, market_states in enumerate(pooled)]
    return Pooled(kept_states, keep("errors", errors))


@step(version=1)
def aggregate_markets(
    links: list[Kept[pd.DataFrame]],
    errors: Handle[np.ndarray],
    stocks: list[Kept[Sample]],
    markets: Handle[Markets],
    region_names: tuple[str, ...],
    window: CalibrationWindow,
    method: ImputationMethod,
) -> Kept[pd.DataFrame]:
    """Returns one calibration's links for the nation, its regions and its areas.

    Args:
        links: The links of each market and of its areas.
        errors: The `errors` of `Pooled`.
        stocks: The housing stock of each market, by which the areas are weighted. Without any, their sales are.
        markets: The calibration's markets.
        region_names: The levels of the regions that are published.
        window: The calibration's periods.
        method: The method with the settings of the series.
    """
    aggregation = Aggregation.of(
        Country({window: markets.load()}, region_names), window, method.by_area, method.formula
    )
    aggregation = aggregation.with_houses([stock.load() for stock in stocks])
    by_market = [market_links.load() for market_links in links]
    per_year = Calendar(method.frequency).per_year
    return keep("links", aggregation.links(window, per_year, by_market, errors.load(), method.min_sales))


def houses_by_market(houses: pd.DataFrame, markets: Markets, ignores_spelling: bool) -> dict[str, pd.DataFrame]:
    """Returns the houses that lie in each market, by the market's name."""
    if ignores_spelling:
        houses = spelt_like(houses, markets.gazetteer.places.replace("", None))
    return markets.divided(houses)


@dataclass(frozen=True, kw_only=True)
class CountryMarkets(Division):
    """Has a part for each market of each calibration, or one part for a calibration without markets."""

    part_label = "market"

    markets: dict[CalibrationWindow, Handle[Markets]]  # of the calibrations that have any
    region_names: tuple[str, ...]  # of each level; none if the regions are not published

    @property
    def country(self) -> Country:
        return Country({window: markets.load() for window, markets in self.markets.items()}, self.region_names)

    def markets_in(self, window: CalibrationWindow) -> Handle[Markets] | None:
        return self.markets.get(window)

    def split_stock(
        self, runner: Runner, series: SeriesPlan, houses: Handle[pd.DataFrame], window: CalibrationWindow
    ) -> dict[str | None, Handle[pd.DataFrame]]:
        if window not in self.markets:
            return {None: houses}
        return dict(runner.run(sort_stock(houses, self.markets[window], series.method.screen.ignores_spelling)).items())

    def pool(self, runner: Runner, series: SeriesPlan, parts: list[FittedPart]) -> list[FittedPart]:
        return _pool_stage(runner, series, self, parts)

    def combine(self, runner: Runner, series: SeriesPlan, parts: list[LinkedPart]) -> Combined:
        return _aggregate_stage(runner, series, self, parts)


@stage("divide")
def divide_into_markets(runner: Runner, series: SeriesPlan) -> CountryMarkets | None:
    """Learns the markets of each calibration and sorts its sales into them.

    It returns None if every calibration has one market and no region to publish.
    """
    column_types = series.sales.column_types
    if not country.is_located(column_types):
        return None
    found_regions = None
    region_names = series.region_names
    if country.finds_regions(column_types):
        first_training = series.sales.seen_by(series.timetable, series.first_window.training, with_arrivals=False)
        found_regions = runner.run(find_regions(first_training))
        region_names = country.FOUND_REGIONS if found_regions and series.method.by_area else ()

    parts = []
    sorted_sales = {}
    markets_by_window = {}
    for window in series.windows:
        whole = WholeMarket.part_of(series, window)
        learnt = runner.run(learn_markets(whole.training_sales.on_time, found_regions, bool(region_names)))
        if learnt is None:
            parts.append(whole)
            continue
        markets = LoadedOnce.of(_KeptMarkets(found_regions, learnt))
        markets_by_window[window] = markets
        sorted_sales[window] = sort_calibration(runner, whole, sort_into_markets, markets)
        parts += _market_parts(whole, markets.load(), sorted_sales[window])
    if not markets_by_window:
        return None
    return CountryMarkets(parts, sorted_sales, markets=markets_by_window, region_names=region_names)


def _market_parts(whole: Part, markets: Markets, sorted_sales: SortedCalibration) -> Iterator[Part]:
    for number, (name, constants) in enumerate(zip(markets.names, markets.constants, strict=True)):
        part = sorted_sales.part(whole, number, name)
        assert part.later_sales and whole.method.market_method
        yield replace(
            part,
            method=whole.method.market_method,
            training_sales=_with_constants(part.training_sales, constants),
            later_sales=_with_constants(part.later_sales, constants),
            constant_columns=tuple(sorted(constants)),
        )


def _with_constants(sales: SeenSales, constants: dict[str, Any]) -> SeenSales:
    return replace(sales, versions=_WithConstants(sales.versions, constants))


def _gazetteer(places: Handle[pd.DataFrame] | None) -> Gazetteer | None:
    return Gazetteer(places.load()) if places else None


@stage("pool")
def _pool_stage(
    runner: Runner, series: SeriesPlan, division: CountryMarkets, parts: list[FittedPart]
) -> list[FittedPart]:
    calibrations = [in_window(fit, window) for fit in published_and_scoring(parts) if fit for window in series.windows]
    calls = {}
    for number, markets in enumerate(calibrations):
        window = markets[0].window
        if window in division.markets:
            method = markets[0].model.method
            assert isinstance(method, MarketMethod)
            states = [market.model.states for market in markets if market.model.states]
            calls[number] = pool_markets(division.country.markets[window].tree, window, method, states)
    for number, pooled in zip(calls, runner.run_all(list(calls.values())), strict=True):
        calibrations[number] = [
            replace(market, model=replace(market.model, states=states), country_errors=pooled.errors)
            for market, states in zip(calibrations[number], pooled.states, strict=True)
        ]
    return [part for markets in calibrations for part in markets]


@stage("aggregate")
def _aggregate_stage(runner: Runner, series: SeriesPlan, division: CountryMarkets, parts: list[LinkedPart]) -> Combined:
    def aggregated(markets: list[LinkedPart]) -> Kept[pd.DataFrame]:
        window = markets[0].window
        errors = markets[0].country_errors
        if errors is None:  # The calibration was estimated as a whole.
            return markets[0].links
        method = series.method.for_scoring() if markets[0].is_for_scoring else series.method
        assert isinstance(method, ImputationMethod)
        links = [market.links for market in markets]
        stocks = [market.stock for market in markets if market.stock]
        return runner.run(
            aggregate_markets(links, errors, stocks, division.markets[window], division.region_names, window, method)
        )

    published, scoring = published_and_scoring(parts)
    return Combined(
        [aggregated(in_window(published, window)) for window in series.windows],
        [aggregated(in_window(scoring, window)) for window in series.windows if scoring],
        {"regions": parents_of(division.country)},
    )
