"""Strata: each is estimated apart, and their links are aggregated with the expenditure of the year before."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...core.calibration_windows import CalibrationWindow
from ...core.errors import errors_prefixed
from ...core.periods import Calendar
from ...preparation.screening import Screen
from ...strata import split
from ...strata.aggregation import StrataLinks, aggregate_strata
from ..parts import LinkedPart, in_window, published_and_scoring
from ..running import JOB, Handle, Kept, Runner, keep, stage, step
from ..series import SeriesPlan
from ..versions import SeenSales
from .division import Combined, Division, SortedSales, WholeMarket, sort_calibration, sort_sales


@dataclass(frozen=True)
class EstimatedStrata:
    """Holds the results of all the strata in one calibration."""

    window: CalibrationWindow
    links: dict[str, Kept[pd.DataFrame]]  # of each stratum that was estimated
    expenditure: dict[str, dict[int, float]]  # likewise: the sum of the prices without outliers, by training period
    training_counts: Handle[pd.DataFrame]  # from `count_strata`, which also has the strata with too few sales

    def load(self) -> StrataLinks:
        links = {name: table.load() for name, table in self.links.items()}
        return StrataLinks(self.window, links, split.expenditure_table(self.training_counts.load(), self.expenditure))


@dataclass(frozen=True)
class Aggregated:
    """The result of aggregating the strata of all calibrations."""

    links: list[Kept[pd.DataFrame]]  # a table for each calibration
    contributions: Kept[pd.DataFrame]


@step("strata-counts", version=1, placement=JOB)
def count_strata(sales: SeenSales, columns: tuple[str, ...], screen: Screen) -> Kept[pd.DataFrame]:
    """Counts the sales of each stratum and period, and adds up their prices (see `split.count_sales`)."""
    counts = [split.count_sales(piece, columns, screen) for piece in sales.pieces()]
    return keep("counts", pd.concat(counts, ignore_index=True))


@step("strata", version=1)
def choose_strata(
    training_counts: Handle[pd.DataFrame], appended_counts: Handle[pd.DataFrame], screen: Screen, min_sales: int
) -> list[str]:
    """Returns the names of the strata that have enough training sales to be estimated in one calibration."""
    return split.estimable_strata(training_counts.load(), appended_counts.load(), screen, min_sales)


@step("stratum-sales", version=1)
def sort_into_strata(
    sales: SeenSales, listed_before: int | None, columns: tuple[str, ...], strata: list[str]
) -> SortedSales:
    """Sorts the sales of one window into these strata. The first two arguments are those of `sort_sales`."""

    def assign(piece: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
        return piece, pd.Index(strata).get_indexer(pd.Index(split.strata_of(piece, columns)))

    return sort_sales(sales, len(strata), assign, lambda rest: split.left_out_statuses(rest, columns), listed_before)


@step("aggregate-strata", version=1)
def aggregate(
    calibrations: list[EstimatedStrata], calendar: Calendar, given_weights: pd.DataFrame | None, min_sales: int
) -> Aggregated:
    """Returns the links of all strata and their aggregates. `given_weights` are the user's, as years × strata."""
    loaded = [calibration.load() for calibration in calibrations]
    links, contributions = aggregate_strata(calendar, loaded, given_weights, min_sales)
    by_calibration = [
        keep(f"links{number}", links.loc[links["period"].isin(calibration.window.published_periods)])
        for number, calibration in enumerate(calibrations)
    ]
    return Aggregated(by_calibration, keep("contributions", contributions))


@dataclass(frozen=True, kw_only=True)
class Strata(Division):
    """Has a part for each stratum with enough training sales. The other strata move with their parents."""

    part_label = "stratum"

    training_counts: dict[CalibrationWindow, Kept[pd.DataFrame]]

    def combine(self, runner: Runner, series: SeriesPlan, parts: list[LinkedPart]) -> Combined:
        return _aggregate_stage(runner, series, self, parts)


@stage("divide")
def divide_into_strata(runner: Runner, series: SeriesPlan) -> Strata:
    """Chooses the strata of each calibration, and sorts its sales into them."""
    method = series.method
    wholes = [WholeMarket.part_of(series, window) for window in series.windows]
    appended_sales = [
        series.sales.seen_by(series.timetable, replace(window, first=window.trained_through + 1), False)
        for window in series.windows
    ]
    parts = []
    sorted_sales = {}
    with errors_prefixed(series.setting_prefix):
        training_counts = runner.run_all(
            [count_strata(whole.training_sales.on_time, method.strata, method.screen) for whole in wholes]
        )
        appended_counts = runner.run_all(
            [count_strata(sales, method.strata, method.screen) for sales in appended_sales]
        )
        for whole, training, appended in zip(wholes, training_counts, appended_counts, strict=True):
            names = runner.run(choose_strata(training, appended, method.screen, method.min_sales))
            by_stratum = sort_calibration(runner, whole, sort_into_strata, method.strata, names)
            sorted_sales[whole.window] = by_stratum
            parts += [by_stratum.part(whole, number, name) for number, name in enumerate(names)]
    return Strata(parts, sorted_sales, training_counts=dict(zip(series.windows, training_counts, strict=True)))


@stage("aggregate")
def _aggregate_stage(runner: Runner, series: SeriesPlan, division: Strata, parts: list[LinkedPart]) -> Combined:
    given_weights = series.stratum_weights() if series.method.stratum_weights else None

    def aggregated(strata: list[LinkedPart]) -> Aggregated:
        calibrations = []
        for window in series.windows:
            links = {str(part.name): part.links for part in in_window(strata, window)}
            expenditure = {str(part.name): part.facts.expenditure for part in in_window(strata, window)}
            calibrations.append(EstimatedStrata(window, links, expenditure, division.training_counts[window]))
        call = aggregate(calibrations, series.calendar, given_weights, series.method.min_sales)
        return runner.run(call.with_error_prefix(series.setting_prefix))

    published_parts, scoring_parts = published_and_scoring(parts)
    published = aggregated(published_parts)
    scoring_links = aggregated(scoring_parts).links if scoring_parts else []
    return Combined(published.links, scoring_links, {"contributions": published.contributions.load()})
