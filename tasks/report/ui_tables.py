"""What a run shows in the Prefect UI. Tables of totals only: no sale leaves the project."""

import json

import pandas as pd
from prefect.artifacts import create_table_artifact
from prefect.context import FlowRunContext

from ..intake.validate import Checked
from ..reading.conventions import without_cells
from ..release.gates import findings_table
from ..release.inspection import Inspection
from .summary import RunResult, percent

_QUALITY = ["d_withheld", "median_error_withheld", "volatility", "drift"]


def show_result(result: RunResult) -> None:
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
    release = f"Release {result.release}" if result.release else "Nothing new to release"
    _show("latest-values", f"{release}; cut-off {result.cutoff}.", latest)
    _show("quality", "Rows and scores.", rows.merge(result.quality.loc[:, ["series", *_QUALITY]].round(4)))
    _show("cache", "Artifacts and period fits, by stage.", stages.reset_index(names="stage"))


def show_inspection(inspection: Inspection) -> None:
    _show("notices", None, pd.DataFrame({"notice": map(without_cells, inspection.notices)}))
    _show("gates", None, findings_table(inspection.findings))
    if checked := inspection.checked:
        _show("quarantine", None, checked.bad_cells.groupby(["column", "reason"]).size().reset_index(name="rows"))


def show_volumes(checked: Checked) -> None:
    months = checked.rows["date"].dt.to_period("M").value_counts().sort_index().tail(24)
    _show("sales-by-month", "The latest 24.", pd.DataFrame({"month": months.index.astype("str"), "sales": months}))


def _show(key: str, description: str | None, table: pd.DataFrame) -> None:
    if FlowRunContext.get() and len(table):
        create_table_artifact(json.loads(table.to_json(orient="records") or "[]"), key=key, description=description)
