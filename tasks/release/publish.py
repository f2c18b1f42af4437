"""Publish: checks the drafts, and appends them to the ledger as one release."""

import platform
from pathlib import Path

import pandas as pd

from ...expectations.checks import failing_rows
from ...expectations.indexes import KEY, index_checks
from ...models.core.errors import GateError
from ...models.core.periods import to_date
from ...models.engine.order import step_versions
from ...models.engine.running import Kept, keep, stage, step
from ...models.indexes.index_table import in_reading_order
from ...models.reading.checks import Check
from ...project.files import parquet_bytes
from ...project.ledger import Entry
from ...project.ledger_copy import update_copy
from ...project.records import ReleaseRecord
from ...project.settings import Project
from ..estimation.select import history_date
from ..intake.validate import Validated
from ..intake.watch import check_unchanged
from ..runtime.context import Run
from ..runtime.versions import library_versions, source_sha256
from .draft import Draft


@stage("publish", follows=("draft",), is_retried=False)
def publish(run: Run, validated: Validated, drafts: list[Draft], overrides: list[dict]) -> pd.DataFrame:
    """Appends the drafts to the ledger as one release, if any has something new, and returns the whole index table."""
    ledger, delivery, taken_in = run.ledger, validated.delivery, []
    if is_incremental := run.project.settings.sales.deliveries == "incremental":
        taken_in = [each for each in delivery.present if each.label not in ledger.taken_in]
    # Only a release keeps a file, or lets the kept ones go.
    changes_kept_files = bool(taken_in if is_incremental else ledger.taken_in)
    news = [each for each in drafts if each.is_news or changes_kept_files]
    if news:
        values = pd.concat([each.values for each in news], ignore_index=True)
        _check(run, values)
        check_unchanged(run.project, delivery.stamps)
        standing = ledger.latest.series if ledger.latest else {}
        record = ReleaseRecord(
            cutoff=max([to_date(validated.cutoff.day), *(each.record.cutoff for each in news if each.record)]),
            history_until=history_date(run, validated.cutoff),
            projection=delivery.projection,
            inputs=delivery.inputs,
            settings=run.project.settings.as_released(),
            taken_in=taken_in,
            reading=delivery.reading,
            overrides=overrides,
            platform=f"Python {platform.python_version()} on {platform.system()} {platform.machine()}",
            libraries=library_versions(),
            source_sha256=source_sha256(),
            step_versions=step_versions(),
            released=[each.name for each in news],
            series=standing | {each.name: each.record for each in news if each.record},
        )
        sales = {digest: content for each in news for digest, content in each.journal_files.items()}
        ledger.append(Entry(record, parquet_bytes(values), sales, files_to_keep(run.project, record)))
        update_copy(run.project, ledger)
    table = ledger.values()
    assert table is not None
    # No run will settle the provisional values of a series that was removed.
    table = table.loc[(table["status"] == "final") | table["series"].isin(list(run.project.series))]
    order = {
        name: place for place, name in enumerate(dict.fromkeys([*run.project.series, *sorted(set(table["series"]))]))
    }
    return in_reading_order(table).sort_values(
        ["series", "edition"],
        key=lambda column: column.map(order) if column.name == "series" else column,
        kind="stable",
        ignore_index=True,
    )


def files_to_keep(project: Project, record: ReleaseRecord) -> dict[str, Path]:
    return {each.sha256: project.folder / each.name for each in record.taken_in}


@step("check-indexes", version=1)
def check_index_table(values: pd.DataFrame, checks: list[Check]) -> Kept[pd.DataFrame]:
    """Returns the key and the `fault` of each row of the index table that fails one of the checks."""
    failures = zip(checks, failing_rows("indexes", checks, values), strict=True)
    faults = [values.iloc[rows][KEY].assign(fault=f"{check.column} {check.reason}") for check, rows in failures]
    return keep("faults", pd.concat(faults))


def _check(run: Run, values: pd.DataFrame) -> None:
    failed = run.run(check_index_table(values, index_checks())).load()
    if len(failed):
        first = failed.iloc[0]
        raise GateError(
            f"The index table failed {len(failed):,} checks. The first: in '{first['series']}', "
            f"area {first['area']}, {first['period']}, the {first['fault']}."
        )
