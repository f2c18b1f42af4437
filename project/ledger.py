"""The ledger: an append-only record of the releases, apart from the cache.

    releases/000001/release.json    what the release saw and used, and where each series stands
    releases/000001/release.sha256  its hash, until the next release vouches for it too
    releases/000001/values.parquet  the values that it made final, and its provisional ones
    sales/<sha256>.parquet          changes to the sales that a series has seen

A release is a folder that appears by one rename, so it is there whole or not at all.
"""

import datetime as dt
import io
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from filelock import FileLock, Timeout
from pydantic import BaseModel

from ..models.core.errors import InputError
from ..models.indexes.index_table import DETAILS
from .files import parquet_bytes, sha256, sync_folder, temporary_beside, write_atomically

FORMAT = 1


class SeriesRecord(BaseModel):
    """Records where a series with final values stands, so that the next run can continue it."""

    edition: int  # the edition's number, from 1
    settings: dict[str, Any]  # the method and its settings, with the defaults filled in
    roles: list[str]  # the column roles that the edition reads
    history_until: dt.date  # the periods that had closed by this day are the history
    lag_days: int  # days after its end until a period is final
    first_start: dt.date  # the first day of the first period
    history_end: dt.date  # the last day of the history's last period
    final_end: dt.date  # the last day of the last final period
    cutoff: dt.date  # sales dated or registered later were unseen
    closing: dt.date  # a period is final if its end plus the lag is no later than this
    last_day: dt.date  # the last published period holds this day
    journal: list[str]  # the hashes that name its files under sales/, oldest first


class ReleaseRecord(BaseModel):
    """Records what one release saw and used, and where each series stands after it. It is stored as release.json."""

    format: int = FORMAT  # the version of the ledger's format
    cutoff: dt.date  # the run's cut-off
    history_until: dt.date  # remembered for new series and editions, unless the settings give another
    projection: str | None  # the coordinate system in which x and y are metres; None if they were not projected
    inputs: dict[str, str]  # the SHA-256 of each input file, by name
    settings: dict[str, Any]  # rppi.toml as it was read, without [cache] and [report]
    reading: dict[str, str] = {}  # code page, date orders and decimal marks
    overrides: list[dict[str, str]] = []  # the gates' findings, and why it was published all the same
    platform: str = ""  # the Python version, operating system and kind of processor
    libraries: dict[str, str]  # the versions of rppi and its main libraries, by name
    released: list[str]  # the series in values.parquet
    series: dict[str, SeriesRecord]  # every series that has final values, also those not in this release
    values_sha256: str = ""  # the hash of values.parquet
    previous_sha256: str = ""  # the hash of the previous release.json; empty in the first release


class Ledger:
    """A ledger reads a project's releases, checks their hashes, and appends new ones."""

    def __init__(self, folder: Path, through: int | None = None) -> None:
        """Opens the ledger. With `through`, it stands as it did after that release, and must only be read."""
        self.folder = folder
        self.cutoffs: list[dt.date] = []
        self.inputs: dict[tuple[str, dt.date], dict[str, str]] = {}  # the files' hashes, by series and cut-off
        self.latest: ReleaseRecord | None = None
        self.overridden: set[tuple[str, str, str]] = set()  # series, gate and period
        self.latest_values = pd.DataFrame()
        self.releases = 0
        self._latest_sha256 = ""
        self._journals: set[str] = set()
        self._final: list[pd.DataFrame] = []
        self._provisional: dict[str, pd.DataFrame] = {}
        for release in sorted((folder / "releases").glob("[0-9]*"))[:through]:
            self._load(release)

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
        return self.latest.series.get(series) if self.latest else None

    def values(self, with_details: bool = False) -> pd.DataFrame | None:
        """Returns every final value of every edition and each series' latest provisional ones, or None if empty."""
        if not self._final:
            return None
        values = pd.concat([*self._final, *self._provisional.values()], ignore_index=True)
        return values if with_details else values.drop(columns=DETAILS)

    def values_of(self, series: str, edition: int, with_details: bool = False) -> pd.DataFrame | None:
        values = self.values(with_details)
        return None if values is None else values.loc[(values["series"] == series) & (values["edition"] == edition)]

    def sales(self, digest: str) -> pd.DataFrame:
        return self._read_table(self.folder / "sales" / f"{digest}.parquet", digest)

    def check_sales(self) -> None:
        """Checks the hashes of the stored sales. Opening the ledger has checked all its other files."""
        for digest in sorted(self._journals):
            self._read_bytes(self.folder / "sales" / f"{digest}.parquet", digest)

    def append(self, record: ReleaseRecord, values: pd.DataFrame, sales: list[bytes]) -> None:
        for content in sales:
            write_atomically(self.folder / "sales" / f"{sha256(content)}.parquet", content)
        content = parquet_bytes(values)
        record = record.model_copy(update={"values_sha256": sha256(content), "previous_sha256": self._latest_sha256})
        release = self._next_release()
        staging = temporary_beside(release)
        try:
            write_atomically(staging / "values.parquet", content)
            write_atomically(staging / "release.json", manifest := record.model_dump_json(indent=1).encode())
            write_atomically(staging / "release.sha256", sha256(manifest).encode())
            staging.rename(release)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
        sync_folder(release.parent)
        self._load(release)

    def _next_release(self) -> Path:
        return self.folder / "releases" / f"{self.releases + 1:06}"

    def _load(self, release: Path) -> None:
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
        if record.previous_sha256 != self._latest_sha256:
            raise _damaged(path, "does not follow from the release before it")
        values = self._read_table(release / "values.parquet", record.values_sha256)
        values = values.assign(**{name: np.nan for name in DETAILS if name not in values})  # 1.0 kept none
        is_final = values["status"] == "final"
        self._final.append(values.loc[is_final])
        self._provisional |= {name: values.loc[~is_final & (values["series"] == name)] for name in record.released}
        self._journals |= {digest for series in record.series.values() for digest in series.journal}
        self.overridden |= {
            (each["series"], each["gate"], each["period"]) for each in record.overrides if each["period"]
        }
        self.latest_values = values
        self.cutoffs.append(record.cutoff)
        self.inputs |= {(name, record.cutoff): record.inputs for name in record.released}
        self.latest, self.releases, self._latest_sha256 = record, self.releases + 1, sha256(content)

    def _read_table(self, path: Path, digest: str) -> pd.DataFrame:
        return pd.read_parquet(io.BytesIO(self._read_bytes(path, digest)))

    def _read_bytes(self, path: Path, digest: str) -> bytes:
        if not path.exists():
            raise _damaged(path, "is missing")
        content = path.read_bytes()
        if sha256(content) != digest:
            raise _damaged(path, "has changed since it was released")
        return content


def ledger_at(folder: Path, release: int | dt.date | None) -> Ledger:
    """Opens a ledger that must have a release, as it stood after the one given; by default as it stands."""
    ledger = Ledger(folder)
    if not ledger.releases:
        raise InputError(f"{folder.parent} has no release yet. Start with `rppi run`.")
    return ledger.as_of(release)


@contextmanager
def open_for_release(folder: Path) -> Iterator[Ledger]:
    """Yields the ledger with other runs locked out, and removes any release that a killed run left unfinished."""
    folder.mkdir(exist_ok=True)
    lock = FileLock(folder / ".lock", blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"Another run is working on {folder.parent}. Start this one when it has ended.") from None
    try:
        ledger = Ledger(folder)
        for unfinished in (folder / "releases").glob(".*.tmp"):  # of a run that was killed
            shutil.rmtree(unfinished, ignore_errors=True)
        yield ledger
    finally:
        lock.release()


def _damaged(path: Path, fault: str) -> InputError:
    return InputError(f"The ledger is damaged: {path} {fault}. Restore the ledger from a backup; it was not changed.")
