"""The stages of one series, with their results kept in memory."""

import datetime as dt
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ..core.calibration_windows import CalibrationWindow
from ..core.diagnostic_tables import Tables, join_tables
from ..core.errors import InputError
from ..core.periods import Calendar, to_date, to_days
from ..core.sample import Sample
from ..groups.breakdowns import TIER
from ..groups.trends import basket_sums, residual_sums, trend_links
from ..indexes.anchoring import join_links
from ..indexes.imputation import impute
from ..indexes.links import WHOLE_MARKET
from ..indexes.pricer import Pricer
from ..methods import Fitted, Fitter, ImputationMethod, Method
from ..methods.breaking_down import Grouping, published_sales, tally_of
from ..methods.fitting import MarketMethod, fit_windows
from ..methods.stages import ALL_STAGES, StageName, check_has_sales, links_of, stages_of
from ..preparation import journal
from ..preparation.cleaning.spellings import choose_spellings, count_spellings, respelt
from ..preparation.series_sales import SeriesSales
from ..preparation.statuses import final_statuses
from ..regions.aggregation import Aggregation, parents_of
from ..regions.country import Country, unplaced_statuses
from ..repeat.pairs import with_pairs
from ..strata.stratified import Stratified


@dataclass
class Calibration:
    """One calibration of a series. It is a `FittedPart`, and has a method for each stage, which fills in a result."""

    method: Method
    sample: Sample  # with the arrivals that the method may read
    statuses: pd.DataFrame = field(default_factory=pd.DataFrame)
    fitted: Fitted = field(default_factory=lambda: Fitted(None, {}))
    states: Any = None
    changes: pd.DataFrame | None = None
    link_table: pd.DataFrame = field(default_factory=pd.DataFrame)
    part: str | None = None  # the stratum or market that it is of

    @property
    def window(self) -> CalibrationWindow:
        return self.sample.window

    @property
    def imputing(self) -> ImputationMethod:
        assert isinstance(self.method, ImputationMethod)
        return self.method

    def load_sales(self) -> Sample:
        return self.sample.on_time()

    def load_pricer(self, sample: Sample) -> Pricer:
        return self.imputing.pricer(sample, self.fitted, self.states)

    def load_stock(self) -> None:
        return None

    def load_statuses(self) -> pd.DataFrame:
        return self.statuses

    def run(self, among: tuple[StageName, ...] = ALL_STAGES) -> "Calibration":
        """Runs those of these stages that the method needs, and returns the calibration."""
        for name in stages_of(self.method, among):
            getattr(self, name)()
        return self

    def pairs(self) -> None:
        assert self.method.pair_rules
        self.sample = with_pairs(self.sample, self.method.pair_rules)

    def delays(self) -> None:
        self.sample = self.method.without_registration_bias(self.sample)

    def stock(self) -> None:
        raise InputError('basket = "stock" reads a file, so it needs a project.')

    def fit(self) -> None:
        fitter, sample = self.method.fitter, self.sample.on_time()
        learnt = fitter.calibrate(sample.training()) if fitter else None
        fits = fit_windows(fitter, sample, self.method.windows(sample), learnt) if isinstance(fitter, Fitter) else {}
        self.fitted = Fitted(learnt, fits)

    def filter(self) -> None:
        tuned = self.imputing.tune(self.sample.training(), self.fitted)
        self.states = self.imputing.filter(self.sample, self.fitted, tuned)

    def pool(self) -> None:
        """Does nothing, since it takes all the markets of a country together."""

    def impute(self) -> None:
        sample = self.load_sales()
        self.changes = impute(sample, self.load_pricer(sample), self.imputing.comparison)

    def links(self) -> None:
        self.link_table = links_of(self.method, self.sample.on_time(), lambda: self.fitted, self.changes)


@dataclass(frozen=True)
class Estimation:
    """The result of all stages of a series."""

    links: pd.DataFrame
    statuses: pd.DataFrame  # of each sale that a calibration saw
    diagnostics: Tables
    tallies: pd.DataFrame
    calibrations: list[Calibration]
    country: Country | None = None

    def publishing(self, period: int) -> list[Calibration]:
        """Returns the calibration that publishes the period, or those of its strata or markets."""
        return [each for each in self.calibrations if period in each.window.published_periods]


def series_of(
    table: pd.DataFrame,
    method: Method,
    history_until: dt.date | str | None = None,
    lag_days: int = 0,
    region_names: tuple[str, ...] = (),
) -> SeriesSales:
    """Returns the sales as a series that knew each from the day of its registration, or else of its sale.

    By default all periods are history, and all sales are in it.
    """
    calendar, known_from = Calendar(method.frequency), journal.known_days(table)
    last = int(calendar.period_of(to_days(table["date"]).max()))
    if history_until is None:
        until = calendar.end(last) + lag_days
        known_from = np.minimum(known_from, until)
    else:
        until = to_days(history_until)
    versions = table.assign(known_from=known_from, known_until=journal.NEVER)
    series = SeriesSales(calendar=calendar, versions=versions, lag_days=lag_days, region_names=region_names)
    usable = series.usable_by_period(versions, to_date(until), last, method.needs)
    history = series.history_periods(usable, to_date(until), last, method.needs, method.min_sales)
    series = series.planned(*history, last, method.memory_years, method.is_anchored)
    if not method.screen.is_robust:
        return series
    spellings = choose_spellings(count_spellings(versions, series.closing_day(series.windows[0].trained_through)))
    return replace(series, versions=respelt(versions, spellings))


def screened(series: SeriesSales, method: Method) -> list[Calibration]:
    """Returns each calibration of the series with its outliers removed."""
    return [
        Calibration(method, *method.screen.apply(series.view(window, method.reads_arrivals), window))
        for window in series.windows
    ]


def estimate(series: SeriesSales, method: Method) -> Estimation:
    """Runs every calibration of the series, stratum by stratum if it has strata, and joins their results."""
    if method.stratum_weights:
        raise InputError("stratum_weights reads a file, so it needs a project.")
    stratified = Stratified.of(series, method.strata, method.screen, method.min_sales) if method.strata else None
    if method.is_hierarchical and (country := Country.of(series, method.by_area)).markets:
        return _estimate_country(series, method, country)
    parts = stratified.strata if stratified else {WHOLE_MARKET: series}
    by_stratum = {
        name: [replace(each, part=name if stratified else None).run() for each in screened(part, method)]
        for name, part in parts.items()
    }
    tables = join_tables(
        [method.diagnostics(each.sample, each.fitted, each.states) for own in by_stratum.values() for each in own],
        [name for name, own in by_stratum.items() for _ in own] if stratified else None,
    )
    if stratified:
        members = stratified.by_calibration(by_stratum)
        statuses = [
            pd.concat(
                [
                    *(each.statuses for each in own.values()),
                    split.left_out(series.view(split.window, method.reads_arrivals), method.strata),
                ],
                ignore_index=True,
            )
            for split, own in zip(stratified.splits, members, strict=True)
        ]
        strata_links = [{name: each.link_table for name, each in own.items()} for own in members]
        links, tables["contributions"] = stratified.aggregate(strata_links, statuses)
        latest, tiers = list(members[-1].values()), [None] * len(members)
    else:
        calibrations = by_stratum[WHOLE_MARKET]
        grouped = [
            _with_groups(method, each.link_table, [(each, series.view(each.sample.window), ())])
            for each in calibrations
        ]
        links, tiers = join_links(series.calendar, [own for own, _ in grouped]), [own for _, own in grouped]
        statuses = [each.statuses for each in calibrations]
        latest = calibrations[-1:]
    check_has_sales(method, links)
    unpaired = np.concatenate([method.unpaired_sales(each.sample) for each in latest])
    tallies, fitted = _tallies(series, method, None, statuses, tiers), [*chain(*by_stratum.values())]
    return Estimation(links, final_statuses(statuses, unpaired), tables, tallies, fitted)


def _estimate_country(series: SeriesSales, method: Method, country: Country) -> Estimation:
    local = method.for_market()
    assert isinstance(method, ImputationMethod) and isinstance(local, MarketMethod)
    grouped, statuses, named = [], [], []
    for window in series.windows:
        if not (markets := country.markets.get(window)):
            whole = screened(replace(series, windows=[window]), method)[0].run()
            grouped.append(_with_groups(method, whole.link_table, [(whole, series.view(window), ())]))
            statuses.append(whole.statuses)
            named.append((WHOLE_MARKET, whole))
            continue
        by_market, unplaced = markets.divided(series.view(window, with_arrivals=True))
        parts = [
            Calibration(local, *local.screen.apply(sales, window), part=name).run(among=("stock", "fit", "filter"))
            for name, sales in by_market.items()
        ]
        training = local.pool_training(markets.tree, window, [local.training_readings(each.states) for each in parts])
        states, errors = local.pool(markets.tree, window, training, [each.states for each in parts])
        parts = [
            replace(each, states=own).run(among=("impute", "links")) for each, own in zip(parts, states, strict=True)
        ]
        aggregation, by_market = (
            Aggregation.of(country, window, method.by_area, method.formula),
            [each.link_table for each in parts],
        )
        links = aggregation.links(window, series.calendar.per_year, by_market, errors, method.min_sales)
        on_time = markets.divided(series.view(window))[0].values() if method.by else ()
        grouped.append(_with_groups(method, links, list(zip(parts, on_time, markets.blank, strict=False))))
        statuses.append(pd.concat([*(each.statuses for each in parts), unplaced_statuses(unplaced)], ignore_index=True))
        named += zip(markets.names, parts, strict=True)
    tables = [each.method.diagnostics(each.sample, each.fitted, each.states) for _, each in named]
    tables = join_tables(tables, [name for name, _ in named], column="market")
    tallies = _tallies(series, method, country, statuses, [tiers for _, tiers in grouped])
    links = join_links(series.calendar, [own for own, _ in grouped])
    tables["regions"] = parents_of(country)
    return Estimation(links, final_statuses(statuses), tables, tallies, [each for _, each in named], country)


def _with_groups(
    method: Method, links: pd.DataFrame, parts: list[tuple[Calibration, pd.DataFrame, Collection[str]]]
) -> tuple[pd.DataFrame, pd.Series | None]:
    """Returns a calibration's links with those of its groups, and its sales' tiers.

    Each of its parts comes with its sales, and with the columns that it lacks.
    """
    if not (method.by and isinstance(method, ImputationMethod)):
        return links, None
    tables, tiers, window = [], [], parts[0][0].sample.window
    for part, sales, blank in parts:
        sample = part.sample.on_time()
        grouping = Grouping.learn(method, part.load_pricer(sample), sample, sales, blank)
        values = grouping.of_sales(sales)
        tiers += [values[TIER]] if TIER in values else []
        if method.has_group_trends:
            tables.append(residual_sums(sample, grouping.pricer, values, method.by))
            tables.append(basket_sums(grouping.baskets(sample, None, values), grouping.pricer, window))
        else:
            tables.append(grouping.basket_links(sample, None, values))
    if method.has_group_trends:
        tables = [trend_links(method.by, Calendar(method.frequency), window, tables, links, method.min_sales)]
    links = pd.concat([links, *(each for each in tables if len(each))], ignore_index=True)
    return links, pd.concat(tiers) if tiers else None


def _tallies(
    series: SeriesSales,
    method: Method,
    country: Country | None,
    statuses: list[pd.DataFrame],
    tiers: Sequence[pd.Series | None],
) -> pd.DataFrame:
    tables = [
        tally_of(method, series, country, window, published_sales(series, window, series.versions), own, tier)
        for window, own, tier in zip(series.windows, statuses, tiers, strict=True)
    ]
    return pd.concat(tables, ignore_index=True)
