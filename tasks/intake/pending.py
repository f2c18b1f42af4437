"""Notices incremental files that are lost before a release has kept them.

Only a release copies a file into the ledger. If a run is held, or its draft is not approved, the next file of the same
name may overwrite it. So each run remembers some of the sales of its new files, as hashes.
"""

from collections.abc import Iterator

import pandas as pd
from pydantic import BaseModel

from ...models.core.sales_table import hash_rows
from ...models.preparation.gates import Finding
from ...project.drafts import drafted_files
from ...project.files import write_atomically
from ...project.ledger import Ledger
from ...project.settings import Project
from .ingest import Delivery

_REMEMBERED_SALES = 200  # of each file
_DESCRIBING = ["property_id", "x", "y", "floor_area", "lot_area", "area"]


class _PendingFile(BaseModel):
    name: str
    rows: int
    sales: list[list[int]]  # the two `_hashes` of some of its rows


class _Pending(BaseModel):
    after: int  # the number of the last release; the next one settles all these files
    files: dict[str, _PendingFile] = {}  # by SHA-256


def remember_new_files(project: Project, ledger: Ledger, delivery: Delivery) -> None:
    """Remembers the files of an incremental delivery that the ledger does not keep yet."""
    if project.settings.sales.deliveries != "incremental":
        return
    pending = _pending(project, ledger)
    for file in delivery.present:
        typed = delivery.files[file.label]
        if typed.fragments and file.sha256 not in pending.files:
            sales = typed.fragments[-1].rows.load()
            hashes = _hashes(sales.iloc[:: len(sales) // _REMEMBERED_SALES + 1]).to_numpy().tolist()
            rows = sum(table.rows for table in typed.tables.values())
            pending.files[file.sha256] = _PendingFile(name=file.name, rows=rows, sales=hashes)
    write_atomically(project.state / "pending.json", pending.model_dump_json().encode())


def lost_files(project: Project, ledger: Ledger, delivery: Delivery) -> Iterator[Finding]:
    """Yields a finding for each remembered file whose place a file with other sales has taken."""
    if project.settings.sales.deliveries != "incremental" or project.settings.gates.max_withdrawn_share >= 1:
        return
    names = {file.name for file in delivery.present}
    # A file that is removed after a hold was probably its cause. One that a draft has read was sound.
    gone = [
        file
        for digest, file in _pending(project, ledger).files.items()
        if digest not in delivery.inputs.values() and (file.name in names or digest in drafted_files(project))
    ]
    fragments = [fragment for file in delivery.present for fragment in delivery.files[file.label].fragments]
    if not (gone and fragments):
        return
    delivered = pd.concat([_hashes(fragment.rows.load()) for fragment in fragments])
    for file in gone:
        remembered = pd.DataFrame(file.sales, columns=delivered.columns, dtype="uint64")
        is_back = remembered["deal"].isin(delivered["deal"]) | remembered["identity"].isin(delivered["identity"])
        if is_back.mean() < 0.5:
            text = (
                f"An earlier run read {file.rows:,} rows in {file.name}, but made no release that would have kept "
                "them. That file has been overwritten or removed since, and the new files lack its sales"
            )
            fix = "Deliver that file again, under another name that sales.path matches."
            yield Finding("max_withdrawn_share", "", text, fix, file.rows)


def _hashes(sales: pd.DataFrame) -> pd.DataFrame:
    """Returns two hashes of each sale. A file that only corrects a column leaves one of them as it was."""
    identity = ["sale_id"] if "sale_id" in sales else ["date", *_DESCRIBING]
    return pd.DataFrame(
        {"deal": hash_rows(sales.filter(["date", "price"])), "identity": hash_rows(sales.filter(identity))}
    )


def _pending(project: Project, ledger: Ledger) -> _Pending:
    last_release = max(ledger.stored_release_of.values(), default=0)
    try:
        pending = _Pending.model_validate_json((project.state / "pending.json").read_bytes())
    except (FileNotFoundError, ValueError):
        return _Pending(after=last_release)
    return pending if pending.after == last_release else _Pending(after=last_release)
