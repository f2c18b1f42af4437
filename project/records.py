"""What the ledger records of each release, beside its values."""

import datetime as dt
from typing import Any

from pydantic import BaseModel

from ..models.audit.small_areas import SetAside

FORMAT = 1


class Correction(BaseModel):
    """Records why an edition replaced the one before it, and from when."""

    reason: str
    made: dt.date  # the day on which it was estimated
    start: dt.date | None = None  # the first day of the first restated period; None if all were restated


class Approval(BaseModel):
    """Records who approved a draft, and when."""

    draft: str  # its code
    by: str
    at: dt.datetime

    def __str__(self) -> str:
        return f"Approved by {self.by} on {self.at.day} {self.at:%B %Y at %H:%M} UTC."


class TakenIn(BaseModel):
    """Records a file of an incremental delivery, which the ledger keeps under deliveries/."""

    name: str  # as it was delivered
    label: str  # the same, with a number if an earlier file had that name
    sha256: str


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
    region_names: list[str] = []  # the columns of the role `region` when the edition began
    inherited: int | None = None  # sales that stand although their files were gone when deliveries became incremental
    correction: Correction | None = None
    is_ended: bool = False  # some of its releases were lost, so only a new edition can go on
    set_aside: list[SetAside] = []  # the sales of small areas that the audit found to be wrong


class ReleaseRecord(BaseModel):
    """Records what one release saw and used, and where each series stands after it. It is stored as release.json."""

    format: int = FORMAT  # the version of the ledger's format
    cutoff: dt.date  # the run's cut-off
    history_until: dt.date  # remembered for new series and editions, unless the settings give another
    projection: str | None  # the coordinate system in which x and y are metres; None if they were not projected
    inputs: dict[str, str]  # the SHA-256 of each input file, by name
    settings: dict[str, Any]  # rppi.toml as it was read, without [cache] and [report]
    taken_in: list[TakenIn] = []  # the sales files that no earlier release has kept, if deliveries are incremental
    reading: dict[str, str] = {}  # code page, date orders and decimal marks
    overrides: list[dict[str, str]] = []  # the gates' findings, and why it was published all the same
    platform: str = ""  # the Python version, operating system and kind of processor
    libraries: dict[str, str]  # the versions of rppi and its main libraries, by name
    source_sha256: str = ""  # the hash of rppi's installed source; rppi 1.0.0 recorded none
    step_versions: dict[str, int] = {}  # of the steps that estimate an index, by name; rppi 1.0.0 recorded none
    released: list[str]  # the series in values.parquet
    series: dict[str, SeriesRecord]  # every series that has final values, also those not in this release
    approval: Approval | None = None
    loss: str = ""  # if it stands in for a release that was lost: the reason that was given
    values_sha256: str = ""  # the hash of values.parquet
    previous_sha256: str = ""  # the hash of the previous release.json; empty in the first release

    @property
    def is_incremental(self) -> bool:
        return self.settings["sales"].get("deliveries") == "incremental"
