"""Gates: what a series' new periods have that looks nothing like the published ones."""

import numpy as np
import pandas as pd

from ...models.core.periods import to_day, to_days
from ...models.core.sales_table import CHARACTERISTIC
from ...models.indexes.links import market_rows
from ...models.methods import ImputationMethod
from ...models.preparation import gates, journal
from ...models.preparation.cleaning.crowds import find_crowds, in_crowds
from ...models.preparation.cleaning.sites import AT_A_SITE
from ...models.preparation.cleaning.spellings import text_columns
from ...project.settings import Project
from ..estimation.calibration import CalibrationArtifacts, read_links
from ..estimation.series import Series
from ..intake.needs import sizes_read
from ..intake.suite import column_name
from ..intake.validate import Validated
from ..runtime.context import Run, stage
from .judged_rows import lost_rows, screened_sales, with_places


@stage("gates")
def input_findings(run: Run, series: Series) -> list[gates.Finding]:
    """Returns the gates' findings on a series' sales: shifts in price or size, withdrawals and collapses in volume."""
    limits, calendar, record = run.project.settings.gates, series.calendar, series.edition.record
    is_current, judged = series.versions["known_until"].to_numpy() == journal.NEVER, _new_periods(series)
    periods = calendar.period_of(to_days(series.versions["date"]))[is_current]
    findings, screen = _shifts(run.project, series, is_current), series.method.screen
    if findings and screen.is_robust and screen.outlier_limits:
        # The screen deals with a site, whereas a new unit or currency shows in the other sales too.
        sales = series.versions.loc[is_current]
        crowds = find_crowds(sales, periods, series.windows[-1].trained_through, calendar.per_year)
        is_ordinary = is_current.copy()
        is_ordinary[is_current] = ~in_crowds(crowds, len(sales))
        findings = _shifts(run.project, series, is_ordinary)
    if record:
        known = int(is_current.sum() - series.changes["change"].sum())
        names = _names(run.project, [*series.roles, *(CHARACTERISTIC + name for name in series.method.columns)])
        withdrawn = gates.withdrawals(known, series.changes, names, limits.max_withdrawn_share)
        findings += [each.among(with_places(series, series.changes[["row_id"]])) for each in withdrawn]
        # Each period as it stood when it closed, or sales that are still to come would count as lost.
        in_time = series.versions["known_from"].to_numpy()[is_current] <= calendar.end(periods) + series.lag_days
        counts = (
            pd.Series(periods[in_time])
            .value_counts()
            .reindex(range(series.windows[0].first, judged.stop), fill_value=0)
        )
        findings += gates.volume_collapses(calendar, counts, _closing_periods(series), limits.min_volume_share)
    return findings


@stage("gates-on-screening")
def screening_findings(
    run: Run, series: Series, validated: Validated, calibrations: list[CalibrationArtifacts]
) -> tuple[list[gates.Finding], list[gates.Finding]]:
    """Returns the findings on lost rows, categories, missing values and outliers: in closing periods, and in open ones.

    An open period holds nothing, since its rows may yet be completed.
    """
    limits, calendar, new = run.project.settings.gates, series.calendar, _new_periods(series)
    sales = screened_sales(series, calibrations, new.start - calendar.per_year)
    accepted = new.start - 1 if series.edition.record else None

    rows = pd.concat([sales.loc[:, ["period", "file", "row", "loss"]], lost_rows(series, validated)])
    rows = rows.sort_values("period", kind="stable")
    comparison = gates.Comparison(calendar, rows["period"].to_numpy(), new, accepted)
    findings = [each.among(rows) for each in gates.lost_sales(comparison, rows["loss"], limits.min_used_share)]

    appended = range(max(new.start, series.windows[0].trained_through + 1), new.stop)
    sales = sales.loc[sales["reason"] != AT_A_SITE]
    comparison = gates.Comparison(calendar, sales["period"].to_numpy(), appended, accepted)
    found = gates.outliers(comparison, (sales["status"] == "outlier").to_numpy(), limits.max_outlier_share)
    categories = {*text_columns(sales), *(CHARACTERISTIC + name for name in series.method.column_uses.categorical)}
    implausible = sales["implausible"].loc[sales["implausible"] != ""].str.split("\x1f").explode()
    # A first release has no earlier delivery to differ from. Its screen reports such changes, and bridges them.
    for column, name in _names(
        run.project, _described_by(run.project, series) if series.edition.record else []
    ).items():
        is_implausible = sales.index.isin(implausible.index[implausible == column.removeprefix(CHARACTERISTIC)])
        is_missing = sales[column].isna().to_numpy() | is_implausible
        found += gates.missing_values(comparison, name, is_missing, limits.max_missing_rise)
        if column in categories:
            found += gates.recodings(comparison, name, sales[column], limits.max_recoded_share)
    findings += [each.among(sales) for each in found]
    closing = set(map(calendar.label, _closing_periods(series)))
    return [each for each in findings if each.period in closing], [
        each for each in findings if each.period not in closing
    ]


def index_findings(run: Run, series: Series, calibrations: list[CalibrationArtifacts]) -> list[gates.Finding]:
    """Returns the gates' findings on jumps in the whole market's index. An edition's first release has none."""
    if not series.edition.record:
        return []
    links = market_rows(read_links(calibrations[: len(series.windows)]))
    return gates.jumps(series.calendar, links, _new_periods(series), run.project.settings.gates.max_jump)


def _shifts(project: Project, series: Series, among: np.ndarray) -> list[gates.Finding]:
    """Returns the shifts in the prices, sizes and other numbers of the sales in `among`."""
    sales, calendar, uses, findings = series.versions, series.calendar, series.method.column_uses, []
    periods, factor = calendar.period_of(to_days(sales["date"]))[among], project.settings.gates.max_shift
    steady = ["price", *sizes_read(project, series.method), *{"appraisal"} & set(series.method.auxiliary_variables)]
    steady += [CHARACTERISTIC + name for name in sorted(uses.positive)]
    others = [CHARACTERISTIC + name for name in sorted(uses.all - uses.categorical)]
    numbers = [name for name in (*steady, *others) if name in sales and pd.api.types.is_numeric_dtype(sales[name])]
    for column, name in _names(project, numbers).items():
        values = sales[column].to_numpy()[among]
        findings += gates.shifts(calendar, name, periods, values, _new_periods(series), factor, column in steady)
    places = with_places(series, sales.loc[among, ["row_id"]]) if findings else sales
    return [each.among(places) for each in findings]


def _described_by(project: Project, series: Series) -> list[str]:
    """Returns the columns that tell the method what a house is like, and where it stands."""
    method = series.method
    is_placed = method.by_area or isinstance(method, ImputationMethod)
    places = [role for role in ("area", "x") if is_placed or role in method.screen.needs]
    columns = [*(CHARACTERISTIC + name for name in method.columns), *sizes_read(project, method), *places]
    return [column for column in columns if column in series.versions]


def _names(project: Project, columns: list[str]) -> dict[str, str]:
    """Returns the user's name for each column, leaving out one that was read from the same as an earlier one."""
    names: dict[str, str] = {}
    for column in columns:
        names.setdefault(column_name(project, column), column)
    return {column: name for name, column in names.items()}


def _new_periods(series: Series) -> range:
    record, restated = series.edition.record, series.edition.corrected_from
    last_final = int(series.calendar.period_of(to_day(record.final_end))) if record else series.windows[0].first
    return range(last_final + 1 if record or restated is None else restated, series.windows[-1].last + 1)


def _closing_periods(series: Series) -> range:
    first = _new_periods(series).start
    return range(first, first if series.final_through is None else series.final_through + 1)
