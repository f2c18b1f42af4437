"""Gates on a series' sales as its screen found them: what was lost, left out, missing or coded anew."""

from dataclasses import replace

import pandas as pd

from ...models.core.sales_table import CHARACTERISTIC
from ...models.engine.running import stage
from ...models.engine.statuses import Statuses
from ...models.methods import ImputationMethod
from ...models.preparation import gates
from ...models.preparation.cleaning.sites import AT_A_SITE
from ...models.preparation.cleaning.spellings import text_columns
from ...project.settings import Project
from ..estimation.series import Series
from ..runtime.context import Run
from .judged_rows import lost_rows, screened_sales, with_places
from .judged_scope import among, closing, last_published, later_periods, new_periods, stretches, user_names


@stage("gates-on-screening")
def screening_findings(run: Run, series: Series, statuses: Statuses) -> tuple[list[gates.Finding], list[gates.Finding]]:
    """Returns the findings on lost rows, outliers, categories and missing values: in closing periods, and in open ones.

    An open period holds nothing, since its rows may yet be completed.
    """
    statuses = statuses.loaded_once()
    new = new_periods(series)
    findings = [
        each for stretch in stretches(series, new) for each in _findings(run.project, series, statuses, stretch)
    ]
    closed = set(map(series.calendar.label, closing(series, new)))
    in_closed = [each for each in findings if each.period in closed]
    return in_closed, [each for each in findings if each.period not in closed]


def _findings(project: Project, series: Series, statuses: Statuses, judged: range) -> list[gates.Finding]:
    limits, calendar, accepted = project.settings.gates, series.calendar, last_published(series)
    later, compared = later_periods(series), range(judged.start - calendar.per_year - 1, judged.stop)
    sales = screened_sales(series, statuses, compared, None if among(later, judged) else [])

    lost = lost_rows(series, compared)
    rows = pd.concat([sales.loc[:, ["period", "loss"]], lost[["period", "loss"]]], ignore_index=True)
    rows = rows.sort_values("period", kind="stable")
    comparison = gates.PeriodComparison(calendar, rows["period"].to_numpy(), judged, accepted)
    if findings := gates.lost_sales(comparison, rows["loss"], limits.min_used_share):
        places = pd.concat([with_places(series, sales), lost], ignore_index=True).loc[rows.index]
        findings = [each.among(places) for each in findings]
    swamped = _swamped(series, sales, closing(series, among(later, judged)), limits.min_volume_share)
    findings += [each for each in swamped if each.period not in {known.period for known in findings}]

    sales = sales.loc[sales["reason"] != AT_A_SITE]
    appended = range(min(series.windows[0].trained_through + 1, later.start), later.stop)
    comparison = gates.PeriodComparison(calendar, sales["period"].to_numpy(), among(appended, judged), accepted)
    found = gates.outliers(comparison, (sales["status"] == "outlier").to_numpy(), limits.max_outlier_share)
    # A new series has no earlier delivery to differ from. Its screen reports changes of coding, and bridges them.
    if among(later, judged):
        found += _changed_columns(project, series, sales, replace(comparison, judged=among(later, judged)))
    places = with_places(series, sales) if found else sales
    return findings + [each.among(places) for each in found]


def _swamped(series: Series, sales: pd.DataFrame, judged: range, least_share: float) -> list[gates.Finding]:
    """Returns a finding for each judged period that has its usual sales, but few once the screen has done."""
    calendar = series.calendar
    periods = range(max(judged.start - calendar.per_year - 1, series.windows[0].first), judged.stop)
    thin, used = (
        gates.volume_collapses(
            calendar, each.value_counts().reindex(periods, fill_value=0), judged, least_share, "sales used"
        )
        for each in (sales["period"], sales.loc[sales["status"] == "used", "period"])
    )
    mend = "See why in the data-quality report. Sales that share a place or a day may have been taken for a site."
    return [
        replace(each, gate="min_used_share", fix=mend)
        for each in used
        if each.period not in {own.period for own in thin}
    ]


def _changed_columns(
    project: Project, series: Series, sales: pd.DataFrame, comparison: gates.PeriodComparison
) -> list[gates.Finding]:
    limits, method, findings = project.settings.gates, series.method, []
    is_placed = method.by_area or isinstance(method, ImputationMethod)
    places = [role for role in ("area", "region", "x") if is_placed or role in method.screen.needs]
    read = [
        *(CHARACTERISTIC + name for name in method.inputs.characteristics),
        *method.inputs.sizes(project.by_role),
        *places,
    ]
    categories = {*text_columns(sales), *(CHARACTERISTIC + name for name in method.inputs.uses.categorical)}
    implausible = sales["implausible"].loc[sales["implausible"] != ""].str.split("\x1f").explode()
    for column, name in user_names(project, [column for column in (*read, "area") if column in sales]).items():
        recoded = (
            gates.recodings(comparison, name, sales[column], limits.max_recoded_share) if column in categories else []
        )
        if column not in read:  # new names of areas mean nothing to this series, but missing areas change its mix
            is_renamed = any(len(each.positions) for each in recoded)
            findings += [] if is_renamed else recoded
            continue
        is_implausible = sales.index.isin(implausible.index[implausible == column.removeprefix(CHARACTERISTIC)])
        is_missing = sales[column].isna().to_numpy() | is_implausible
        findings += gates.missing_values(comparison, name, is_missing, limits.max_missing_rise) + recoded
    for column, name in user_names(project, ["x", "y"] if "x" in sales else []).items():
        findings += gates.displacements(comparison, name, sales[column].to_numpy())
    return findings
