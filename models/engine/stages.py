"""The stages that all divisions share. Each calls its steps for all the parts of a series, and returns the parts.

`order.py` says which stage follows which. A stage only passes handles on, so it reads no sales itself.
"""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.calibration_windows import CalibrationWindow
from ..core.diagnostic_tables import Tables, join_diagnostics
from ..core.errors import InputError, errors_prefixed
from ..groups.breakdowns import has_tiers
from ..indexes.links import WHOLE_MARKET
from ..indexes.location import is_mappable
from ..methods import Fitter, ImputationMethod
from ..methods.fitting import ParallelFitter
from ..preparation.cleaning.spellings import choose_spellings
from .divisions import Division
from .parts import FittedPart, LinkedPart, Model, Samples, ScreenedPart, in_window, published_and_scoring
from .running import Handle, Kept, Runner, stage
from .series import SeriesPlan, SomeSeries
from .statuses import SaleTables, Statuses
from .steps import diagnostics, filtering, fitting, groups, linking, planning, screening, stock, tallies
from .updates import update_policy


def find_history_periods(runner: Runner, series: SeriesPlan, history_until: dt.date, last: int) -> tuple[int, int]:
    """Returns the first and the last period of a new series' history, which its first calibration publishes at once."""
    needs = series.method.needs
    calls = [
        planning.count_usable_sales(block, series.timetable, history_until, last, needs)
        for block in series.sales.by_block()
    ]
    usable = _load_all(runner.run_all(calls))
    return series.history_periods(usable, history_until, last, needs, series.method.min_sales)


def plan_calibrations(runner: Runner, series: SomeSeries, first: int, history_end: int, last: int) -> SomeSeries:
    """Returns the series with its calibration windows, and with one spelling for each area and category."""
    method = series.method
    series = series.planned(first, history_end, last, method.memory_years, method.is_anchored)
    if not method.screen.ignores_spelling:
        return series
    history_closed = series.closing_day(series.windows[0].trained_through)
    calls = [planning.count_spellings(block, history_closed) for block in series.sales.by_block()]
    spellings = choose_spellings(_load_all(runner.run_all(calls)))
    return replace(series, sales=replace(series.sales, spellings=spellings))


@stage("outliers")
def remove_outliers(
    runner: Runner, series: SeriesPlan, division: Division, all_statuses: bool
) -> tuple[list[ScreenedPart], Statuses]:
    """Turns each part's table of sales into its sample, and returns the parts and the statuses of all their sales.

    Besides removing outliers, this encodes the characteristics as numbers and imputes those that are missing.
    """
    parts = update_policy(series.method).screen(runner, series, division.parts, all_statuses)
    by_window = {}
    for window in series.windows:
        tables = [part.statuses for part in in_window(parts, window)]
        if sorted_sales := division.sorted_sales.get(window):
            later = sorted_sales.later.left_out if sorted_sales.later else None
            tables.append(SaleTables(sorted_sales.training.left_out, later, tables[0].later_from))
        by_window[window] = _joined(runner, tables)
    return parts, Statuses(series.timetable, series.method.reads_arrivals, by_window)


@stage("pairs")
def pair_resales(runner: Runner, series: SeriesPlan, parts: list[ScreenedPart]) -> list[ScreenedPart]:
    """Joins each resale to the previous sale of its property."""
    rules = series.method.pair_rules
    assert rules
    samples = runner.run_all([screening.pair_resales(part.samples.base.sample, rules) for part in parts])
    return [replace(part, samples=Samples(sample)) for part, sample in zip(parts, samples, strict=True)]


@stage("stock")
def add_stock(runner: Runner, series: SeriesPlan, division: Division, parts: list[ScreenedPart]) -> list[ScreenedPart]:
    """Gives each part the houses of the stock that lie in it, described like its sales."""
    houses = series.stock(runner)
    by_window = {window: division.split_stock(runner, series, houses, window) for window in series.windows}
    calls = []
    for part in parts:
        houses_in_part = by_window[part.window][part.name]
        if part.name and (houses_in_part.load_columns(["fault"])["fault"] != "").all():
            raise InputError(f"stock.path: no house lies in {part.name} of '{series.name}', which has sales.")
        calls.append(stock.encode_stock(part.training_sales.on_time, houses_in_part, part.method.screen))
    return [replace(part, stock=sample) for part, sample in zip(parts, runner.run_all(calls), strict=True)]


@stage("delays")
def remove_registration_bias(runner: Runner, series: SeriesPlan, parts: list[ScreenedPart]) -> list[ScreenedPart]:
    """Corrects the prices in each part whose training sales show that some are registered late."""
    late = [number for number, part in enumerate(parts) if part.facts.has_late_sales]
    calls = [screening.remove_registration_bias(parts[number].samples.base.sample, series.method) for number in late]
    corrected = list(parts)
    for number, sample in zip(late, runner.run_all(calls), strict=True):
        corrected[number] = replace(parts[number], samples=Samples(sample))
    return corrected


def scoring_fits_of(parts: list[ScreenedPart], withheld_share: float) -> list[ScreenedPart]:
    """Returns the parts without the withheld properties, or no part if some would have no training sale left."""
    if not withheld_share or any(round(withheld_share, 4) >= part.facts.share_withholding_all for part in parts):
        return []
    return [
        replace(part, method=part.method.for_scoring(), samples=replace(part.samples, withheld_share=withheld_share))
        for part in parts
    ]


def without_fits(parts: list[ScreenedPart]) -> list[FittedPart]:
    """Returns the parts with empty models, for a method that has no fitter."""
    return [FittedPart(**vars(part), model=Model(part.method.as_model())) for part in parts]


@stage("fit")
def fit(runner: Runner, series: SeriesPlan, parts: list[ScreenedPart]) -> list[FittedPart]:
    """Learns what each part's fitter keeps fixed for a calibration, and then fits single periods if it has such fits.

    The default method has none: here it learns only its static map, and the stage `filter` estimates its periods.
    """
    fitter = series.method.fitter
    # Strata give the workers enough to do. A whole market is split further, into periods or a sampler's chains.
    is_whole_market = parts[0].name is None
    published = {(part.name, part.window): part for part in parts if not part.is_for_scoring}
    calls = []
    for part in parts:
        # A scoring fit may take a few parameters from the published fit, but nothing that could overfit its sales.
        source = published[part.name, part.window] if part.method.shares_calibration else part
        calls.append(fitting.calibrate(source.samples.training, fitting.fitter_of(source.method)))
    with errors_prefixed(series.error_prefix()):
        all_learnt = runner.run_all(calls, here=is_whole_market and isinstance(fitter, ParallelFitter))
        all_fits: list[Kept | None] = [None] * len(parts)
        if isinstance(fitter, Fitter):
            calls = [
                fitting.fit_periods(part.samples.whole, part.method, learnt)
                for part, learnt in zip(parts, all_learnt, strict=True)
            ]
            all_fits = list(runner.run_all(calls, here=is_whole_market))
    return [
        FittedPart(**vars(part), model=Model(part.method.as_model(), learnt, fits))
        for part, learnt, fits in zip(parts, all_learnt, all_fits, strict=True)
    ]


@stage("filter")
def run_filter(runner: Runner, series: SeriesPlan, parts: list[FittedPart]) -> list[FittedPart]:
    """Tunes the filter of each published part, and filters it. A scoring fit takes its published part's parameters."""

    def filtered(some_parts: list[FittedPart], parameters: list[Kept | None]) -> list[filtering.Filtered]:
        calls = [
            filtering.filter_states(part.samples, part.model, given, _checkpoint_period(series, part))
            for part, given in zip(some_parts, parameters, strict=True)
        ]
        return runner.run_all(calls)

    published, scoring = published_and_scoring(parts)
    results = filtered(published, [None] * len(published))
    if scoring:
        results += filtered(scoring, [result.parameters for result in results])
    return [
        replace(part, model=replace(part.model, states=result.states))
        for part, result in zip([*published, *scoring], results, strict=True)
    ]


@stage("links")
def form_links(
    runner: Runner, series: SeriesPlan, parts: list[FittedPart], predicts_every: int | None
) -> list[LinkedPart]:
    """Forms the links of each part. A method that prices houses first imputes the prices of its baskets."""
    all_imputed: list[linking.Imputed | None] = [None] * len(parts)
    if isinstance(series.method, ImputationMethod):
        policy = update_policy(series.method)
        all_imputed = list(runner.run_all([policy.imputation_of(part, predicts_every) for part in parts]))
    calls = [
        linking.form_links(part.samples.latest, part.method, part.model, imputed and imputed.changes)
        for part, imputed in zip(parts, all_imputed, strict=True)
    ]
    return [
        LinkedPart(**vars(part), links=links, predictions=imputed.predictions if imputed else [])
        for part, imputed, links in zip(parts, all_imputed, runner.run_all(calls), strict=True)
    ]


@stage("diagnose")
def diagnose(
    runner: Runner, series: SeriesPlan, division: Division, parts: list[LinkedPart], with_location_map: bool
) -> Tables:
    """Returns the method's diagnostic tables for all the published parts together."""
    method = series.method
    if method.strata:
        parts = sorted(parts, key=lambda part: str(part.name))
    calls = [diagnostics.diagnose_part(part.samples.latest, part.method, part.model) for part in parts]
    by_part = [{name: table.load() for name, table in tables.items()} for tables in runner.run_all(calls)]
    tables = join_diagnostics(by_part, division.part_label, [part.name or WHOLE_MARKET for part in parts])

    has_one_map = isinstance(method, ImputationMethod) and "x" in series.sales.column_types and not method.strata
    if with_location_map and has_one_map:
        mappable = [window for window in series.windows if is_mappable(window, series.calendar.per_year)]
        window = mappable[-1] if mappable else series.windows[0]
        mapped = [diagnostics.MappedPart(part.samples, part.model) for part in in_window(parts, window)]
        tables["location"] = runner.run(diagnostics.map_location(mapped, window)).load()
    return tables


@stage("breakdowns")
def break_down(
    runner: Runner, series: SeriesPlan, parts: list[LinkedPart], links: list[Kept[pd.DataFrame]]
) -> tuple[list[Kept[pd.DataFrame]], dict[CalibrationWindow, SaleTables]]:
    """Returns each calibration's links with those of its groups added, and the tiers of its sales if it has any."""
    method = series.method
    assert isinstance(method, ImputationMethod)
    policy = update_policy(method)
    houses = series.stock(runner) if method.inputs.needs_stock else None
    calls = [policy.grouping_of(part, houses and part.stock and groups.Stock(houses, part.stock)) for part in parts]
    links_with_groups = []
    tiers = {}
    with errors_prefixed(series.setting_prefix):
        results = runner.run_all(calls)
        for window, market_links in zip(series.windows, links, strict=True):
            grouped = [result for part, result in zip(parts, results, strict=True) if part.window == window]
            # The tables of the training sales come first, and then those of the recent ones.
            shares = [table for tables in zip(*(part.tables for part in grouped), strict=True) for table in tables]
            links_with_groups.append(runner.run(groups.add_group_links(market_links, shares, method, window)))
            if has_tiers(method.by):
                later_from = policy.later_window(series.calendar, window).first
                tables = [SaleTables(part.earlier_tiers, part.recent_tiers, later_from) for part in grouped]
                tiers[window] = _joined(runner, tables)
    return links_with_groups, tiers


@stage("tally")
def tally(
    runner: Runner,
    series: SeriesPlan,
    division: Division,
    statuses: Statuses,
    tiers: dict[CalibrationWindow, SaleTables],
) -> list[Kept[pd.DataFrame]]:
    """Returns the number and the value of the sales by area and period, as a table for each block of sales."""
    calibrations = [
        tallies.TalliedCalibration(
            window,
            tables.loaded_once(),
            tiers[window].loaded_once() if tiers else None,
            division.markets_in(window),
        )
        for window, tables in statuses.by_window.items()
    ]
    region_names = division.country.region_names if division.country else ()
    calls = []
    for block in series.sales.by_block():
        first, last = series.calendar.period_of(np.array(block.blocks[0].days)).tolist()
        publishing = [
            calibration.through(last)
            for calibration in calibrations
            if calibration.window.publishes_from <= last and first <= calibration.window.last
        ]
        if publishing:
            calls.append(tallies.tally_block(block, publishing, series.timetable, series.method, region_names))
    return runner.run_all(calls)


def _checkpoint_period(series: SeriesPlan, part: FittedPart) -> int | None:
    """Returns the part's last period that is final, but at least the last of its training; None if it cannot resume."""
    if not part.model.imputing.resumes:
        return None
    window = part.window
    final_through = window.trained_through if series.final_through is None else series.final_through
    return min(max(final_through, window.trained_through), window.last)


def _joined(runner: Runner, tables: list[SaleTables]) -> SaleTables:
    """Returns the tables of all the parts of a calibration as one pair of tables."""

    def as_one(handles: list[Handle[pd.DataFrame]]) -> Handle[pd.DataFrame]:
        return handles[0] if len(handles) == 1 else runner.run(screening.join_tables(handles))

    later = [table.later for table in tables if table.later]
    earlier = as_one([table.earlier for table in tables])
    return SaleTables(earlier, as_one(later) if later else None, tables[0].later_from)


def _load_all(tables: list[Kept[pd.DataFrame]]) -> pd.DataFrame:
    return pd.concat([table.load() for table in tables], ignore_index=True)
