"""The ledger: an append-only record of the releases, apart from the cache.

    releases/000001/release.json    what the release saw and used, and where each series stands
    releases/000001/release.sha256  the hash of release.json
    releases/000001/values.parquet  the values that it made final, and its provisional ones
    sales/<sha256>.parquet          changes to the sales that a series has seen
    deliveries/<sha256>             a file as it was delivered, if deliveries are incremental

A release is a folder that appears by one rename, so it is there whole or not at all.
"""

import datetime as dt
import io
import json
import re
import shutil
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from ..models.core.errors import InputError
from ..models.indexes.amounts import AMOUNTS
from ..models.indexes.index_table import KEPT_APART
from .files import copy_checked, file_sha256, sha256, sync_folder, temporary_beside, write_atomically
from .records import FORMAT, ReleaseRecord, SeriesRecord
from .stopping import stop_if_asked

_RELEASE = re.compile(r"[0-9]{6}")


@dataclass(frozen=True)
class Entry:
    """An entry is a release that is ready to be appended."""

    record: ReleaseRecord
    values: bytes  # as Parquet
    # The changes to each series' sales as Parquet, by their hashes. They are read one at a time.
    sales: dict[str, Callable[[], bytes]] = field(default_factory=dict)
    deliveries: dict[str, Path] = field(default_factory=dict)  # the files to keep, by their hashes


class Ledger:
    """A ledger reads a project's releases, checks their hashes, and appends new ones."""

    def __init__(self, folder: Path, through: int | None = None) -> None:
        """Opens the ledger. With `through`, it stands as it did after that release, and must only be read."""
        self.folder = folder
        self.cutoffs: list[dt.date] = []
        self.inputs: dict[tuple[str, dt.date], dict[str, str]] = {}  # the files' hashes, by series and cut-off
        self.latest: ReleaseRecord | None = None
        self.latest_values = pd.DataFrame()
        self.head = ""  # the hash of the latest release.json
        self.hashes: list[tuple[str, str]] = []  # by release: the hashes of the release before it and of its values
        self.overrides: list[dict[str, str]] = []  # the findings on periods that any release has overridden
        self.arrivals: dict[str, int] = {}  # by an input file's name, and by its hash: the first release to read it
        self.last_release_of: dict[str, int] = {}  # by series
        self.stored_release_of = self.last_release_of  # the same, without the releases of a draft
        self.first_records: dict[tuple[str, int], SeriesRecord] = {}  # by series and edition, after its first release
        self.journals: set[str] = set()  # the hashes of all the files under sales/
        self.taken_in: dict[str, str] = {}  # the hashes of the kept files by label, since deliveries became incremental
        self.taken_by: dict[str, int] = {}  # the releases that took them in, by label
        self.last_complete: ReleaseRecord | None = None  # the last release before that
        self._final: list[pd.DataFrame] = []
        self._provisional: dict[str, pd.DataFrame] = {}
        for release in release_folders(folder)[:through]:
            self._load(release)

    @property
    def releases(self) -> int:
        return len(self.cutoffs)

    def emptied(self) -> "Ledger":
        """Returns a ledger without releases, which binds no setting but knows the files that have arrived."""
        empty = Ledger(self.folder, through=0)
        empty.arrivals = self.arrivals
        empty.taken_in = self.taken_in
        empty.taken_by = self.taken_by
        empty.last_complete = self.last_complete and self.last_complete.model_copy(update={"series": {}})
        return empty

    def as_of(self, release: int | dt.date | None) -> "Ledger":
        """Returns the ledger as it stood after a release. A date stands for the last one with no later cut-off."""
        fitting = [
            number
            for number, cutoff in enumerate(self.cutoffs, start=1)
            if release is None or (cutoff <= release if isinstance(release, dt.date) else number == release)
        ]
        if not fitting:
            raise InputError(
                f"--release {release}: the releases run from 1, with cut-off {self.cutoffs[0]}, "
                f"to {self.releases}, with cut-off {self.cutoffs[-1]}."
            )
        return self if fitting[-1] == self.releases else Ledger(self.folder, through=fitting[-1])

    def record(self, series: str) -> SeriesRecord | None:
        """Returns where a series stands, or None if it has no final value yet."""
        return self.latest.series.get(series) if self.latest else None

    def values(self, with_details: bool = False) -> pd.DataFrame | None:
        """Returns every final value of every edition and each series' latest provisional ones, or None if empty."""
        if not self._final:
            return None
        values = pd.concat([*self._final, *self._provisional.values()], ignore_index=True)
        return values if with_details else values.drop(columns=KEPT_APART)

    def values_of(self, series: str, edition: int, with_details: bool = False) -> pd.DataFrame | None:
        values = self.values(with_details)
        return None if values is None else values.loc[(values["series"] == series) & (values["edition"] == edition)]

    def sales(self, digest: str) -> pd.DataFrame:
        return pd.read_parquet(io.BytesIO(self._sales_bytes(digest)))

    def check_sales(self, digests: Iterable[str] | None = None) -> None:
        """Checks the hashes of these stored sales, or of all. Opening the ledger has checked its releases."""
        for digest in sorted(self.journals if digests is None else set(digests)):
            self._sales_bytes(digest)

    def delivery(self, digest: str, is_checked: bool = True) -> Path:
        """Returns the place of a kept file, which must be there."""
        if not (path := self.folder / "deliveries" / digest).is_file():
            raise _damaged(path, "is missing")
        if is_checked and file_sha256(path) != digest:
            raise _damaged(path, "has changed since it was released")
        return path

    def append(self, entry: Entry) -> None:
        """Writes a release. Its files come first, so the release exists only once all that it names is stored."""
        for digest, path in entry.deliveries.items():
            if not copy_checked(path, self.folder / "deliveries" / digest, digest):
                raise InputError(f"{path} changed during the run. Run again when the delivery is complete.")
        for digest, content in entry.sales.items():
            write_atomically(self.folder / "sales" / f"{digest}.parquet", content())
        stop_if_asked()
        release = self._next_release()
        _, manifest = self._sealed(entry)
        write_release(release, entry.values, manifest)
        self._load(release)

    def _sealed(self, entry: Entry) -> tuple[ReleaseRecord, bytes]:
        """Returns the entry's record with the hashes that tie it to its values and to the ledger, and as JSON."""
        record = entry.record.model_copy(update={"values_sha256": sha256(entry.values), "previous_sha256": self.head})
        return record, record.model_dump_json(indent=1).encode()

    def _next_release(self) -> Path:
        return self.folder / "releases" / f"{self.releases + 1:06}"

    def _load(self, release: Path) -> None:
        """Reads the next release from its folder, and checks its hashes."""
        if release != self._next_release():
            raise _damaged(self._next_release(), "is missing")
        path = release / "release.json"
        try:
            content = path.read_bytes()
            version = json.loads(content)["format"]
            record = ReleaseRecord.model_validate_json(content) if version == FORMAT else None
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            raise _damaged(path, "cannot be read") from None
        if record is None:
            raise InputError(f"{path} has format {version}, and this rppi reads {FORMAT}. Upgrade rppi.")
        # Releases from before this file was kept have none.
        if (seal := release / "release.sha256").exists() and seal.read_bytes() != sha256(content).encode():
            raise _damaged(path, "has changed since it was released")
        if record.previous_sha256 != self.head:
            raise _damaged(path, "does not follow from the release before it")
        self._take(record, content, self._read_bytes(release / "values.parquet", record.values_sha256))

    def _take(self, record: ReleaseRecord, manifest: bytes, content: bytes) -> None:
        """Adds a release to what this object knows, given its record, that record as JSON, and its values."""
        values = pd.read_parquet(io.BytesIO(content))
        lacking = {name: np.nan for name in (*AMOUNTS, *KEPT_APART) if name not in values}  # rppi 1.0 stored none
        values = values.assign(**lacking).astype({"transactions": "Int64"})
        values = values.loc[:, [*values.columns.drop([*AMOUNTS, *KEPT_APART]), *AMOUNTS, *KEPT_APART]]
        is_final = values["status"] == "final"
        self._final.append(values.loc[is_final])
        self._provisional |= {name: values.loc[~is_final & (values["series"] == name)] for name in record.released}
        self.journals |= {digest for series in record.series.values() for digest in series.journal}
        self.overrides += [finding for finding in record.overrides if finding["period"]]
        self.latest_values = values
        self.latest = record
        self.head = sha256(manifest)
        self.hashes.append((record.previous_sha256, record.values_sha256))
        self.cutoffs.append(record.cutoff)
        self.inputs |= {(name, record.cutoff): record.inputs for name in record.released}
        self.arrivals = dict.fromkeys([*record.inputs, *record.inputs.values()], self.releases) | self.arrivals
        if record.is_incremental:
            self.taken_in = self.taken_in | {file.label: file.sha256 for file in record.taken_in}
            self.taken_by = self.taken_by | {file.label: self.releases for file in record.taken_in}
        else:
            self.taken_in = {}
            self.taken_by = {}
            self.last_complete = record
        self.last_release_of |= dict.fromkeys(record.released, self.releases)
        for name, series in record.series.items():
            self.first_records.setdefault((name, series.edition), series)

    def _sales_bytes(self, digest: str) -> bytes:
        return self._read_bytes(self.folder / "sales" / f"{digest}.parquet", digest)

    def _read_bytes(self, path: Path, digest: str) -> bytes:
        if not path.exists():
            raise _damaged(path, "is missing")
        content = path.read_bytes()
        if sha256(content) != digest:
            raise _damaged(path, "has changed since it was released")
        return content


class DraftLedger(Ledger):
    """A draft ledger keeps its new releases in memory, for a person to approve."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self.follows = self.head
        self.entries: list[Entry] = []
        self.stored_release_of = dict(self.last_release_of)

    def append(self, entry: Entry) -> None:
        self.entries.append(entry)
        record, manifest = self._sealed(entry)
        self._take(record, manifest, entry.values)

    def _sales_bytes(self, digest: str) -> bytes:
        drafted = next((entry.sales[digest] for entry in self.entries if digest in entry.sales), None)
        return drafted() if drafted else super()._sales_bytes(digest)


def release_folders(ledger: Path) -> list[Path]:
    """Returns the folders of the releases in order, without strays such as "000001 - Copy"."""
    return sorted(path for path in (ledger / "releases").glob("*") if _RELEASE.fullmatch(path.name) and path.is_dir())


def write_release(folder: Path, values: bytes, manifest: bytes) -> None:
    """Makes a release's folder appear whole, by one rename."""
    staging = temporary_beside(folder)
    try:
        write_atomically(staging / "values.parquet", values)
        write_atomically(staging / "release.json", manifest)
        write_atomically(staging / "release.sha256", sha256(manifest).encode())
        staging.rename(folder)
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    sync_folder(folder.parent)


def _damaged(path: Path, fault: str) -> InputError:
    advice = "Run `rppi recover`, or restore the ledger from a backup; it was not changed."
    return InputError(f"The ledger is damaged: {path} {fault}. {advice}")
