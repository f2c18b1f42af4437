"""Sales that come late: how long a series must wait for them, and what its index would be had they come in time."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...models.core.periods import to_day, to_days
from ...models.engine.order import Links
from ...models.indexes.index_table import index_table
from ...models.indexes.links import market_rows
from ...models.preparation import journal
from ...models.preparation.delays import Completeness
from ...project.ledger import Ledger
from ...project.settings import Project
from ..estimation.series import Series

ENOUGH_KNOWN = 0.9  # A lag is long enough if this share of a period's sales is known when it closes.
_TOO_FEW_KNOWN = 0.85  # Below this share, the run warns.
_RECENT_DAYS = 2 * 366  # Delays are measured in the periods that ended within so many days.
_MOST_SALES = 500_000  # The effect of late sales is worked out by default for a series of up to so many sales.


def completeness_of(ledger: Ledger, series: Series) -> Completeness | None:
    """Returns how complete the series' recent periods were, by day after their end, or None if that is not known yet.

    Without dates of registration, delays show only in the deliveries that follow the first release.
    """
    calendar = series.calendar
    has_registrations = "registered" in series.sales.column_types
    earliest_end = series.cutoff.closing - _RECENT_DAYS
    if not has_registrations:
        first_release = ledger.first_records.get((series.name, series.edition.number))
        if not first_release:
            return None
        earliest_end = max(earliest_end, to_day(first_release.final_end) + 1)
    first_day = int(calendar.start(calendar.period_of(earliest_end)))
    versions = series.sales.between(first_day).load_columns(["sale_id"])
    is_current = versions["known_until"].to_numpy() == journal.NEVER
    period_ends = calendar.end(calendar.period_of(to_days(versions["date"])))[is_current]
    known_days = _first_known_days(versions, is_current)[is_current]
    if not has_registrations:  # A sale is known by the closing day of the run that brought it.
        known_days = calendar.end(journal.closing_periods(known_days, calendar, series.lag_days)) + series.lag_days
    is_recent = period_ends >= earliest_end
    delays = (known_days - period_ends)[is_recent]
    completeness = Completeness.estimate(delays, series.cutoff.closing - period_ends[is_recent])
    is_informative = completeness and (has_registrations or completeness.on(series.lag_days) < 1)
    return completeness if is_informative else None


def _first_known_days(versions: pd.DataFrame, is_current: np.ndarray) -> np.ndarray:
    """Returns the day on which each version's sale became known. For a corrected sale that is its first version's."""
    known_days = versions["known_from"].to_numpy(copy=True)
    if "sale_id" in versions:
        is_corrected = versions["sale_id"].isin(versions.loc[~is_current, "sale_id"].dropna()).to_numpy()
        known_days[is_corrected] = versions.loc[is_corrected].groupby("sale_id")["known_from"].transform("min")
    return known_days


def lag_warnings(series: Series, completeness: Completeness) -> list[str]:
    """Returns a warning if the series' periods close before enough of their sales are known."""
    known_share = completeness.on(series.lag_days)
    if known_share >= _TOO_FEW_KNOWN:
        return []
    edition = ", in a new edition" if series.edition.record else ""
    return [
        f"A {series.calendar.frequency} closes on about {known_share:.0%} of its sales, and the rest come later. To "
        f"wait for {ENOUGH_KNOWN:.0%}, set release.lag_days = {completeness.days_until(ENOUGH_KNOWN)}{edition}."
    ]


def shows_late_effects(project: Project, series: Series) -> bool:
    """Returns whether the report is to show what the series would be had all sales come in time."""
    wanted = project.settings.report.late_effects
    return series.row_count <= _MOST_SALES if wanted is None else wanted


def as_if_in_time(series: Series) -> Series:
    """Returns the series as it would be if every current sale had been known from the start.

    It covers only the final periods, so that the result stays cached until another change comes late.
    """
    last = series.windows[0].last if series.final_through is None else series.final_through
    current = series.sales.load().loc[lambda versions: versions["known_until"] == journal.NEVER]
    windows = [
        replace(window, last=min(window.last, last)) for window in series.windows if window.publishes_from <= last
    ]
    return replace(series.with_versions(current.assign(known_from=journal.ALWAYS)), windows=windows)


def market_values(links: Links) -> pd.Series:
    """Returns the whole market's index values, by the label of the period."""
    return index_table(links.calendar, market_rows(links.load(with_areas=False))).set_index("period")["value"]
