"""Takes a series through the audit: its new periods, and the final ones whose sales the delivery has changed."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ...models.core.periods import to_day, to_days
from ...models.engine import auditing
from ...models.engine.order import ScreenedSeries
from ...models.engine.running import stage
from ...models.engine.versions import VersionedSales
from ...models.preparation import journal
from ...models.preparation.gates import Finding
from ...project.partitions import days_of
from ..estimation.select import recorded_sales
from ..estimation.series import Series
from ..intake.ingest import Delivery
from ..runtime.context import Run
from .holding import overridden_losses
from .rows import source_rows
from .scope import last_final_period, periods_to_publish, stretches

_SOURCE_DAYS = 183
_FEWEST_CHANGES = 5  # in a month, for it to be compared with its earlier version


def with_small_areas_set_aside(run: Run, series: Series) -> Series:
    """Returns the series without the wrong sales of small areas. What final periods have set aside stays so."""
    record = series.edition.record
    first_cohort = series.calendar.last_ended_by(to_day(record.final_end)) + 1 if record else series.windows[0].first
    return auditing.set_aside_small_areas(run, series, first_cohort)


def audit_findings(run: Run, series: Series, screened: ScreenedSeries, delivery: Delivery) -> list[Finding]:
    """Returns the audit's findings on the series, each with the files and rows of its sales."""
    periods = periods_to_publish(series)
    if periods.start == series.windows[0].first + 1:  # The base period gets no new value, but all values rest on it.
        periods = range(periods.start - 1, periods.stop)
    files_of = partial(_files_of, series) if _has_several_sources(delivery) else None
    findings = auditing.audit(run, series, screened, periods, overridden_losses(run.ledger, series), files_of)
    findings += _redelivery_findings(run, series, screened)
    return [
        finding
        if finding.sales is None
        else replace(finding, rows=source_rows(series, finding.sales).dropna()[["file", "row"]])
        for finding in findings
    ]


def _has_several_sources(delivery: Delivery) -> bool:
    """Returns whether two files hold sales of the same half year, as those of two notaries do."""
    spans = sorted((file.days[0], file.days[-1]) for file in delivery.files.values() if file.days)
    starts, ends = np.array(spans).reshape(-1, 2).T
    overlaps = np.minimum(np.maximum.accumulate(ends)[:-1], ends[1:]) - starts[1:]
    is_lasting = [len(file.days) >= _SOURCE_DAYS / 7 for file in delivery.files.values()]
    return sum(is_lasting) > 1 and bool((overlaps >= _SOURCE_DAYS).any())


def _files_of(series: Series, sales: pd.DataFrame) -> np.ndarray:
    return source_rows(series, sales)["file"].to_numpy()


@stage("audit-redelivery")
def _redelivery_findings(run: Run, series: Series, screened: ScreenedSeries) -> list[Finding]:
    """Compares the sales of the periods that stay final with those that the ledger has for them."""
    edition = series.edition
    is_correction = not edition.record and edition.corrected_from is not None
    record = edition.replaced if is_correction else edition.record
    last_final = last_final_period(series)
    if not record or record.is_ended or last_final is None:
        return []
    final = range(series.windows[0].first, last_final + 1)
    changed = [final] if is_correction else list(_changed_periods(series, final))
    if not changed:
        return []
    recorded = recorded_sales(run, record)
    earlier: VersionedSales = replace(recorded, spellings=series.sales.spellings, set_aside=tuple(record.set_aside))
    findings: list[Finding] = []
    for periods in (stretch for run_of_periods in changed for stretch in stretches(series, run_of_periods)):
        before = auditing.current_sales(series, earlier, periods)
        after = auditing.current_sales(series, series.sales, periods)
        if len(before):
            findings += auditing.audit_redelivery(run, series, screened.division, before, after, is_correction)
    return findings


def _changed_periods(series: Series, final: range) -> Iterator[range]:
    """Yields the runs of final periods in which sales are withdrawn, or arrive too late for the other tests."""
    calendar = series.calendar
    judged_from = calendar.start(final.stop - journal.late_periods(calendar))
    counts = pd.Series(dtype=int)
    for segment in series.changes:
        months = [month for month in segment.counts if days_of((month,))[0] <= calendar.end(final.stop - 1)]
        if sum(segment.counts[month] for month in months) >= _FEWEST_CHANGES:
            changes = segment.load(months, ["change"])
            days = to_days(changes["date"])
            is_counted = (changes["change"].to_numpy() < 0) | (days < judged_from)
            counts = counts.add(pd.Series(calendar.period_of(days[is_counted])).value_counts(), fill_value=0)
    periods = np.sort([period for period in counts.index if period in final]).astype(int)
    # Periods that lie within half a year of each other are judged together, so that one cause gives one finding.
    for run in np.split(periods, np.flatnonzero(np.diff(periods) > max(calendar.per_year // 2, 1)) + 1):
        if counts.loc[run].sum() >= 2 * _FEWEST_CHANGES:
            yield range(run[0], run[-1] + 1)
