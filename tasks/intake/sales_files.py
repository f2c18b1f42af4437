"""The files that a run reads: those in `sales.path`, after those that earlier releases have taken in."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import NamedTuple

from ...models.core.errors import InputError
from ...project.ledger import Ledger
from ...project.records import TakenIn
from ...project.settings import Project
from ..reading.readers import Content
from ..reading.readers.source import hashed_file
from .arrival import file_names
from .watch import Stamps, check_unchanged, stamps_of


class HashedFile(NamedTuple):
    """A file whose hash is known. It is opened only if the cache lacks its typed rows."""

    open_content: Callable[[], Content]
    sha256: str


HashedFiles = dict[str, HashedFile]  # by label, which is the file's name, with a number if that name came before


@dataclass(frozen=True)
class SalesFiles:
    """Holds a delivery's files in the order of their arrival."""

    hashed: HashedFiles
    present: list[TakenIn]  # those that are read from `sales.path`, and not from the ledger
    stamps: Stamps  # of the input files, from before they were read
    notices: list[str]


def sales_files(project: Project, ledger: Ledger) -> SalesFiles:
    """Finds and hashes the delivery's files. One that equals a file in the ledger is not read twice."""
    sales = project.settings.sales
    kept = kept_files(project, ledger)
    names = file_names(project.folder, sales.path, "sales.path", ledger.arrivals, may_lack=bool(kept))
    stamps = stamps_of(project, [*names, *project.settings.side_files().values()])
    hashed: HashedFiles = {}
    for label, digest in kept.items():
        ledger.delivery(digest, is_checked=False)
        hashed[label] = HashedFile(partial(_kept_content, ledger, digest), digest)
    present = []
    notices = []
    for name in names:
        source, digest = hashed_file(project.folder / name, "sales.path")
        if digest in kept.values():
            notices += _overruled_notices(ledger, name, digest)
        else:
            label = _unused_label(name, hashed)
            hashed[label] = HashedFile(lambda source=source: source, digest)
            present.append(TakenIn(name=name, label=label, sha256=digest))
            if label != name and not sales.columns.sale_id:
                notices.append(
                    f"{name} differs from the file of that name that was taken in, and counts as a further one. "
                    "Without a sale_id, a row that was corrected in it is a second sale."
                )
    check_unchanged(project, stamps)
    if kept:
        digests = {label: file.sha256 for label, file in hashed.items()}
        hashed = {label: hashed[label] for label in _in_order(ledger, digests)}
    return SalesFiles(hashed, present, stamps, notices)


def kept_files(project: Project, ledger: Ledger) -> dict[str, str]:
    """Returns the hashes, by label, of the files in the ledger that count."""
    return ledger.taken_in if project.settings.sales.deliveries == "incremental" else {}


def _unused_label(name: str, taken: HashedFiles) -> str:
    labels = (name if number == 1 else f"{name} ({number})" for number in count(1))
    return next(label for label in labels if label not in taken)


def _in_order(ledger: Ledger, digests: dict[str, str]) -> list[str]:
    """Returns the labels in the order of delivery. A file of the last complete delivery that came back keeps its place.

    It raises InputError for a file of a still earlier one, which would bring back what has been corrected since.
    """
    before = list(ledger.last_complete.inputs.values()) if ledger.last_complete else []
    first_incremental = min(ledger.taken_by.values())  # the number of the first release that took files in
    labels: list[str] = []
    for label, digest in digests.items():
        place = len(labels)
        first = ledger.arrivals.get(digest, first_incremental)
        if ledger.taken_by.get(label) != first_incremental and first < first_incremental:
            if digest not in before:
                raise InputError(
                    f"sales.path: {label} was read by release {first} and has been replaced since, so it would undo "
                    "later corrections. Remove it."
                )
            earlier = before[: before.index(digest)]
            place = max((at + 1 for at, other in enumerate(labels) if digests[other] in earlier), default=0)
        labels.insert(place, label)
    return labels


def _overruled_notices(ledger: Ledger, name: str, digest: str) -> list[str]:
    """Returns a notice if a file was taken in, and another of its name after it."""
    same_name = re.compile(rf"{re.escape(name)}( \(\d+\))?")
    digests_of_that_name = [kept for label, kept in ledger.taken_in.items() if same_name.fullmatch(label)]
    if digest not in digests_of_that_name[:-1]:
        return []
    return [
        f"{name} equals a file that was taken in before, and is not read again, so the later one still overrules it. "
        "To restore its sales, deliver them in a file that differs from it in any way."
    ]


def _kept_content(ledger: Ledger, digest: str) -> Content:
    return hashed_file(ledger.delivery(digest), "ledger")[0]
