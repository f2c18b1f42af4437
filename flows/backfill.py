"""`rppi backfill`: the releases of past dates, one after another."""

import datetime as dt
from functools import partial
from pathlib import Path

from prefect import flow

from ..models.core.errors import GateError, InputError
from ..models.core.periods import to_date as day_to_date
from ..models.core.settings_errors import as_list
from ..tasks.gates.holding import Override
from ..tasks.intake.ingest import ingest
from ..tasks.intake.validate import check_rows, refuse_future
from ..tasks.journal.editions import Edition, choose_editions, missed_releases
from ..tasks.release.inspection import Inspection
from ..tasks.report.summary import RunResult
from ..tasks.runtime.context import Run
from ..tasks.runtime.progress import announce
from .common.inspection import admit_delivery, reporting_errors
from .common.opening import releasing, repairing_the_cache
from .common.release import Release


@flow(name="rppi-backfill", flow_run_name="backfill {from_date} to {to_date}", persist_result=False)
@repairing_the_cache
def backfill(
    settings: str | Path = "rppi.toml",
    *,
    from_date: dt.date,
    to_date: dt.date,
    series: str | list[str] | None = None,
    scheduler: str | None = None,
    override_gates: str | None = None,
) -> RunResult:
    """Makes a release for each day in the range on which a period closes, unless that period is final already.

    It returns the result of the last release.
    """
    if to_date < from_date:
        raise InputError(f"The backfill ends on {to_date}, before it starts on {from_date}.")
    refuse_future("--to", to_date)
    with releasing(settings, scheduler, is_draft=False) as context:

        def editions(names: list[str]) -> list[Edition]:
            return choose_editions(context.project, context.ledger, names, new_edition=False)

        chosen = editions(as_list(series or []))
        checked = check_rows(context, ingest(context))
        with reporting_errors(context, Inspection(checked), GateError):
            covered = day_to_date(admit_delivery(context, checked, chosen, to_date, "--to").cutoff.closing)
        missed = missed_releases(context.project, context.ledger, chosen, from_date, covered)
        if not missed and not all(edition.record for edition in chosen):
            raise InputError(
                f"Between {from_date} and {covered}, as far as the sales reach, no period closes after the history. "
                "Check the dates and release.history_until."
            )
        # If no release is missing, the last one is repeated, which writes the report and publishes nothing new.
        days = list(missed) or [min(edition.record.closing for edition in chosen if edition.record)]
        # Taken once, since a release would end the hold that limits it.
        override = Override.of(context, override_gates)
        overridden = []

        def release_on(day: dt.date, inner: Run) -> list[str]:
            return Release(inner, checked, editions(missed[day]), day, override).publish_without_report()

        for done, day in enumerate(days[:-1]):
            announce(f"release {day}", done, len(days))
            overridden += context.as_subflow("rppi-release", f"release {day}", checked, partial(release_on, day))
        return Release(context, checked, editions(as_list(series or [])), days[-1], override).publish_and_report(
            overridden
        )
