"""`rppi recover`: brings back the releases that a ledger has lost. It needs no Prefect server."""

from pathlib import Path

from ..models.core.errors import InputError
from ..project.access import locked_out
from ..project.ledger import Ledger, release_folders
from ..project.ledger_copy import check_same_history, copy_folder, mend, published_releases
from ..project.settings import load_project
from ..tasks.release.recovery import record_loss
from ..tasks.report.write import write_manifest


def recover(settings: str | Path = "rppi.toml", *, accept_loss: str | None = None) -> list[str]:
    """Mends the ledger from the copy of its releases, and returns lines that say what was done.

    Releases that the copy lacks too raise InputError, unless `accept_loss` gives a reason to go on without them.
    """
    project = load_project(Path(settings))
    folder, copy = project.folder / "ledger", copy_folder(project)
    with locked_out(project):
        evidence, mended = published_releases(project), mend(folder, copy)
        lines = [f"Brought back from {copy}: release {', '.join(map(str, mended))}."] if mended else []
        ledger = Ledger(folder)
        ledger.check_sales()
        check_same_history(ledger, evidence)
        published = max((number for number, _ in evidence.values()), default=0)
        if published > ledger.releases:
            lost = f"{ledger.releases + 1} to {published}" if published > ledger.releases + 1 else published
            if not (reason := (accept_loss or "").strip()):
                raise InputError(
                    f"Release {lost} is neither in the ledger nor in its copy. Restore a later backup of ledger/. If "
                    'there is none, `rppi recover --accept-loss "REASON"` keeps the final values that output/ has, '
                    "and the series go on in new editions."
                )
            kept, ended = ledger.releases, record_loss(project, ledger, published, reason)
            for beyond in (each for each in release_folders(copy) if int(each.name) > kept):  # the gap cuts these off
                beyond.rename(beyond.with_name(f"{beyond.name}.lost-{ledger.head[:8]}"))
            write_manifest(project, ledger)
            lines.append(f"Recorded as lost: release {lost}. The final values in output/ stand.")
            lines += [f"The next run starts a new edition of {', '.join(ended)}."] if ended else []
        mend(copy, folder)
    return [*lines, f"The ledger is whole. Releases: {ledger.releases:,}."]
