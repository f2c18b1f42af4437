"""The order of the work on one series. The library and the pipeline both call these functions, each with its runner.

    screen            divide → outliers → [pairs] → [stock]
    estimate_models   [delays] → [fit] → [filter] → [pool]
    estimate          both of the above → links → [aggregate] → [diagnose]
    tabulate          [breakdowns] → tally

On the left are this module's functions, and on the right their stages. A series skips those in brackets unless its
method or its division needs them. `estimate` and `tabulate` are apart because the pipeline's gates judge the estimate
before anything is tabulated. A command that needs less stops after `screen` or `estimate_models`.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.diagnostic_tables import Tables
from ..core.periods import Calendar
from ..indexes.anchoring import join_links
from ..indexes.links import WHOLE_MARKET
from ..methods import ImputationMethod
from . import stages
from .divisions import Division, divide
from .parts import FittedPart, LinkedPart, ScreenedPart, in_window, published_and_scoring
from .running import STEPS, Kept, Runner
from .series import Extras, SeriesPlan
from .statuses import Statuses

_NO_EXTRAS = Extras()


@dataclass(frozen=True)
class ScreenedSeries:
    """Holds a series' parts without their outliers, and what became of each sale."""

    division: Division
    parts: list[ScreenedPart]
    statuses: Statuses

    def unpaired_sales(self) -> np.ndarray | None:
        """Returns the row ids of the sales that the last calibration has in no pair, or None if it pairs no sales."""
        rules = self.parts[-1].method.pair_rules
        if rules is None:
            return None
        row_ids = []
        for part in in_window(self.parts, self.parts[-1].window):
            sample = part.samples.whole.load()
            row_ids.append(np.delete(sample.row_id, np.concatenate(rules.rows(sample))))
        return np.concatenate(row_ids)


@dataclass(frozen=True)
class Links:
    """Holds the links of a whole series, as a table for each calibration."""

    calendar: Calendar
    tables: list[Kept[pd.DataFrame]]

    def load(self, with_areas: bool = True) -> pd.DataFrame:
        """Returns one table with a link for each published period. Without areas, it has only the whole market."""
        tables = [table.load() for table in self.tables]
        if not with_areas:
            tables = [table.loc[table["area"] == WHOLE_MARKET] for table in tables]
        return join_links(self.calendar, tables)


@dataclass(frozen=True)
class Fit:
    """Holds the published fit of a series or its scoring fit: the estimated parts and their combined links."""

    parts: list[LinkedPart]
    links: Links

    def parts_publishing(self, period: int) -> list[LinkedPart]:
        """Returns the parts of the calibration that publishes the period."""
        return [part for part in self.parts if period in part.window.published_periods]


@dataclass(frozen=True)
class Estimate:
    """The result of `estimate`."""

    screened: ScreenedSeries
    published: Fit
    scoring: Fit | None  # the same without the withheld properties, if that was asked for and is possible
    diagnostics: Tables


@dataclass(frozen=True)
class Tabulated:
    """Holds all that it takes to make a series' index table."""

    links: Links  # with those of the groups
    tallies: list[Kept[pd.DataFrame]]

    def load_tallies(self) -> pd.DataFrame:
        """Returns the number and value of the sales by area and period. A period in two blocks has a row from each."""
        return pd.concat([table.load() for table in self.tallies], ignore_index=True)


def screen(
    runner: Runner, series: SeriesPlan, *, with_stock: bool = True, all_statuses: bool = False
) -> ScreenedSeries:
    """Divides the series into parts, and decides which sales each part uses.

    Args:
        runner: Computes the steps.
        series: The series, with its calibration windows.
        with_stock: Whether to read the housing stock, if the index prices it. A valuation does not need it.
        all_statuses: Whether to keep the status of every sale, and not only of those that were not simply used.
    """
    division = divide(runner, series)
    parts, statuses = stages.remove_outliers(runner, series, division, all_statuses)
    if series.method.pair_rules:
        parts = stages.pair_resales(runner, series, parts)
    if series.method.inputs.needs_stock and with_stock:
        parts = stages.add_stock(runner, series, division, parts)
    return ScreenedSeries(division, parts, statuses)


def estimate_models(
    runner: Runner, series: SeriesPlan, screened: ScreenedSeries, withheld_share: float = 0.0
) -> list[FittedPart]:
    """Fits, filters and pools the model of each part.

    With a `withheld_share`, the returned list has the published parts, and then their scoring fits in the same order.
    """
    method = series.method
    parts = screened.parts
    # A filter that reads the sales as they arrive corrects the bias of early registrations itself.
    corrects_delays = method.is_anchored and not method.reads_arrivals
    if corrects_delays and any(part.facts.has_late_sales for part in parts):
        parts = stages.remove_registration_bias(runner, series, parts)
    parts = parts + stages.scoring_fits_of(parts, withheld_share)
    fitted = stages.fit(runner, series, parts) if method.fitter else stages.without_fits(parts)
    if isinstance(method, ImputationMethod) and method.has_filter:
        fitted = stages.run_filter(runner, series, fitted)
    return screened.division.pool(runner, series, fitted)


def estimate(
    runner: Runner, series: SeriesPlan, extras: Extras = _NO_EXTRAS, screened: ScreenedSeries | None = None
) -> Estimate:
    """Takes a series from its sales to its links.

    Args:
        runner: Computes the steps. The result is the same with any runner.
        series: The series, with its calibration windows.
        extras: What to work out besides the links.
        screened: The result of `screen`, if the caller has it already.
    """
    screened = screened or screen(runner, series, all_statuses=extras.all_statuses)
    fitted = estimate_models(runner, series, screened, extras.withheld_share)
    linked = stages.form_links(runner, series, fitted, extras.predicts_every)
    published_parts, scoring_parts = published_and_scoring(linked)
    combined = screened.division.combine(runner, series, linked)

    diagnostics = {}
    if extras.diagnostics:
        diagnostics = stages.diagnose(runner, series, screened.division, published_parts, extras.location_map)
    published = Fit(published_parts, Links(series.calendar, combined.links))
    scoring = Fit(scoring_parts, Links(series.calendar, combined.scoring_links)) if scoring_parts else None
    return Estimate(screened, published, scoring, diagnostics | combined.tables)


def tabulate(runner: Runner, series: SeriesPlan, estimated: Estimate) -> Tabulated:
    """Adds the links of the series' groups, and counts the sales behind each row of its index table."""
    links = estimated.published.links.tables
    tiers = {}
    if series.method.by:
        links, tiers = stages.break_down(runner, series, estimated.published.parts, links)
    tallies = stages.tally(runner, series, estimated.screened.division, estimated.screened.statuses, tiers)
    return Tabulated(Links(series.calendar, links), tallies)


def step_versions() -> dict[str, int]:
    """Returns the version of each step of the engine by name, so that a release can record how it was estimated."""
    engine = f"{__package__}."
    return {name: step.version for name, step in sorted(STEPS.items()) if step.function.__module__.startswith(engine)}
