"""Publish: chains the new links onto the final values, checks the table, and appends one release."""

import platform
from dataclasses import dataclass
from importlib.metadata import version

import numpy as np
import pandas as pd

from ...expectations.checks import failing_rows
from ...expectations.indexes import KEY, index_checks
from ...models.core.errors import GateError
from ...models.core.periods import to_date
from ...models.core.sales_table import hash_rows
from ...models.indexes.index_table import COLUMNS, in_reading_order, index_table
from ...project.files import parquet_bytes, sha256
from ...project.ledger import ReleaseRecord, SeriesRecord
from ...project.store import Stage
from ..estimation.links import read_links
from ..estimation.outliers import CalibrationArtifacts
from ..estimation.select import Series, history_date
from ..intake.validate import Validated
from ..intake.watch import check_unchanged
from ..runtime.context import Run, stage

CHECK_INDEXES = Stage("check-indexes", 1)
_TABLE_COLUMNS = ["series", "edition", *COLUMNS, "status", "released"]
_LIBRARIES = (
    "rppi",
    "numpy",
    "scipy",
    "pandas",
    "pyarrow",
    "formulaic",
    "pygam",
    "numba",
    "pyproj",
    "great-expectations",
)


@dataclass(frozen=True)
class Draft:
    """What a release would add for one series."""

    name: str
    values: pd.DataFrame
    record: SeriesRecord | None
    journal_entry: bytes | None
    is_news: bool


@stage("draft")
def draft(run: Run, series: Series, calibrations: list[CalibrationArtifacts]) -> Draft:
    edition, final, standing = series.edition, None, None
    if (own := run.ledger.values_of(series.name, edition.number)) is not None:
        final, standing = own.loc[own["status"] == "final"], own.loc[own["status"] != "final"]
    values = index_table(series.calendar, read_links(calibrations[: len(series.windows)]), final)
    final_end = None if series.final_through is None else to_date(series.calendar.end(series.final_through))
    values = values.assign(
        series=series.name,
        edition=edition.number,
        status=np.where(values["end"] <= pd.Timestamp(final_end or "NaT"), "final", "provisional"),
        released=np.datetime64(to_date(series.cutoff.day), "ms"),
    ).loc[:, _TABLE_COLUMNS]

    record, entry = None, None
    if final_end:
        entry = parquet_bytes(series.changes.drop(columns="row_id")) if len(series.changes) else None
        record = SeriesRecord(
            edition=edition.number,
            settings=series.method.model_dump(mode="json"),
            roles=series.roles,
            history_until=series.history_until,
            lag_days=series.lag_days,
            first_start=to_date(series.calendar.start(series.windows[0].first)),
            history_end=to_date(series.calendar.end(series.windows[0].trained_through)),
            final_end=final_end,
            cutoff=to_date(series.cutoff.day),
            closing=to_date(series.cutoff.closing),
            last_day=to_date(series.cutoff.last_day),
            journal=[*(edition.record.journal if edition.record else []), *([sha256(entry)] if entry else [])],
        )
    is_same = standing is not None and np.array_equal(hash_rows(standing), hash_rows(values))
    return Draft(series.name, values, record, entry, not is_same or record != edition.record)


@stage("publish", retried=False)
def publish(run: Run, validated: Validated, drafts: list[Draft], overrides: list[dict]) -> pd.DataFrame:
    """The whole index table. The ledger gains a release only if something is new."""
    ledger, delivery, news = run.ledger, validated.delivery, [each for each in drafts if each.is_news]
    if news:
        values = pd.concat([each.values for each in news], ignore_index=True)
        _check(run, values)
        check_unchanged(run.project, delivery.stamps)
        standing = ledger.latest.series if ledger.latest else {}
        record = ReleaseRecord(
            cutoff=to_date(validated.cutoff.day),
            history_until=history_date(run, validated.cutoff),
            projection=delivery.projection,
            inputs=delivery.inputs,
            settings=run.project.settings.model_dump(mode="json", exclude={"cache", "report"}),
            reading=delivery.reading,
            overrides=overrides,
            platform=f"Python {platform.python_version()} on {platform.system()} {platform.machine()}",
            libraries={library: version(library) for library in _LIBRARIES},
            released=[each.name for each in news],
            series=standing | {each.name: each.record for each in news if each.record},
        )
        ledger.append(record, values, [each.journal_entry for each in news if each.journal_entry])
    table = ledger.values()
    assert table is not None
    order = {
        name: place for place, name in enumerate(dict.fromkeys([*run.project.series, *sorted(set(table["series"]))]))
    }
    return in_reading_order(table).sort_values(
        ["series", "edition"],
        key=lambda column: column.map(order) if column.name == "series" else column,
        kind="stable",
        ignore_index=True,
    )


def _check(run: Run, values: pd.DataFrame) -> None:
    checks = index_checks()

    def compute() -> pd.DataFrame:
        failures = zip(checks, failing_rows("indexes", checks, values), strict=True)
        return pd.concat(
            [values.iloc[rows][KEY].assign(fault=f"{check.column} {check.reason}") for check, rows in failures]
        )

    failed = run.store.cached(CHECK_INDEXES, [hash_rows(values), checks], compute).read()
    if len(failed):
        first = failed.iloc[0]
        raise GateError(
            f"The index table failed {len(failed):,} checks. The first: in '{first['series']}', "
            f"area {first['area']}, {first['period']}, the {first['fault']}."
        )
