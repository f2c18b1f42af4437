"""Takes a series through the audit, a year at a time. The library warns of the findings, and the pipeline holds."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ..audit.identification import regressors_that_tell_time
from ..audit.reference import PLACE, Columns, Reference
from ..audit.small_areas import cohorts_to_set_aside, oldest_period
from ..audit.splits import FILE, PublishedRows, splits_of
from ..audit.year import Auditor, AuditYear, audit_years
from ..core.calibration_windows import CalibrationWindow
from ..core.periods import to_days
from ..core.sales_table import CHARACTERISTIC
from ..core.sample import Sample
from ..preparation import journal
from ..preparation.gates import Finding
from ..reading.quarantine import column_name
from .divisions import Division
from .order import ScreenedSeries
from .parts import ScreenedPart
from .running import JOB, Handle, Kept, Runner, keep, stage, step
from .series import SeriesPlan, SomeSeries
from .statuses import Statuses
from .versions import SeenSales, VersionedSales

_FEWEST_SALES = 30  # from which a reference is learnt
_LOCATING = ("region", "area", "x", "y")


@step("reference", version=1, placement=JOB)
def learn_reference(sales: SeenSales, columns: Columns) -> Kept[Reference] | None:
    """Learns the audit's model of prices from a year of sales. It returns None if they are too few."""
    table = pd.concat(sales.pieces(_read(columns)), ignore_index=True)
    return keep("reference", Reference.learn(table, columns)) if len(table) >= _FEWEST_SALES else None


@step("identification", version=1, placement=JOB)
def find_regressors_that_tell_time(training: Handle[Sample]) -> list[str]:
    """Returns the regressors that together follow the date of sale, in the training sales of one part."""
    return regressors_that_tell_time(training.load())


@stage("small-areas")
def set_aside_small_areas(runner: Runner, series: SomeSeries, first_cohort: int) -> SomeSeries:
    """Returns the series with the wrong sales of small areas set aside, from the closing of this period on."""
    if not (
        series.method.remove_outliers and series.limits.max_set_aside_share and "area" in _columns_of(series).categories
    ):
        return series
    calendar = series.calendar
    for year, judged in _years_within(series, range(first_cohort, series.windows[-1].last + 1)):
        reference = _reference_of(runner, series, year, _columns_of(series))
        if reference is None:
            continue
        first_read = int(oldest_period(calendar, judged.start))
        first_day = int(calendar.start(oldest_period(calendar, first_read)))
        closing_day = series.closing_day(judged.stop - 1)
        versions = series.sales.between(first_day, closing_day).load_columns(_read_for_rows(series))
        known_from = versions["known_from"].to_numpy()
        is_read = (series.closing_day(first_read - 1) < known_from) & (known_from <= closing_day)
        versions = versions.loc[is_read & (known_from < versions["known_until"].to_numpy())]
        if len(versions) < _FEWEST_SALES:
            continue
        cells = reference.cells_of(versions)
        splits = splits_of(versions, _published_rows(series, None), reference, cells)
        terms = reference.terms(versions, cells)
        cohorts = cohorts_to_set_aside(versions, terms, series.timetable, judged, reference, splits, series.limits)
        series = replace(series, sales=replace(series.sales, set_aside=(*series.sales.set_aside, *cohorts)))
    return series


@stage("audit")
def audit(
    runner: Runner,
    series: SeriesPlan,
    screened: ScreenedSeries,
    periods: range,
    overridden: Collection[int] = (),
    files_of: Callable[[pd.DataFrame], np.ndarray] | None = None,
) -> list[Finding]:
    """Returns the findings on the periods that get new values, and on the series' formula.

    Args:
        runner: Computes the steps.
        series: The series.
        screened: Its parts, and what the screen made of each sale.
        periods: The periods that get new values.
        overridden: The periods in which a loss of sales was overridden.
        files_of: Returns the file of each of some sales, if several sources deliver side by side.
    """
    statuses = screened.statuses.loaded_once()
    final_through = periods.start - 1 if series.final_through is None else series.final_through
    findings: list[Finding] = []
    for year, judged in _years_within(series, periods):
        auditor = _auditor_of(runner, series, screened.division, year, _columns_of(series))
        if auditor is None:
            continue
        first = max(judged.start - max(series.calendar.per_year, 3) - 1, series.windows[0].first)
        sales = _judged_sales(series, statuses, range(first, judged.stop))
        if files_of and len(sales):
            sales[FILE] = files_of(sales)
        closing = range(judged.start, min(judged.stop, final_through + 1))
        found = (
            auditor.judge_new_sales(sales, judged, closing, series.windows[0].trained_through, overridden)
            if len(sales)
            else []
        )
        # A step late in one year is seen again from the next, where it may have gone on for longer.
        findings = [earlier for earlier in findings if not any(map(earlier.has_cause_of, found))] + found
    on_formula = _identification_findings(runner, series, screened.parts, periods)
    # A column that follows the date also seems to change its meaning.
    named = {word for cause in on_formula for word in re.findall(r"\w+", cause.fix)} - {"price"}
    return on_formula + [finding for finding in findings if finding.column not in named]


def audit_redelivery(
    runner: Runner, series: SeriesPlan, division: Division, before: pd.DataFrame, after: pd.DataFrame, may_convert: bool
) -> list[Finding]:
    """Returns the findings on some final periods, given their sales as they were known and as they are now."""
    columns = _columns_of(series)
    shared = Columns(
        *(
            tuple(name for name in names if name in before)
            for names in (columns.numbers, columns.categories, columns.logged)
        )
    )
    years = audit_years(series.calendar, series.windows)
    # Any year's reference will do, since both versions are measured by it. The latest is in the cache already.
    auditor = _auditor_of(runner, series, division, years[-1], shared)
    first_day = int(series.calendar.start(series.windows[0].first))
    return auditor.judge_redelivery(before, after, first_day, may_convert) if auditor else []


def _years_within(series: SeriesPlan, periods: range) -> Iterator[tuple[AuditYear, range]]:
    """Yields each year that has any of these periods, with those that it has."""
    for year in audit_years(series.calendar, series.windows):
        if judged := range(max(year.judged.start, periods.start), min(year.judged.stop, periods.stop)):
            yield year, judged


def _reference_of(runner: Runner, series: SeriesPlan, year: AuditYear, columns: Columns) -> Reference | None:
    first = year.learnt_from.start
    last = year.learnt_from.stop - 1
    sales = series.sales.seen_by(series.timetable, CalibrationWindow(first, last, first, last), with_arrivals=False)
    reference = runner.run(learn_reference(sales, columns))
    return reference.load() if reference else None


def _auditor_of(
    runner: Runner, series: SeriesPlan, division: Division, year: AuditYear, columns: Columns
) -> Auditor | None:
    reference = _reference_of(runner, series, year, columns)
    if reference is None:
        return None
    names = {column: column_name(series.by_role, column) for column in series.sales.column_types.columns}
    published = _published_rows(series, division)
    unread = _unread_columns(series, columns)
    method = series.method
    is_plain = not (method.prices_characteristics or method.pair_rules or method.auxiliary_variables)
    return Auditor(series.calendar, reference, published, series.limits, names, unread, is_plain)


def _unread_columns(series: SeriesPlan, columns: Columns) -> set[str]:
    """Returns the columns that make the reference more exact, but whose values cannot move the series' index."""
    method = series.method
    unread = set() if method.measures_distances else {PLACE}
    if not method.prices_characteristics:
        unread |= {*columns.numbers, *columns.categories} - {
            "appraisal",
            *(CHARACTERISTIC + name for name in method.strata),
        }
    is_in_formula = column_name(series.by_role, "area") in method.inputs.characteristics
    reads_areas = method.by_area or is_in_formula or "area" in method.screen.needs or method.market_method
    return unread - {"area"} if reads_areas else unread | {"area"}


def _published_rows(series: SeriesPlan, division: Division | None) -> PublishedRows:
    method = series.method
    country = division.country if division and "region" not in series.sales.column_types else None
    found_regions = list(country.markets.values())[-1].found if country and country.region_names else None
    return PublishedRows(method.by_area, method.strata, method.by, series.region_names, found_regions)


def _columns_of(series: SeriesPlan) -> Columns:
    """Returns the columns that the series' index depends on, each once, although it may play several roles."""
    inputs = series.method.inputs
    types = series.sales.column_types
    characteristics = [CHARACTERISTIC + name for name in inputs.characteristics if name != series.method.weights]
    roles = [role for role in inputs.steady_columns(series.by_role) if role != "price" and ":" not in role]
    by_name: dict[str, str] = {}
    for column in ["area", *characteristics, *roles]:
        if column in types:
            by_name.setdefault(column_name(series.by_role, column), column)
    categorical = {CHARACTERISTIC + name for name in inputs.uses.categorical}
    numbers = [
        column
        for column in by_name.values()
        if pd.api.types.is_numeric_dtype(types[column]) and column not in categorical
    ]
    logged = {*roles, *(CHARACTERISTIC + name for name in inputs.uses.positive)}
    return Columns(
        numbers=tuple(numbers),
        categories=tuple(column for column in by_name.values() if column not in numbers),
        logged=tuple(column for column in numbers if column in logged),
    )


def _read(columns: Columns) -> list[str]:
    return ["price", *_LOCATING, *columns.numbers, *columns.categories]


def _read_for_rows(series: SeriesPlan) -> list[str]:
    """Returns the columns of the reference, and those that tell the rows of the index table apart."""
    return [*_read(_columns_of(series)), *(CHARACTERISTIC + name for name in series.method.inputs.characteristics)]


def current_sales(series: SeriesPlan, sales: VersionedSales, periods: range) -> pd.DataFrame:
    """Returns the current versions of these periods, with the columns that the audit reads.

    The column `is_replacement` marks those that came when a sale of the same day was withdrawn, as corrections do.
    """
    first_day = int(series.calendar.start(periods.start))
    last_day = int(series.calendar.end(periods.stop - 1))
    versions = sales.between(first_day, last_day).load_columns(_read_for_rows(series))
    days = to_days(versions["date"])
    is_current = (versions["known_until"].to_numpy() == journal.NEVER) & (first_day <= days) & (days <= last_day)
    withdrawals = pd.MultiIndex.from_arrays([days[~is_current], versions["known_until"].to_numpy()[~is_current]])
    current = versions.loc[is_current].reset_index(drop=True)
    arrivals = pd.MultiIndex.from_arrays([days[is_current], current["known_from"]])
    return current.assign(is_replacement=arrivals.isin(withdrawals))


def _judged_sales(series: SeriesPlan, statuses: Statuses, periods: range) -> pd.DataFrame:
    """Returns the current sales of these periods, each with its verdict in the calibration that publishes it."""
    sales = current_sales(series, series.sales, periods)
    period = series.calendar.period_of(to_days(sales["date"]))
    row_ids = sales["row_id"].to_numpy()
    # A corrected sale counts in the usual volume as the one that it replaces did.
    is_on_time = sales["is_replacement"].to_numpy(copy=True)
    has_verdict = np.zeros(len(sales), dtype=bool)
    exceptions = []
    for window, tables in statuses.by_window.items():
        is_published = (window.publishes_from <= period) & (period <= window.last)
        if is_published.any():
            is_on_time |= is_published & series.are_visible(sales, window)
            is_seen = is_published & statuses.are_seen(sales, window)
            has_verdict |= is_seen & series.method.remove_outliers
            exceptions.append(tables.rows_about(row_ids[is_seen]).loc[:, ["row_id", "status", "reason"]])
    if not exceptions:
        return sales.iloc[:0]
    left_out = pd.concat(exceptions).query("status != 'used'").drop_duplicates("row_id")
    position = pd.Index(left_out["row_id"]).get_indexer(pd.Index(row_ids))
    # The sales that are not left out take the last two entries: one with a verdict, and one without.
    codes = np.where(position >= 0, position, np.where(has_verdict, -2, -1))
    status = pd.Categorical([*left_out["status"], "used", ""])[codes]
    return sales.assign(
        status=status, reason=pd.Categorical([*left_out["reason"], "", ""])[codes], is_on_time=is_on_time
    )


def _identification_findings(
    runner: Runner, series: SeriesPlan, parts: list[ScreenedPart], periods: range
) -> list[Finding]:
    if not (series.method.prices_characteristics and periods):
        return []
    publishing = [part for part in parts if part.window.last >= periods.start]
    found = runner.run_all([find_regressors_that_tell_time(part.samples.training) for part in publishing])
    for part, regressors in zip(publishing, found, strict=True):
        if regressors:
            where = f" in {part.name}" if part.name else ""
            text = (
                f"onwards has characteristics that tell the date of sale{where}: {', '.join(regressors)}. They would "
                "take over the market's movement, so the index would be arbitrary"
            )
            fix = f"Take {regressors[-1]} out of the characteristics."
            label = series.calendar.label(series.windows[0].first)
            return [Finding("max_effect", label, text, fix, 1.0, column="characteristics")]
    return []
