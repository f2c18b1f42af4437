"""Gates on a series' sales as its screen found them. They find periods in which it can use too few."""

from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from ...models.engine.running import stage
from ...models.engine.statuses import Statuses
from ...models.preparation import gates
from ...models.preparation.gates import Finding, PeriodComparison
from ...project.settings import Project
from ..estimation.series import Series
from ..runtime.context import Run
from .findings import in_other_periods
from .rows import lost_rows, screened_sales, source_rows
from .scope import (
    closing_periods,
    last_final_period,
    overlap,
    periods_after_final,
    periods_to_publish,
    stretches,
)


class ScreeningFindings(NamedTuple):
    """Holds the findings on a series' screened sales."""

    in_closing_periods: list[Finding]
    in_open_periods: list[Finding]  # These hold no release, since the rows of an open period may yet be completed.


@stage("gates-on-screening")
def screening_findings(run: Run, series: Series, statuses: Statuses) -> ScreeningFindings:
    """Returns the findings on the rows that were lost in the series' new periods."""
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
    sales = screened_sales(series, statuses, with_year_before)

    findings = _lost_sales(series, sales, lost_rows(series, with_year_before), judged, limits.min_used_share)
    few_used = _few_sales_used(series, sales, closing_periods(series, judged_and_later), limits.min_volume_share)
    findings += in_other_periods(few_used, findings)
    return findings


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
