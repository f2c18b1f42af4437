"""The notices that a corrected series carries for as long as that edition runs."""

from collections.abc import Iterable

from ...models.core.periods import Calendar, to_day
from ...project.ledger import Ledger


def correction_notices(ledger: Ledger, series: Iterable[str]) -> list[str]:
    notices = []
    for name in series:
        if (record := ledger.record(name)) and (correction := record.correction):
            calendar, start = Calendar(record.settings["frequency"]), correction.start
            reach = f"from {calendar.label(int(calendar.period_of(to_day(start))))} on" if start else "throughout"
            notices.append(
                f"{name} was corrected {reach} on {correction.made.day} {correction.made:%B %Y}, as edition "
                f"{record.edition}{'; earlier values are unchanged' if start else ''}. Reason: {correction.reason}"
            )
    return notices
