"""The files that a run reads: those in `sales.path`, after those that earlier releases have taken in."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import count

from ...project.ledger import Ledger
from ...project.records import TakenIn
from ...project.settings import Project
from ..reading.readers import Content
from ..reading.readers.source import hashed_file
from .arrival import file_names
from .watch import Stamps, check_unchanged, stamps_of

HashedFiles = dict[str, tuple[Callable[[], Content], str]]  # by label: what opens a file, and its SHA-256


@dataclass(frozen=True)
class SalesFiles:
    """Holds a delivery's files in the order of their arrival."""

    hashed: HashedFiles
    present: list[TakenIn]  # those that are read from `sales.path`, and not from the ledger
    stamps: Stamps  # of the input files, from before they were read
    notices: list[str]


def sales_files(project: Project, ledger: Ledger) -> SalesFiles:
    sales = project.settings.sales
    kept = kept_files(project, ledger)
    names = file_names(project.folder, sales.path, "sales.path", ledger.arrivals, may_lack=bool(kept))
    stamps = stamps_of(project, [*names, *project.settings.side_files().values()])
    hashed: HashedFiles = {}
    for label, digest in kept.items():
        ledger.delivery(digest, is_checked=False)
        hashed[label] = partial(_kept_content, ledger, digest), digest
    present, notices = [], []
    for name in names:
        source, digest = hashed_file(project.folder / name, "sales.path")
        if digest not in kept.values():
            label = next(each for number in count(1) if (each := name + f" ({number})" * (number > 1)) not in hashed)
            hashed[label] = (lambda source=source: source), digest
            present.append(TakenIn(name=name, label=label, sha256=digest))
            if label != name and not sales.columns.sale_id:
                notices.append(
                    f"{name} differs from the file of that name that was taken in, and counts as a further one. "
                    "Without a sale_id, a row that was corrected in it is a second sale."
                )
    check_unchanged(project, stamps)
    return SalesFiles(hashed, present, stamps, notices)


def kept_files(project: Project, ledger: Ledger) -> dict[str, str]:
    """Returns the hashes, by label, of the files in the ledger that count."""
    return ledger.taken_in if project.settings.sales.deliveries == "incremental" else {}


def _kept_content(ledger: Ledger, digest: str) -> Content:
    return hashed_file(ledger.delivery(digest), "ledger")[0]
