"""Gates on a series' sales as delivered and on its index: what looks nothing like the published periods."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from ...models.core.periods import calendar_of, to_days
from ...models.core.sales_table import CHARACTERISTIC
from ...models.engine.order import Links
from ...models.engine.running import stage
from ...models.indexes.links import market_rows
from ...models.preparation import gates, journal
from ...models.preparation.cleaning.crowds import LOCATING, find_crowds, in_crowds
from ...project.partitions import months_of
from ...project.settings import Project
from ..estimation.series import Series
from ..runtime.context import Run
from .judged_rows import compared_from, versions_in, with_places
from .judged_scope import closing, later_periods, new_periods, numeric, steady_columns, stretches, user_names

_BASE_FACTOR = 1.05  # by which the medians of the first quarter of a year may move, since all values rest on them
_MOST_CHANGES = 1_000_000


@stage("gates")
def input_findings(run: Run, series: Series) -> list[gates.Finding]:
    """Returns the gates' findings on a series' sales: shifts in price or size, withdrawals and collapses in volume."""
    project = run.project
    findings = series.delivery_findings + [
        each for stretch in stretches(series, new_periods(series)) for each in _shifts(project, series, stretch)
    ]
    findings += (_withdrawals(project, series) or _rewritten_periods(project, series)) if series.edition.record else []
    findings += _volumes(project, series) if closing(series, later_periods(series)) else []
    known = {each.period for each in findings}
    return findings + [each for each in _lost_in_restating(run, series) if each.period not in known]


def index_findings(run: Run, series: Series, links: Links) -> list[gates.Finding]:
    """Returns the gates' findings on jumps in the whole market's index. A new series has none."""
    if not (judged := later_periods(series)):
        return []
    market_links = market_rows(links.load(with_areas=False))
    return gates.jumps(series.calendar, market_links, judged, run.project.settings.gates.max_jump)


def _current(series: Series, first: int, last: int, columns: list[str] | None) -> pd.DataFrame:
    """Returns the current versions of at least these periods, each with its `period`."""
    sales = versions_in(series, first, last, columns).loc[lambda own: own["known_until"] == journal.NEVER]
    return sales.assign(period=series.calendar.period_of(to_days(sales["date"])))


def _shifts(project: Project, series: Series, judged: range) -> list[gates.Finding]:
    """Returns the shifts in the prices, sizes and other numbers of the sales in these periods."""
    calendar, uses, screen = series.calendar, series.method.inputs.uses, series.method.screen
    steady, others = (
        steady_columns(project, series),
        [CHARACTERISTIC + name for name in sorted(uses.all - uses.categorical)],
    )
    names, factor = user_names(project, [*steady, *numeric(series, others)]), project.settings.gates.max_shift

    def shifts(sales: pd.DataFrame) -> list[gates.Finding]:
        periods = sales["period"].to_numpy()
        return [
            each
            for column, name in names.items()
            for each in gates.shifts(
                calendar, name, periods, sales[column].to_numpy(), judged, factor, column in steady
            )
        ]

    findings = shifts(sales := _current(series, judged.start - calendar.per_year, judged.stop - 1, list(names)))
    if findings and screen.finds_sites:
        # The screen deals with a site, whereas a new unit or currency shows in the other sales too.
        trained = min(series.windows[-1].trained_through, judged.stop - 1)
        first = min(judged.start, trained) - calendar.per_year
        sales = _current(series, first, judged.stop - 1, [*names, *LOCATING])
        crowds = find_crowds(sales, sales["period"].to_numpy(), trained, calendar.per_year)
        findings = shifts(sales := sales.loc[~in_crowds(crowds, len(sales))])
    places = with_places(series, sales) if findings else sales
    return [each.among(places) for each in findings]


def _withdrawals(project: Project, series: Series) -> list[gates.Finding]:
    """Returns the finding on all the sales that are withdrawn, if there are too many."""
    known, gone = (
        sum(each.size - 2 * each.withdrawn for each in series.stored_segments),
        sum(each.withdrawn for each in series.changes),
    )
    if not gates.are_too_many(gone, known, project.settings.gates.max_withdrawn_share):
        return []
    # The first of them are enough to tell the cause.
    segments = sorted(series.changes, key=lambda each: not each.withdrawn)
    enough = np.searchsorted(np.cumsum([each.size for each in segments]), _MOST_CHANGES) + 1
    changes = pd.concat([each.rows.load() for each in segments[:enough]], ignore_index=True)
    names = user_names(
        project, [*series.roles, *(CHARACTERISTIC + name for name in series.method.inputs.characteristics)]
    )
    return [gates.withdrawals(gone, known, changes, names).among(with_places(series, changes))]


def _rewritten_periods(project: Project, series: Series) -> list[gates.Finding]:
    """Returns the findings on single final periods whose sales have changed."""
    limits, calendar, findings = project.settings.gates, series.calendar, []
    first, names = series.windows[0].first, user_names(project, steady_columns(project, series))
    final = range(first, new_periods(series).start)
    for stretch in stretches(series, final) if limits.max_withdrawn_share < 1 else ():
        months = range(
            *months_of(np.array([calendar.start(stretch.start), calendar.end(stretch.stop - 1)])) + np.arange(2)
        )
        if not (
            tables := [
                each.load(months, ["row_id", "change", *names]) for each in series.changes if each.touches(months)
            ]
        ):
            continue
        changes = pd.concat(tables).assign(period=lambda own: calendar.period_of(to_days(own["date"])))
        counts = changes.loc[changes["period"].isin(stretch), "period"].value_counts()
        if not len(touched := counts.index[counts > gates.FEWEST_WITHDRAWN].to_numpy()):
            continue
        after = _current(series, touched.min(), touched.max(), list(names))
        after = after.loc[after["period"].isin(touched)]
        gone = changes.loc[(changes["change"] < 0) & changes["period"].isin(touched)]
        before = pd.concat([after.loc[~after["row_id"].isin(changes["row_id"])], gone])
        is_base = 4 * (touched - first) < calendar.per_year
        factors = dict(zip(touched.tolist(), np.where(is_base, _BASE_FACTOR, 1 + limits.max_jump), strict=True))
        found = gates.rewritten_periods(calendar, before, after, names, factors, limits.max_withdrawn_share)
        places = with_places(series, after) if found else after
        findings += [each.among(places) for each in found]
    return findings


def _volumes(project: Project, series: Series) -> list[gates.Finding]:
    calendar, least = series.calendar, project.settings.gates.min_volume_share
    judged, last = closing(series, later_periods(series)), series.windows[-1].last
    if series.method.pair_rules:  # a resale may follow any earlier sale
        sales = _current(series, journal.ALWAYS, last, ["property_id"])
    else:
        # An empty spell is compared with the 400 days before it began.
        before = series.history.between(last_day=int(calendar.start(judged.start)) - 1).blocks
        spell = (
            int(calendar.period_of(max(before[-1].days[0], calendar.start(series.windows[0].first)) - 400))
            if before
            else judged.start
        )
        sales = _current(series, min(compared_from(series, judged.start), spell), last, [])
    periods = sales["period"].to_numpy()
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
        mend = "Check that the property ids are written as before."
        column = user_names(project, ["property_id"])["property_id"]
        others += [replace(each, column=column, fix=mend) for each in collapses(in_time & is_resale, "resales")]
    return findings + [each for each in others if each.period not in {known.period for known in findings}]


def _lost_in_restating(run: Run, series: Series) -> list[gates.Finding]:
    """Returns a finding for each period that a new edition would restate from far fewer sales than the last used."""
    edition, calendar = series.edition, series.calendar
    before = run.ledger.values_of(series.name, edition.number - 1) if edition.replaced else None
    if before is None or before.empty or calendar_of(before["period"].iloc[0]) != calendar:
        return []
    current = (each.loc[each["known_until"] == journal.NEVER, "date"] for each in series.history.pieces([]))
    counts, findings = sum((Counter(calendar.period_of(to_days(each)).tolist()) for each in current), Counter()), []
    used = market_rows(before).set_index("period")["sales"]
    for period in closing(series, new_periods(series)):
        now, then = counts[period], used.get(label := calendar.label(period), 0) or 0
        if now < run.project.settings.gates.min_volume_share * then and then - now > 20:
            text = f"has {now:,} sales, where edition {edition.number - 1} used {then:,}"
            mend = "Check that no file is missing."
            findings.append(gates.Finding("min_volume_share", label, text, mend, now / then))
    return findings
