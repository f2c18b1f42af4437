"""`rppi approve`: publishes the draft that waits. It needs no Prefect server."""

import datetime as dt
import getpass
from dataclasses import dataclass
from pathlib import Path

from ..models.core.errors import InputError
from ..project.drafts import remove_draft, waiting_draft
from ..tasks.release.approval import append_approved
from ..tasks.report.sign_off import write_approved
from .common.opening import locked


@dataclass(frozen=True)
class Approved:
    """Holds what `approve` published, and who approved it when."""

    release: int
    """The release's number in the ledger."""
    draft: str
    """The draft's code."""
    by: str
    """Who approved it."""
    at: dt.datetime
    """When it was approved."""
    output: Path
    """The folder of the published files."""


def approve(settings: str | Path = "rppi.toml", *, by: str | None = None, draft: str | None = None) -> Approved:
    """Publishes the waiting draft exactly as it is, and records who approved it: by default the user who is logged in.

    It raises InputError if the draft is stale, or if its code is not `draft`.
    """
    with locked(settings) as context:
        project = context.project
        ledger = context.ledger
        waiting = waiting_draft(project)
        if draft is not None and draft.strip().lower() != waiting.cover.code:
            raise InputError(f"Draft {draft} is not the one that waits. Read the report in draft/, which has its code.")
        approval = append_approved(project, ledger, waiting, _approver(by))
        write_approved(project, ledger, waiting, approval)
        remove_draft(project)
        return Approved(ledger.releases, approval.draft, approval.by, approval.at, project.output)


def _approver(by: str | None) -> str:
    try:
        name = getpass.getuser() if by is None else by.strip()
    except (KeyError, OSError):  # a container may run as a user without a name
        name = ""
    if not name:
        raise InputError("--by: give the name of the person who approves the draft.")
    return name
