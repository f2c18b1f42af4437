"""Gates on a series' sales as its screen found them. They find sales that were lost, left out or coded anew."""

from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from ...models.core.sales_table import CHARACTERISTIC
from ...models.engine.running import stage
from ...models.engine.statuses import Statuses
from ...models.methods import ImputationMethod
from ...models.preparation import gates
from ...models.preparation.cleaning.sites import AT_A_SITE
from ...models.preparation.cleaning.spellings import text_columns
from ...models.preparation.gates import Finding, PeriodComparison
from ...project.settings import Project
from ..estimation.series import Series
from ..runtime.context import Run
from .findings import in_other_periods
from .rows import lost_rows, screened_sales, source_rows, with_source_rows
from .scope import (
    closing_periods,
    last_final_period,
    overlap,
    periods_after_final,
    periods_to_publish,
    stretches,
    user_names,
)


class ScreeningFindings(NamedTuple):
    """Holds the findings on a series' screened sales."""

    in_closing_periods: list[Finding]
    in_open_periods: list[Finding]  # These hold no release, since the rows of an open period may yet be completed.


@stage("gates-on-screening")
def screening_findings(run: Run, series: Series, statuses: Statuses) -> ScreeningFindings:
    """Returns the findings on lost rows, outliers, categories and missing values in the series' new periods."""
    statuses = statuses.loaded_once()
    findings = []
    for stretch in stretches(series, periods_to_publish(series)):
        findings += _findings_in(run.project, series, statuses, stretch)
    closing_labels = set(map(series.calendar.label, closing_periods(series, periods_to_publish(series))))
    return ScreeningFindings(
        in_closing_periods=[finding for finding in findings if finding.period in closing_labels],
        in_open_periods=[finding for finding in findings if finding.period not in closing_labels],
    )


def _findings_in(project: Project, series: Series, statuses: Statuses, judged: range) -> list[Finding]:
    limits = project.settings.gates
    later = periods_after_final(series)
    judged_and_later = overlap(later, judged)
    with_year_before = range(judged.start - series.calendar.per_year - 1, judged.stop)
    # Only the gates on changed columns need all columns.
    sales = screened_sales(series, statuses, with_year_before, None if judged_and_later else [])

    findings = _lost_sales(series, sales, lost_rows(series, with_year_before), judged, limits.min_used_share)
    few_used = _few_sales_used(series, sales, closing_periods(series, judged_and_later), limits.min_volume_share)
    findings += in_other_periods(few_used, findings)

    sales = sales.loc[sales["reason"] != AT_A_SITE]
    after_history = range(min(series.windows[0].trained_through + 1, later.start), later.stop)
    periods = sales["period"].to_numpy()
    comparison = PeriodComparison(series.calendar, periods, overlap(after_history, judged), last_final_period(series))
    on_values = gates.outliers(comparison, (sales["status"] == "outlier").to_numpy(), limits.max_outlier_share)
    # A new series has no earlier delivery to differ from. Its screen reports changes of coding, and bridges them.
    if judged_and_later:
        on_values += _changed_columns(project, series, sales, replace(comparison, judged=judged_and_later))
    return findings + with_source_rows(series, sales, on_values)


def _lost_sales(
    series: Series, sales: pd.DataFrame, lost: pd.DataFrame, judged: range, least_share: float
) -> list[Finding]:
    """Returns the findings on periods that lose many rows, either in the screen (`sales`) or before it (`lost`)."""
    rows = pd.concat([sales.loc[:, ["period", "loss"]], lost[["period", "loss"]]], ignore_index=True)
    rows = rows.sort_values("period", kind="stable")
    comparison = PeriodComparison(series.calendar, rows["period"].to_numpy(), judged, last_final_period(series))
    findings = gates.lost_sales(comparison, rows["loss"], least_share)
    if not findings:
        return []
    sources = pd.concat([source_rows(series, sales), lost], ignore_index=True).loc[rows.index]
    return [finding.among(sources) for finding in findings]


def _few_sales_used(series: Series, sales: pd.DataFrame, judged: range, least_share: float) -> list[Finding]:
    """Returns a finding for each judged period that has its usual number of sales, of which the screen keeps few."""
    calendar = series.calendar
    compared = range(max(judged.start - calendar.per_year - 1, series.windows[0].first), judged.stop)

    def collapses(period_of_sale: pd.Series) -> list[Finding]:
        counts = period_of_sale.value_counts().reindex(compared, fill_value=0)
        return gates.volume_collapses(calendar, counts, judged, least_share, "sales used")

    few_delivered = collapses(sales.loc[:, "period"])
    few_used = collapses(sales.loc[sales["status"] == "used", "period"])
    fix = "See why in the data-quality report. Sales that share a place or a day may have been taken for a site."
    return [replace(finding, gate="min_used_share", fix=fix) for finding in in_other_periods(few_used, few_delivered)]


def _changed_columns(
    project: Project, series: Series, sales: pd.DataFrame, comparison: PeriodComparison
) -> list[Finding]:
    """Returns the findings on columns with more missing values than usual, new categories, or shifted coordinates."""
    limits = project.settings.gates
    read = _columns_read(project, series)
    categories = {*text_columns(sales), *(CHARACTERISTIC + name for name in series.method.inputs.uses.categorical)}
    implausible = sales["implausible"].loc[sales["implausible"] != ""].str.split("\x1f").explode()
    findings = []
    for column, name in user_names(project, [column for column in (*read, "area") if column in sales]).items():
        recoded = []
        if column in categories:
            recoded = gates.recodings(comparison, name, sales[column], limits.max_recoded_share)
        if column not in read:
            # New names of areas mean nothing to a series that does not read them, but missing areas change its mix.
            is_renamed = any(len(finding.positions) for finding in recoded)
            if not is_renamed:
                findings += recoded
            continue
        is_implausible = sales.index.isin(implausible.index[implausible == column.removeprefix(CHARACTERISTIC)])
        is_missing = sales[column].isna().to_numpy() | is_implausible
        findings += gates.missing_values(comparison, name, is_missing, limits.max_missing_rise) + recoded
    if "x" in sales:
        for column, name in user_names(project, ["x", "y"]).items():
            findings += gates.displacements(comparison, name, sales[column].to_numpy())
    return findings


def _columns_read(project: Project, series: Series) -> list[str]:
    """Returns the columns of characteristics, sizes and places on which the series' index depends."""
    method = series.method
    reads_places = method.by_area or isinstance(method, ImputationMethod)
    places = [role for role in ("area", "region", "x") if reads_places or role in method.screen.needs]
    characteristics = [CHARACTERISTIC + name for name in method.inputs.characteristics]
    return [*characteristics, *method.inputs.sizes(project.by_role), *places]
