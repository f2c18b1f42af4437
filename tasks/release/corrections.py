"""The notices that a corrected series carries for as long as that edition runs."""

from collections.abc import Iterable

from ...models.core.periods import Calendar, to_day
from ...project.ledger import Ledger


def correction_notices(ledger: Ledger, series: Iterable[str]) -> list[str]:
    """Returns the notice of each series' latest correction, and of earlier ones whose values it has kept."""
    notices = []
    for name in series:
        record = ledger.record(name)
        while record and (correction := record.correction):
            calendar, start = Calendar(record.settings["frequency"]), correction.start
            reach = f"from {calendar.label(int(calendar.period_of(to_day(start))))} on" if start else "throughout"
            notices.append(
                f"{correction.made.day} {correction.made:%B %Y}: {name} was corrected {reach}, as edition "
                f"{record.edition}{'; earlier values are unchanged' if start else ''}. Reason: {correction.reason}"
            )
            record = ledger.first_records.get((name, record.edition - 1)) if start else None
    return notices
