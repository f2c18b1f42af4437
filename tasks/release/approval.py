"""Approval: a draft goes to the ledger as it is, if all that it was made from still stands."""

import datetime as dt
import json
from dataclasses import replace

from ...models.core.errors import InputError
from ...project.drafts import WaitingDraft
from ...project.files import file_sha256
from ...project.ledger import Ledger
from ...project.ledger_copy import update_copy
from ...project.records import Approval, ReleaseRecord
from ...project.settings import Project
from ..intake.arrival import file_names


def append_approved(project: Project, ledger: Ledger, draft: WaitingDraft, by: str) -> Approval:
    """Appends the draft's releases with who approved them, or finishes an approval that was interrupted."""
    cover, begun = draft.cover, ledger.latest and ledger.latest.approval
    if begun and begun.draft == cover.code and ledger.releases > cover.after:
        approval = begun
    else:
        change = "there has been a release" if ledger.head != cover.follows else _change(project, cover.records[-1])
        if change:
            raise InputError(f"Draft {cover.code} is stale: {change} since it was made. Make a new one, and read that.")
        approval = Approval(draft=cover.code, by=by, at=dt.datetime.now(dt.UTC).replace(microsecond=0))
    for entry in draft.entries[ledger.releases - cover.after :]:
        ledger.append(replace(entry, record=entry.record.model_copy(update={"approval": approval})))
    update_copy(project, ledger)
    return approval


def _change(project: Project, record: ReleaseRecord) -> str | None:
    """Returns what has changed in the settings or the input files since the record was made, if anything has."""
    settings = json.loads(json.dumps(project.settings.as_released()))
    for section in sorted(settings.keys() - {"schedule"}):
        if settings[section] != record.settings.get(section):
            return f"[{section}] in rppi.toml has changed"
    names = [*file_names(project.folder, project.settings.sales.path, "sales.path"), *record.inputs]
    for name in dict.fromkeys(names):
        if name not in record.inputs:
            return f"{name} has arrived"
        if not (path := project.folder / name).is_file() or file_sha256(path) != record.inputs[name]:
            return f"{name} has changed"
    return None
