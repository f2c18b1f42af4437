"""The stage `publish` checks the series' updates, and appends them to the ledger as one release."""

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
from ...project.records import ReleaseRecord, TakenIn
from ...project.settings import Project
from ..estimation.select import history_date
from ..intake.validate import Admitted
from ..intake.watch import check_unchanged
from ..runtime.context import Run
from ..runtime.versions import library_versions, source_sha256
from .chain import SeriesUpdate


@stage("publish", follows=("chain",), is_retried=False)
def publish(run: Run, admitted: Admitted, updates: list[SeriesUpdate], overrides: list[dict]) -> pd.DataFrame:
    """Appends the updates to the ledger as one release, if any has something new, and returns the whole index table.

    Args:
        run: The run, whose ledger gets the release.
        admitted: The delivery that the updates were made from.
        updates: One update for each series of this run.
        overrides: The findings that the user has overridden, as the ledger keeps them.
    """
    ledger = run.ledger
    taken_in = []
    # Only a release can take delivered files into the ledger, or let go of them after a change to full deliveries.
    if run.project.settings.sales.deliveries == "incremental":
        taken_in = [file for file in admitted.delivery.present if file.label not in ledger.taken_in]
        changes_kept_files = bool(taken_in)
    else:
        changes_kept_files = bool(ledger.taken_in)
    released = [update for update in updates if update.differs_from_ledger or changes_kept_files]
    if released:
        values = pd.concat([update.values for update in released], ignore_index=True)
        _check(run, values)
        check_unchanged(run.project, admitted.delivery.stamps)
        record = _release_record(run, admitted, released, taken_in, overrides)
        journal_files = {digest: content for update in released for digest, content in update.journal_files.items()}
        ledger.append(Entry(record, parquet_bytes(values), journal_files, files_to_keep(run.project, record)))
        update_copy(run.project, ledger)
    return _published_table(run)


def _release_record(
    run: Run, admitted: Admitted, released: list[SeriesUpdate], taken_in: list[TakenIn], overrides: list[dict]
) -> ReleaseRecord:
    delivery = admitted.delivery
    earlier_records = run.ledger.latest.series if run.ledger.latest else {}
    new_records = {update.name: update.record for update in released if update.record}
    return ReleaseRecord(
        cutoff=max([to_date(admitted.cutoff.day), *(record.cutoff for record in new_records.values())]),
        history_until=history_date(run, admitted.cutoff),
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
        released=[update.name for update in released],
        series=earlier_records | new_records,
    )


def _published_table(run: Run) -> pd.DataFrame:
    """Returns the ledger's index table, with the series in the order of rppi.toml and removed ones after them."""
    table = run.ledger.values()
    assert table is not None
    # No run will settle the provisional values of a series that was removed.
    table = table.loc[(table["status"] == "final") | table["series"].isin(list(run.project.series))]
    names = dict.fromkeys([*run.project.series, *sorted(set(table["series"]))])
    position_by_name = {name: position for position, name in enumerate(names)}
    return in_reading_order(table).sort_values(
        ["series", "edition"],
        key=lambda column: column.map(position_by_name) if column.name == "series" else column,
        kind="stable",
        ignore_index=True,
    )


def files_to_keep(project: Project, record: ReleaseRecord) -> dict[str, Path]:
    """Returns the delivered files that the ledger is to copy with this release, by their SHA-256."""
    return {file.sha256: project.folder / file.name for file in record.taken_in}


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
