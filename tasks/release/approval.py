"""Approval: a draft goes to the ledger as it is, if all that it was made from still stands."""

import datetime as dt
from dataclasses import replace

from ...models.core.errors import InputError
from ...project.drafts import WaitingDraft
from ...project.files import file_sha256
from ...project.ledger import Ledger
from ...project.ledger_copy import update_copy
from ...project.records import Approval, ReleaseRecord
from ...project.settings import Project
from ..intake.arrival import file_names
from ..intake.sales_files import kept_files
from .publish import files_to_keep


def append_approved(project: Project, ledger: Ledger, draft: WaitingDraft, by: str) -> Approval:
    """Appends the draft's releases with who approved them, or finishes an approval that was interrupted."""
    cover, begun = draft.cover, ledger.latest and ledger.latest.approval
    if begun and begun.draft == cover.code and ledger.releases > cover.after:
        approval = begun
    else:
        change = "there has been a release" if ledger.head != cover.follows else _change(project, ledger, cover.records)
        if change:
            raise InputError(f"Draft {cover.code} is stale: {change} since it was made. Make a new one, and read that.")
        approval = Approval(draft=cover.code, by=by, at=dt.datetime.now(dt.UTC).replace(microsecond=0))
    for entry in draft.entries[ledger.releases - cover.after :]:
        record = entry.record.model_copy(update={"approval": approval})
        ledger.append(replace(entry, record=record, deliveries=files_to_keep(project, record)))
    update_copy(project, ledger)
    return approval


def _change(project: Project, ledger: Ledger, records: list[ReleaseRecord]) -> str | None:
    """Returns what has changed in the settings or the input files since the records were made, if anything has."""
    settings, record = project.settings.as_released(), records[-1]
    for section in sorted(settings.keys() - {"schedule"}):
        if settings[section] != record.settings.get(section):
            return f"[{section}] in rppi.toml has changed"
    kept, names = kept_files(project, ledger), {each.label: each.name for own in records for each in own.taken_in}
    read = {names.get(label, label): digest for label, digest in record.inputs.items() if label not in kept}
    for name in file_names(project.folder, project.settings.sales.path, "sales.path", may_lack=bool(kept)):
        if name not in read and file_sha256(project.folder / name) not in kept.values():
            return f"{name} has arrived"
    for name, digest in read.items():
        if not (path := project.folder / name).is_file() or file_sha256(path) != digest:
            return f"{name} has changed"
    return None
