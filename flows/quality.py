"""The state of a delivery, without fitting or publishing."""

import datetime as dt
from pathlib import Path

import pandas as pd

from ..project.ledger import Ledger
from ..project.settings import load_project
from ..tasks.artifacts import show_table, show_tables
from ..tasks.context import Run
from ..tasks.editions import choose_editions
from ..tasks.gates import findings_table, hold, input_findings
from ..tasks.ingest import ingest
from ..tasks.select import select
from ..tasks.validate import quarantine_summary, validate
from ..tasks.workers import Workers


def data_quality(settings: str | Path, as_of: dt.date | None) -> None:
    """Fails where a release would be held, after showing why. It takes no lock, so it never keeps a release out."""
    project = load_project(Path(settings))
    with Workers() as workers:
        context = Run(project, Ledger(project.folder / "ledger"), workers)
        delivery = ingest(context)
        try:
            validated = validate(context, delivery, as_of)
        finally:
            show_tables({"quarantine": quarantine_summary(context.project)})
        editions = choose_editions(context.project, context.ledger, [], new_edition=False)
        findings = {edition.name: input_findings(context, select(context, edition, validated)) for edition in editions}
        months = validated.rows["date"].dt.to_period("M").value_counts().sort_index().tail(24)
        show_table(
            "sales-by-month", "The latest 24.", pd.DataFrame({"month": months.index.astype("str"), "sales": months})
        )
        show_tables({"notices": pd.DataFrame({"notice": validated.notices}), "gates": findings_table(findings)})
        hold(context, findings, override=None)
