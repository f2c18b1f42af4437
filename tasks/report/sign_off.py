"""From a draft's files to the published ones, which differ only in the line that says who approved them."""

import re

import pandas as pd
from markupsafe import escape

from ...project.drafts import Cover, WaitingDraft, draft_code, seal_draft
from ...project.ledger import DraftLedger, Ledger
from ...project.records import Approval
from ...project.settings import DRAFT_NOTE, Project
from ..runtime.context import Run
from ..runtime.outputs import current_files, write_output
from ..runtime.prefect_ui import show_table, table_rows
from .tables import remove_other_tables
from .ui_tables import UiTable
from .write import write_manifest

_SIGN_OFF = re.compile(rb"<!--sign-off-->.*?<!--/sign-off-->", re.DOTALL)


def keep_for_approval(run: Run, series: list[str], ui_tables: list[UiTable]) -> None:
    """Keeps the drafted releases and their files as they are now, for `rppi approve`."""
    ledger = run.ledger
    code = draft_code(ledger)
    assert isinstance(ledger, DraftLedger) and code
    cover = Cover(
        code=code,
        follows=ledger.follows,
        after=ledger.releases - len(ledger.entries),
        series=series,
        records=[entry.record for entry in ledger.entries],
        ui_tables=[(table.key, table.description, table_rows(table.rows)) for table in ui_tables],
    )
    files = current_files(run.project.output)
    seal_draft(run.project, cover, ledger.entries, {name: files[name] for name in files.keys() - {DRAFT_NOTE}})


def write_approved(project: Project, ledger: Ledger, draft: WaitingDraft, approval: Approval) -> None:
    """Writes the draft's files to output/ without their mark, and shows its tables in the Prefect UI."""
    line = f'<p class="approved">{escape(str(approval))}</p>'.encode()
    for name, content in draft.output.items():
        if name.endswith(".html"):
            content = _SIGN_OFF.sub(lambda _: line, content, count=1).replace(b"<title>Draft: ", b"<title>", 1)
        if name != "manifest.json":
            write_output(project.output / name, content)
    write_manifest(project, ledger)
    for series in draft.cover.series:
        remove_other_tables(project.output / "diagnostics" / series, {project.output / name for name in draft.output})
    for key, description, rows in draft.cover.ui_tables:
        show_table(key, description, pd.DataFrame(rows))
