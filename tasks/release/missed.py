"""The releases that a range of dates should have had, and the ledger lacks."""

import datetime as dt
from collections import defaultdict

from ...models.core.periods import Calendar, to_date, to_day
from ..journal.editions import Edition
from ..runtime.context import Run


def missed_releases(run: Run, editions: list[Edition], start: dt.date, end: dt.date) -> dict[dt.date, list[str]]:
    """Returns each day in the range on which a period that is not yet final closes, with the series concerned."""
    release, latest, due = run.project.settings.release, run.ledger.latest, defaultdict(list)
    history_until = release.history_until or (latest.history_until if latest else None)
    for edition in editions:
        calendar, lag = Calendar(edition.method.frequency), release.lag_days
        first = calendar.last_ended_by(to_day(start) - lag - 1) + 1
        if edition.record:
            first = max(first, int(calendar.period_of(to_day(edition.record.final_end))) + 1)
        elif history_until:  # before the history is complete, nothing would be final
            first = max(first, calendar.last_ended_by(to_day(history_until) - lag))
        for period in range(first, calendar.last_ended_by(to_day(end) - lag) + 1):
            due[to_date(calendar.end(period) + lag)].append(edition.name)
    return dict(sorted(due.items()))
