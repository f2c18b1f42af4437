"""`rppi check`: checks the settings and the delivery, and publishes nothing."""

import datetime as dt
from pathlib import Path

from ..models.core.errors import GateError, InputError
from ..models.core.periods import to_date
from ..models.engine import order
from ..tasks.gates.findings import write_findings
from ..tasks.gates.holding import Override, hold_on_findings
from ..tasks.intake.ingest import ingest
from ..tasks.intake.validate import check_rows, refuse_future
from ..tasks.journal.editions import choose_editions
from ..tasks.release.inspection import Inspection
from ..tasks.report.check_summary import delivery_summary, series_summary
from ..tasks.report.data_quality import PAGE, write_data_quality
from ..tasks.report.ui_tables import show_inspection, show_volumes
from ..tasks.runtime.prefect_ui import name_flow_run
from .common.inspection import (
    account_for,
    admit_delivery,
    estimate_late_effects,
    judge_screening,
    reporting_errors,
    select_and_judge,
    tolerating_failure_if_held,
)
from .common.opening import repairing_the_cache, unlocked


@repairing_the_cache
def check(settings: str | Path = "rppi.toml", *, as_of: dt.date | None = None) -> list[str]:
    """Checks the delivery, writes output/data_quality.html, and returns lines that say what a run would see.

    It raises the errors that a run would raise before it fits.
    """
    refuse_future("--as-of", as_of)
    inspection = Inspection()
    with unlocked(settings) as context, reporting_errors(context, inspection, GateError, InputError):
        editions = choose_editions(context.project, context.ledger, [], new_edition=False)
        checked = check_rows(context, ingest(context))
        inspection.checked = checked
        show_volumes(checked)
        admitted = admit_delivery(context, checked, editions, as_of)
        name_flow_run(to_date(admitted.cutoff.day))
        inspection.add_notices(admitted.notices)
        lines = delivery_summary(context.project, admitted)
        for edition in editions:
            series = select_and_judge(context, inspection, edition, admitted)
            lines.append(series_summary(series))
            with tolerating_failure_if_held(inspection, series, Override()):
                screened = order.screen(context, series)
                judge_screening(context, inspection, series, screened)
                account_for(context, inspection, series, admitted, screened)
                if edition.record and not any(inspection.findings.values()):
                    estimate_late_effects(context, inspection, series)
        hold_on_findings(context, inspection.findings, checked.delivery, Override(), is_check=True)
        write_findings(context, inspection.findings)
        write_data_quality(context, inspection)
        show_inspection(context, inspection)
        return [
            *lines,
            *inspection.notices,
            f"The settings and the sales are fit to run. Report: {context.project.output / PAGE}",
        ]
