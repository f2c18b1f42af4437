"""Approval: a draft goes to the ledger as it is, if nothing that it was made from has changed."""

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
    approval = _interrupted_approval(ledger, draft)
    if not approval:
        _refuse_stale(project, ledger, draft)
        approval = Approval(draft=draft.cover.code, by=by, at=dt.datetime.now(dt.UTC).replace(microsecond=0))
    already_appended = ledger.releases - draft.cover.after
    for entry in draft.entries[already_appended:]:
        record = entry.record.model_copy(update={"approval": approval})
        ledger.append(replace(entry, record=record, deliveries=files_to_keep(project, record)))
    update_copy(project, ledger)
    return approval


def _interrupted_approval(ledger: Ledger, draft: WaitingDraft) -> Approval | None:
    """Returns the approval of this draft, if the ledger has some of the draft's releases already."""
    approval = ledger.latest.approval if ledger.latest else None
    is_of_this_draft = approval and approval.draft == draft.cover.code and ledger.releases > draft.cover.after
    return approval if is_of_this_draft else None


def _refuse_stale(project: Project, ledger: Ledger, draft: WaitingDraft) -> None:
    cover = draft.cover
    if ledger.head != cover.follows:
        change = "there has been a release"
    else:
        change = _changed_settings(project, cover.records[-1]) or _changed_file(project, ledger, cover.records)
    if change:
        raise InputError(f"Draft {cover.code} is stale: {change} since it was made. Make a new one, and read that.")


def _changed_settings(project: Project, record: ReleaseRecord) -> str | None:
    """Says which section of the settings has changed since the record was made, if any has."""
    settings = project.settings.as_released()
    # A draft by an earlier rppi lacks the newer settings, which this fills in.
    drafted = project.settings.model_validate(record.settings).as_released()
    for section in sorted(settings.keys() - {"schedule"}):
        if settings[section] != drafted[section]:
            return f"[{section}] in rppi.toml has changed"
    return None


def _changed_file(project: Project, ledger: Ledger, records: list[ReleaseRecord]) -> str | None:
    """Says which input file has arrived or changed since the records were made, if any has."""
    in_ledger = kept_files(project, ledger)
    name_by_label = {file.label: file.name for record in records for file in record.taken_in}
    digest_by_name = {
        name_by_label.get(label, label): digest
        for label, digest in records[-1].inputs.items()
        if label not in in_ledger
    }
    for name in file_names(project.folder, project.settings.sales.path, "sales.path", may_lack=bool(in_ledger)):
        if name not in digest_by_name and file_sha256(project.folder / name) not in in_ledger.values():
            return f"{name} has arrived"
    for name, digest in digest_by_name.items():
        path = project.folder / name
        if not path.is_file() or file_sha256(path) != digest:
            return f"{name} has changed"
    return None
