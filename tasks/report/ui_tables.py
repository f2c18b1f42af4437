"""What a run shows in the Prefect UI. Tables of totals only: no sale leaves the project."""

from typing import NamedTuple

import pandas as pd

from ...models.core.errors import without_cells
from ...project.ledger import Ledger
from ..gates.findings import findings_table
from ..intake.validate import Checked
from ..release.inspection import Inspection
from ..runtime.context import Run
from ..runtime.prefect_ui import is_in_flow, show_table
from .page import percent
from .summary import RunResult

_QUALITY = ["d_withheld", "median_error_withheld", "volatility", "drift"]
_ROW_COUNTS = ("read", "used", "quarantined", "outliers", "filtered")


class UiTable(NamedTuple):
    """A table that the Prefect UI shows as an artifact of the run."""

    key: str
    description: str | None
    rows: pd.DataFrame


def result_tables(ledger: Ledger, result: RunResult) -> list[UiTable]:
    """Returns the tables of a run's latest values, of its rows and scores, and of its use of the cache."""
    latest = result.latest()
    changes = {name: latest[name].map(percent) for name in ("on_period", "on_year")}
    latest = latest.assign(**changes).round({"value": 2})
    latest = latest.loc[:, ["series", "period", "value", *changes, "sales", "flag", "status"]]
    rows = pd.DataFrame(
        {"series": name} | {field: getattr(counts, field) for field in _ROW_COUNTS}
        for name, counts in result.rows.items()
    )
    stages = pd.DataFrame({"computed": result.computed, "reused": result.reused}).fillna(0).astype(int)
    release = f"Release {ledger.releases}" if result.release or result.draft else "Nothing new to release"
    return [
        UiTable("latest-values", f"{release}; cut-off {result.cutoff}.", latest),
        UiTable("quality", "Rows and scores.", rows.merge(result.quality.loc[:, ["series", *_QUALITY]].round(4))),
        UiTable("cache", "Artifacts and period fits, by stage.", stages.reset_index(names="stage")),
    ]


def inspection_tables(inspection: Inspection) -> list[UiTable]:
    """Returns the tables of a run's notices, its findings and its quarantine."""
    tables = {
        "notices": pd.DataFrame({"notice": map(without_cells, inspection.notices)}),
        "gates": findings_table(inspection.findings),
    }
    if checked := inspection.checked:
        tables["quarantine"] = checked.bad_cells.groupby(["column", "reason"]).size().reset_index(name="rows")
    return [UiTable(key, None, table) for key, table in tables.items()]


def show_inspection(run: Run, inspection: Inspection) -> None:
    show_tables(run, inspection_tables(inspection))


def show_tables(run: Run, tables: list[UiTable]) -> None:
    """Shows the tables, unless they are a draft's: its figures are not to be seen before they are approved."""
    if not run.project.is_draft:
        for table in tables:
            show_table(table.key, table.description, table.rows)


def show_volumes(checked: Checked) -> None:
    """Shows the number of delivered rows in each of the latest months."""
    if not is_in_flow():
        return
    months = checked.daily.groupby(checked.daily["date"].dt.to_period("M"))["rows"].sum().tail(24)
    show_table("sales-by-month", "The latest 24.", pd.DataFrame({"month": months.index.astype("str"), "sales": months}))
