"""A table of sales in memory, taken through the engine."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.diagnostic_tables import Tables
from ..core.periods import Calendar, to_date, to_days
from ..engine import auditing, order, stages
from ..engine.divisions import Division
from ..engine.running import MemoryRunner
from ..engine.series import Extras, SeriesPlan
from ..engine.steps.linking import check_has_sales
from ..engine.versions import VersionedSales
from ..methods import Method
from ..preparation import journal
from ..preparation.gates import Finding
from ..preparation.statuses import final_statuses


@dataclass(frozen=True)
class Estimation:
    """Holds a series that was estimated in memory, with its results loaded."""

    series: SeriesPlan
    versions: pd.DataFrame  # its sales, with one spelling for each area and category
    division: Division
    fit: order.Fit
    links: pd.DataFrame  # with those of the groups
    statuses: pd.DataFrame  # of each sale that a calibration saw
    diagnostics: Tables
    tallies: pd.DataFrame
    findings: list[Finding]  # of the audit


def plan_series(
    sales: pd.DataFrame,
    method: Method,
    history_until: dt.date | str | None = None,
    lag_days: int = 0,
    by_role: Mapping[str, Sequence[str]] | None = None,
) -> SeriesPlan:
    """Returns a series that knew each sale from the day of its registration, or else from its date.

    Without `history_until`, all periods are history, and all sales are in it.
    """
    by_role = by_role or {column: (column,) for column in sales.columns if column != "region"}
    calendar = Calendar(method.frequency)
    known_from = journal.known_days(sales)
    last = int(calendar.period_of(to_days(sales["date"]).max()))
    if history_until is None:
        history_closed = calendar.end(last) + lag_days
        known_from = np.minimum(known_from, history_closed)
    else:
        history_closed = to_days(history_until)
    series = SeriesPlan(
        calendar=calendar,
        lag_days=lag_days,
        method=method,
        sales=VersionedSales.in_memory(sales.assign(known_from=known_from, known_until=journal.NEVER)),
        region_names=tuple(by_role.get("region", ())),
        by_role=by_role,
        final_through=last,
    )
    runner = MemoryRunner()
    first, history_end = stages.find_history_periods(runner, series, to_date(history_closed), last)
    series = stages.plan_calibrations(runner, series, first, history_end, last)
    return auditing.set_aside_small_areas(runner, series, first)


def estimate_in_memory(series: SeriesPlan) -> Estimation:
    """Estimates the series with the steps that the pipeline takes, and loads their results."""
    if series.method.stratum_weights:
        series.stratum_weights()  # The refusal should not wait until all strata are fitted.
    runner = MemoryRunner()
    estimate = order.estimate(runner, series, Extras(diagnostics=True, all_statuses=True))
    tabulated = order.tabulate(runner, series, estimate)
    links = tabulated.links.load()
    check_has_sales(series.method, links)
    screened = estimate.screened
    periods = range(series.windows[0].first, series.windows[-1].last + 1)
    by_calibration = [tables.load() for tables in screened.statuses.by_window.values()]
    return Estimation(
        series=series,
        versions=series.sales.load(),
        division=screened.division,
        fit=estimate.published,
        links=links,
        statuses=final_statuses(by_calibration, screened.unpaired_sales()),
        diagnostics=estimate.diagnostics,
        tallies=tabulated.load_tallies(),
        findings=auditing.audit(runner, series, screened, periods),
    )
