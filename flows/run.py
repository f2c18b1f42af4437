"""`rppi run`: one release, from the delivered files to the ledger and the report."""

import datetime as dt
from pathlib import Path

from prefect import flow

from ..models.core.settings_errors import as_list
from ..tasks.estimation.editions import choose_editions
from ..tasks.intake.ingest import ingest
from ..tasks.intake.validate import check_rows
from ..tasks.report.summary import RunResult
from .common.opening import locked
from .common.release import Release


@flow(name="rppi-run", persist_result=False)
def run(
    settings: str | Path = "rppi.toml",
    *,
    as_of: dt.date | None = None,
    series: str | list[str] | None = None,
    scheduler: str | None = None,
    new_edition: bool = False,
    override_gates: str | None = None,
) -> RunResult:
    """Runs the project's series, or the named ones, and publishes what has become final."""
    with locked(settings, scheduler) as context:
        editions = choose_editions(context.project, context.ledger, as_list(series or []), new_edition)
        return Release(context, check_rows(context, ingest(context)), as_of, override_gates).with_report(editions)
