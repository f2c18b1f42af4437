"""Writes output/."""

import json

import pandas as pd

from ...models.diagnostic_tables import Tables
from ...project.files import parquet_bytes, write_atomically
from ..account import Account
from ..context import Run, stage
from ..outputs import write_csv
from .page import render
from .summary import RunResult
from .tables import write_tables


@stage("report")
def report(
    run: Run,
    result: RunResult,
    comparisons: Tables,
    accounts: dict[str, Account],
    diagnostics: dict[str, Tables],
    projection: str | None,
) -> None:
    folder = run.project.output
    dated = {name: result.indexes[name].dt.date for name in ("start", "end", "released")}
    write_atomically(folder / "indexes.parquet", parquet_bytes(result.indexes.assign(**dated)))
    write_csv(folder / "indexes.csv", result.indexes)
    write_csv(folder / "quality.csv", result.quality)
    for name, table in comparisons.items():
        write_csv(folder / f"{name}.csv", table)
    if release := run.ledger.latest:
        manifest = {"release": run.ledger.releases} | release.model_dump(mode="json")
        write_atomically(folder / "manifest.json", json.dumps(manifest, indent=1).encode())
    write_csv(folder / "excluded.csv", _by_series({name: each.excluded for name, each in accounts.items()}))
    write_csv(folder / "late_sales.csv", _by_series({name: each.late for name, each in accounts.items()}))
    for name, tables in diagnostics.items():
        write_tables(folder / "diagnostics" / name, tables, projection)
    write_atomically(folder / "report.html", render(result).encode())


def _by_series(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["series"]).reset_index(level="series")
