"""The stage `report` writes output/."""

import json

import pandas as pd

from ...models.core.diagnostic_tables import Tables
from ...models.engine.running import stage
from ...project.files import parquet_bytes
from ...project.ledger import Ledger
from ...project.settings import Project
from ..release.inspection import Inspection
from ..runtime.context import Run
from ..runtime.csv_text import csv_text
from ..runtime.outputs import write_csv, write_output
from .data_quality import write_data_quality
from .drawing.geography import geography_of
from .main_page import write_main_page
from .summary import RunResult
from .tables import write_tables


@stage("report", follows=("publish", "compare"))
def report(
    run: Run, result: RunResult, comparisons: Tables, inspection: Inspection, diagnostics: dict[str, Tables]
) -> None:
    """Writes a run's tables, manifest, diagnostics and HTML pages to output/."""
    folder = run.project.output
    accounts = inspection.accounts
    checked = inspection.checked
    assert checked
    dated = {name: result.indexes[name].dt.date for name in ("start", "end", "released")}
    write_output(folder / "indexes.parquet", parquet_bytes(result.indexes.assign(**dated)))
    for name, table in {"indexes": result.indexes, "quality": result.quality, **comparisons}.items():
        write_csv(folder / f"{name}.csv", table)
    write_manifest(run.project, run.ledger)
    # One partition is loaded at a time, and only the first brings the header.
    excluded = (_by_series({name: part.load()}) for name, account in accounts.items() for part in account.excluded)
    excluded_lines = (csv_text(table, number == 0).encode() for number, table in enumerate(excluded))
    write_output(folder / "excluded.csv", b"".join(excluded_lines))
    write_csv(folder / "late_sales.csv", _by_series({name: account.late for name, account in accounts.items()}))
    for name, tables in diagnostics.items():
        write_tables(folder / "diagnostics" / name, tables, checked.delivery.projection)
    write_main_page(run, result, write_data_quality(run, inspection), diagnostics, geography_of(run.project, checked))


def write_manifest(project: Project, ledger: Ledger) -> None:
    """Writes manifest.json, which is the record of the latest release."""
    if ledger.latest:
        manifest = {"release": ledger.releases} | ledger.latest.model_dump(mode="json")
        write_output(project.output / "manifest.json", json.dumps(manifest, indent=1).encode())


def _by_series(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["series"]).reset_index(level="series")
