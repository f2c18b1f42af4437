"""`rppi recover`: brings back the releases that a ledger has lost. It needs no Prefect server."""

from pathlib import Path

from ..models.core.errors import InputError
from ..project.access import locked_out
from ..project.ledger import Ledger, release_folders
from ..project.ledger_copy import check_same_history, copy_folder, published_releases, repair
from ..project.settings import Project, load_project
from ..tasks.release.recovery import record_loss
from ..tasks.report.write import write_manifest


def recover(settings: str | Path = "rppi.toml", *, accept_loss: str | None = None) -> list[str]:
    """Repairs the ledger from the copy of its releases, and returns lines that say what was done.

    Releases that the copy lacks too raise InputError, unless `accept_loss` gives a reason to go on without them.
    """
    project = load_project(Path(settings))
    folder = project.folder / "ledger"
    copy = copy_folder(project)
    with locked_out(project):
        evidence = published_releases(project)
        repaired = repair(folder, source=copy)
        lines = [f"Brought back from {copy}: release {', '.join(map(str, repaired))}."] if repaired else []
        ledger = Ledger(folder)
        ledger.check_sales()
        check_same_history(ledger, evidence)
        last_published = max((release.number for release in evidence.values()), default=0)
        if last_published > ledger.releases:
            lines += _go_on_without(project, ledger, last_published, (accept_loss or "").strip())
        repair(copy, source=folder)
    return [*lines, f"The ledger is whole. Releases: {ledger.releases:,}."]


def _go_on_without(project: Project, ledger: Ledger, last_lost: int, reason: str) -> list[str]:
    """Records the releases that the ledger lacks as lost, or raises InputError if the user has given no reason."""
    first_lost = ledger.releases + 1
    lost = f"{first_lost} to {last_lost}" if last_lost > first_lost else last_lost
    if not reason:
        raise InputError(
            f"Release {lost} is neither in the ledger nor in its copy. Restore a later backup of ledger/. If "
            'there is none, `rppi recover --accept-loss "REASON"` keeps the final values that output/ has, '
            "and the series go on in new editions."
        )
    ended_series = record_loss(project, ledger, last_lost, reason)
    for folder in release_folders(copy_folder(project)):
        if int(folder.name) >= first_lost:  # It follows a lost release, so it no longer fits the ledger.
            folder.rename(folder.with_name(f"{folder.name}.lost-{ledger.head[:8]}"))
    write_manifest(project, ledger)
    lines = [f"Recorded as lost: release {lost}. The final values in output/ stand."]
    if ended_series:
        lines.append(f"The next run starts a new edition of {', '.join(ended_series)}, which takes those values over.")
    return lines
