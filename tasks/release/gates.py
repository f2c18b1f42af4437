"""Gates on a series' sales as delivered and on its index: what looks nothing like the published periods."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...models.core.periods import calendar_of, to_days
from ...models.core.sales_table import CHARACTERISTIC
from ...models.indexes.links import market_rows
from ...models.preparation import gates, journal
from ...models.preparation.cleaning.crowds import find_crowds, in_crowds
from ...project.settings import Project
from ..estimation.calibration import CalibrationArtifacts, read_links
from ..estimation.series import Series
from ..runtime.context import Run, stage
from .judged_rows import with_places
from .judged_scope import closing, later_periods, new_periods, numeric, steady_columns, user_names

_BASE_FACTOR = 1.05  # by which the medians of the first quarter of a year may move, since all values rest on them


@stage("gates")
def input_findings(run: Run, series: Series) -> list[gates.Finding]:
    """Returns the gates' findings on a series' sales: shifts in price or size, withdrawals and collapses in volume."""
    calendar, is_current = series.calendar, series.versions["known_until"].to_numpy() == journal.NEVER
    periods = calendar.period_of(to_days(series.versions["date"]))[is_current]
    findings, screen = _shifts(run.project, series, is_current), series.method.screen
    if findings and screen.is_robust and screen.outlier_limits:
        # The screen deals with a site, whereas a new unit or currency shows in the other sales too.
        sales = series.versions.loc[is_current]
        crowds = find_crowds(sales, periods, series.windows[-1].trained_through, calendar.per_year)
        is_ordinary = is_current.copy()
        is_ordinary[is_current] = ~in_crowds(crowds, len(sales))
        findings = _shifts(run.project, series, is_ordinary)
    findings += _withdrawals(run.project, series, is_current, periods) if series.edition.record else []
    findings += _volumes(run.project, series, is_current, periods) if closing(series, later_periods(series)) else []
    known = {each.period for each in findings}
    return findings + [each for each in _lost_in_restating(run, series, periods) if each.period not in known]


def index_findings(run: Run, series: Series, calibrations: list[CalibrationArtifacts]) -> list[gates.Finding]:
    """Returns the gates' findings on jumps in the whole market's index. A new series has none."""
    if not (judged := later_periods(series)):
        return []
    links = market_rows(read_links(calibrations[: len(series.windows)], with_areas=False))
    return gates.jumps(series.calendar, links, judged, run.project.settings.gates.max_jump)


def _shifts(project: Project, series: Series, among: np.ndarray) -> list[gates.Finding]:
    """Returns the shifts in the prices, sizes and other numbers of the sales in `among`."""
    sales, calendar, uses, findings = series.versions, series.calendar, series.method.column_uses, []
    periods, factor = calendar.period_of(to_days(sales["date"]))[among], project.settings.gates.max_shift
    steady, others = (
        steady_columns(project, series),
        [CHARACTERISTIC + name for name in sorted(uses.all - uses.categorical)],
    )
    for column, name in user_names(project, [*steady, *numeric(series, others)]).items():
        values = sales[column].to_numpy()[among]
        findings += gates.shifts(calendar, name, periods, values, new_periods(series), factor, column in steady)
    places = with_places(series, sales.loc[among, ["row_id"]]) if findings else sales
    return [each.among(places) for each in findings]


def _withdrawals(project: Project, series: Series, is_current: np.ndarray, periods: np.ndarray) -> list[gates.Finding]:
    """Returns the finding on all the sales that are withdrawn, or failing that, those on single final periods."""
    limits, calendar, changes = project.settings.gates, series.calendar, series.changes
    known = int(is_current.sum() - changes["change"].sum())
    names = user_names(project, [*series.roles, *(CHARACTERISTIC + name for name in series.method.columns)])
    if findings := gates.withdrawals(known, changes, names, limits.max_withdrawn_share):
        return [each.among(with_places(series, changes[["row_id"]])) for each in findings]
    first, names = series.windows[0].first, user_names(project, steady_columns(project, series))
    changes = changes.assign(period=calendar.period_of(to_days(changes["date"])))
    changes = changes.loc[changes["period"].between(first, new_periods(series).start - 1)]
    if changes.empty or limits.max_withdrawn_share == 1:
        return []
    is_touched = np.isin(periods, touched := changes["period"].unique())
    after = series.versions.iloc[np.flatnonzero(is_current)[is_touched]].assign(period=periods[is_touched])
    before = pd.concat([after.loc[~after["row_id"].isin(changes["row_id"])], changes.loc[changes["change"] < 0]])
    is_base = 4 * (touched - first) < calendar.per_year
    factors = dict(zip(touched.tolist(), np.where(is_base, _BASE_FACTOR, 1 + limits.max_jump), strict=True))
    findings = gates.rewritten_periods(calendar, before, after, names, factors, limits.max_withdrawn_share)
    return [each.among(with_places(series, after[["row_id"]])) for each in findings]


def _volumes(project: Project, series: Series, is_current: np.ndarray, periods: np.ndarray) -> list[gates.Finding]:
    calendar, least, judged = (
        series.calendar,
        project.settings.gates.min_volume_share,
        closing(series, later_periods(series)),
    )
    sales = series.versions.filter(["date", "known_from", "property_id"]).loc[is_current]
    # Each period as it stood when it closed, or sales that are still to come would count as lost.
    in_time = sales["known_from"].to_numpy() <= calendar.end(periods) + series.lag_days

    def collapses(is_counted: np.ndarray, counted: str) -> list[gates.Finding]:
        counts = (
            pd.Series(periods[is_counted])
            .value_counts()
            .reindex(range(series.windows[0].first, judged.stop), fill_value=0)
        )
        return gates.volume_collapses(calendar, counts, judged, least, counted)

    findings = collapses(in_time, "sales")
    others = gates.empty_spells(calendar, to_days(sales["date"]), judged) if least else []
    if series.method.pair_rules:
        is_resale = (sales["property_id"].duplicated() & sales["property_id"].notna()).to_numpy()
        mend, column = (
            "Check that the property ids are written as before.",
            user_names(project, ["property_id"])["property_id"],
        )
        others += [replace(each, column=column, mend=mend) for each in collapses(in_time & is_resale, "resales")]
    return findings + [each for each in others if each.period not in {known.period for known in findings}]


def _lost_in_restating(run: Run, series: Series, periods: np.ndarray) -> list[gates.Finding]:
    """Returns a finding for each period that a new edition would restate from far fewer sales than the last used."""
    edition, calendar = series.edition, series.calendar
    before = run.ledger.values_of(series.name, edition.number - 1) if edition.replaced else None
    if before is None or before.empty or calendar_of(before["period"].iloc[0]) != calendar:
        return []
    counts, findings = pd.Series(periods).value_counts(), []
    used = market_rows(before).set_index("period")["sales"]
    for period in closing(series, new_periods(series)):
        now, then = counts.get(period, 0) or 0, used.get(label := calendar.label(period), 0) or 0
        if now < run.project.settings.gates.min_volume_share * then and then - now > 20:
            text, mend = (
                f"has {now:,} sales, where edition {edition.number - 1} used {then:,}",
                "Check that no file is missing.",
            )
            findings.append(gates.Finding("min_volume_share", label, text, mend, now / then))
    return findings
