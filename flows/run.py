"""`rppi run`: one release, from the delivered files to the ledger and the report."""

import datetime as dt
from pathlib import Path

from prefect import flow

from ..models.core.periods import to_date
from ..models.core.settings_errors import as_list
from ..tasks.gates.holding import Override
from ..tasks.intake.ingest import ingest
from ..tasks.intake.validate import check_rows, refuse_future
from ..tasks.journal.editions import choose_editions, corrected, correction_of, is_unreported_restatement
from ..tasks.report.summary import RunResult
from ..tasks.runtime.prefect_ui import name_flow_run, warn
from .common.opening import releasing, repairing_the_cache
from .common.release import Release


@flow(name="rppi-run", flow_run_name="run", persist_result=False)
@repairing_the_cache
def run(
    settings: str | Path = "rppi.toml",
    *,
    as_of: dt.date | None = None,
    series: str | list[str] | None = None,
    scheduler: str | None = None,
    new_edition: bool = False,
    override_gates: str | None = None,
    draft: bool = False,
    from_period: str | None = None,
    reason: str | None = None,
) -> RunResult:
    """Runs the project's series, or the named ones, and publishes what has become final, or drafts it."""
    refuse_future("--as-of", as_of)
    correction = correction_of(new_edition, from_period, reason)
    with releasing(settings, scheduler, draft) as context:
        if new_edition and is_unreported_restatement(context.project, context.ledger):
            warn("The last run published its new edition but not its report. This run only finishes that one.")
            new_edition = False
            correction = None
        # A correction concerns every series, also if the settings of only some have changed.
        names = as_list(series or (list(context.project.series) if from_period else []))
        editions = choose_editions(context.project, context.ledger, names, new_edition)
        editions = [corrected(edition, correction) for edition in editions]
        checked = check_rows(context, ingest(context))
        release = Release(context, checked, editions, as_of, Override.of(context, override_gates))
        name_flow_run(to_date(release.admitted.cutoff.day))
        return release.publish_and_report()
