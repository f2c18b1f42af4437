"""What a run shows in the Prefect UI. Tables of totals only: no sale leaves the project."""

import pandas as pd

from ...models.core.errors import without_cells
from ...project.ledger import Ledger
from ..intake.validate import Checked
from ..release.findings import findings_table
from ..release.inspection import Inspection
from ..runtime.context import Run
from ..runtime.prefect_ui import is_in_flow, show_table
from .page import percent
from .summary import RunResult

_QUALITY = ["d_withheld", "median_error_withheld", "volatility", "drift"]
UiTable = tuple[str, str | None, pd.DataFrame]  # its key, its description and its rows


def result_tables(ledger: Ledger, result: RunResult) -> list[UiTable]:
    latest = result.latest()
    changes = {name: latest[name].map(percent) for name in ("on_period", "on_year")}
    latest = latest.assign(**changes).round({"value": 2})[
        ["series", "period", "value", *changes, "sales", "flag", "status"]
    ]
    counts = ("read", "used", "quarantined", "outliers", "filtered")
    rows = pd.DataFrame(
        [{"series": name} | {kind: getattr(each, kind) for kind in counts} for name, each in result.rows.items()]
    )
    stages = pd.DataFrame({"computed": result.computed, "reused": result.reused}).fillna(0).astype(int)
    release = f"Release {ledger.releases}" if result.release or result.draft else "Nothing new to release"
    return [
        ("latest-values", f"{release}; cut-off {result.cutoff}.", latest),
        ("quality", "Rows and scores.", rows.merge(result.quality.loc[:, ["series", *_QUALITY]].round(4))),
        ("cache", "Artifacts and period fits, by stage.", stages.reset_index(names="stage")),
    ]


def inspection_tables(inspection: Inspection) -> list[UiTable]:
    tables = {
        "notices": pd.DataFrame({"notice": map(without_cells, inspection.notices)}),
        "gates": findings_table(inspection.findings),
    }
    if checked := inspection.checked:
        tables["quarantine"] = checked.bad_cells.groupby(["column", "reason"]).size().reset_index(name="rows")
    return [(key, None, table) for key, table in tables.items()]


def show_inspection(run: Run, inspection: Inspection) -> None:
    show_tables(run, inspection_tables(inspection))


def show_tables(run: Run, tables: list[UiTable]) -> None:
    """Shows the tables, unless they are a draft's: its figures are not to be seen before they are approved."""
    for table in () if run.project.is_draft else tables:
        show_table(*table)


def show_volumes(checked: Checked) -> None:
    if not is_in_flow():
        return
    months = checked.daily.groupby(checked.daily["date"].dt.to_period("M"))["rows"].sum().tail(24)
    show_table("sales-by-month", "The latest 24.", pd.DataFrame({"month": months.index.astype("str"), "sales": months}))
