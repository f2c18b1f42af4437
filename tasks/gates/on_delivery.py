"""Gates on a series' sales as they were delivered, and on its index. They find what is unlike the published periods."""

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
from ...models.preparation.gates import Finding
from ...project.settings import Project
from ..estimation.series import Series
from ..runtime.context import Run
from .findings import in_other_periods
from .holding import overridden_losses
from .rows import current_sales, with_source_rows
from .scope import (
    closing_periods,
    periods_after_final,
    periods_to_publish,
    user_names,
)

_MOST_CHANGES = 1_000_000  # So many changes are enough to tell why sales were withdrawn.
_DAYS_BEFORE_A_SPELL = 400  # A spell without sales is compared with so many days before it.
_FEWEST_LOST = 20  # A restated period may always lose so many sales.


@stage("gates-on-delivery")
def delivery_findings(run: Run, series: Series) -> list[Finding]:
    """Returns the gates' findings on a series' sales: withdrawals, and collapses in the market's volume."""
    project = run.project
    findings = list(series.delivery_findings)
    if series.edition.record:
        findings += _withdrawals(project, series)
    if judged := closing_periods(series, periods_after_final(series)):
        findings += _volumes(project, series, judged, overridden_losses(run.ledger, series))
    return findings + in_other_periods(_lost_in_restating(run, series), findings)


def index_findings(run: Run, series: Series, links: Links) -> list[Finding]:
    """Returns the gates' findings on jumps in the whole market's index. A new series has none."""
    judged = periods_after_final(series)
    if not judged:
        return []
    market_links = market_rows(links.load(with_areas=False))
    return gates.jumps(series.calendar, market_links, judged, run.project.settings.gates.max_jump)


def _withdrawals(project: Project, series: Series) -> list[Finding]:
    """Returns one finding on all the sales that the delivery withdraws, if there are too many."""
    # A withdrawal is a row of its segment, and it also cancels the row that brought the sale.
    known_count = sum(segment.size - 2 * segment.withdrawn for segment in series.stored_segments)
    withdrawn_count = sum(segment.withdrawn for segment in series.changes)
    if not gates.are_too_many(withdrawn_count, known_count, project.settings.gates.max_withdrawn_share):
        return []
    withdrawing_first = sorted(series.changes, key=lambda segment: not segment.withdrawn)
    enough = np.searchsorted(np.cumsum([segment.size for segment in withdrawing_first]), _MOST_CHANGES) + 1
    changes = pd.concat([segment.rows.load() for segment in withdrawing_first[:enough]], ignore_index=True)
    characteristics = [CHARACTERISTIC + name for name in series.method.inputs.characteristics]
    names = user_names(project, [*series.roles, *characteristics])
    return with_source_rows(series, changes, [gates.withdrawals(withdrawn_count, known_count, changes, names)])


def _volumes(project: Project, series: Series, judged: range, overridden: set[int]) -> list[Finding]:
    """Returns the findings on periods with far fewer sales or resales than usual, and on spells without any sale."""
    calendar = series.calendar
    least_share = project.settings.gates.min_volume_share
    last = series.windows[-1].last
    if series.method.pair_rules:  # A resale may follow any earlier sale.
        sales = current_sales(series, journal.ALWAYS, last, ["property_id"])
    else:
        sales = current_sales(series, _first_compared(series, judged.start), last, [])
    periods = sales["period"].to_numpy()
    # Each period is counted as it stood when it closed, or sales that are still to come would count as lost.
    was_in_time = sales["known_from"].to_numpy() <= calendar.end(periods) + series.lag_days

    def collapses(is_counted: np.ndarray, what_is_counted: str) -> list[Finding]:
        counts = pd.Series(periods[is_counted]).value_counts()
        counts = counts.reindex(range(series.windows[0].first, judged.stop), fill_value=0)
        return gates.volume_collapses(calendar, counts, judged, least_share, what_is_counted, overridden)

    findings = collapses(was_in_time, "sales")
    others = gates.empty_spells(calendar, to_days(sales["date"]), judged) if least_share else []
    if series.method.pair_rules:
        is_resale = (sales["property_id"].duplicated() & sales["property_id"].notna()).to_numpy()
        column = user_names(project, ["property_id"])["property_id"]
        fix = "Check that the property ids are written as before."
        others += [
            replace(finding, column=column, fix=fix) for finding in collapses(was_in_time & is_resale, "resales")
        ]
    return findings + in_other_periods(others, findings)


def _first_compared(series: Series, first_judged: int) -> int:
    """Returns the first period whose sales are needed to judge the volume from `first_judged` on."""
    calendar = series.calendar
    year_before = first_judged - max(calendar.per_year, 3) - 1
    earlier_blocks = series.sales.between(last_day=int(calendar.start(first_judged)) - 1).blocks
    if not earlier_blocks:
        return year_before
    # A spell without sales may have begun anywhere in the last block that has sales.
    earliest_spell = max(earlier_blocks[-1].days[0], calendar.start(series.windows[0].first))
    return min(year_before, int(calendar.period_of(earliest_spell - _DAYS_BEFORE_A_SPELL)))


def _lost_in_restating(run: Run, series: Series) -> list[Finding]:
    """Returns a finding for each period that a new edition would restate from far fewer sales than the last used."""
    edition = series.edition
    calendar = series.calendar
    replaced = run.ledger.values_of(series.name, edition.number - 1) if edition.replaced else None
    if replaced is None or replaced.empty or calendar_of(replaced["period"].iloc[0]) != calendar:
        return []
    counts: Counter[int] = Counter()
    for versions in series.sales.pieces([]):
        current_dates = versions.loc[versions["known_until"] == journal.NEVER, "date"]
        counts.update(calendar.period_of(to_days(current_dates)).tolist())
    used_by_label = market_rows(replaced).set_index("period")["sales"]
    findings = []
    for period in closing_periods(series, periods_to_publish(series)):
        label = calendar.label(period)
        count = counts[period]
        used = used_by_label.get(label, 0) or 0
        if count < run.project.settings.gates.min_volume_share * used and used - count > _FEWEST_LOST:
            text = f"has {count:,} sales, where edition {edition.number - 1} used {used:,}"
            findings.append(Finding("min_volume_share", label, text, "Check that no file is missing.", count / used))
    return findings
