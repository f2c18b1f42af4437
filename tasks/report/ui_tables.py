"""What a run shows in the Prefect UI. Tables of totals only: no sale leaves the project."""

import pandas as pd

from ..intake.validate import Checked
from ..release.gates import findings_table
from ..release.inspection import Inspection
from ..runtime.notices import without_cells
from ..runtime.prefect_ui import is_in_flow, show_table
from .page import percent
from .summary import RunResult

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
    show_table("latest-values", f"{release}; cut-off {result.cutoff}.", latest)
    show_table("quality", "Rows and scores.", rows.merge(result.quality.loc[:, ["series", *_QUALITY]].round(4)))
    show_table("cache", "Artifacts and period fits, by stage.", stages.reset_index(names="stage"))


def show_inspection(inspection: Inspection) -> None:
    show_table("notices", None, pd.DataFrame({"notice": map(without_cells, inspection.notices)}))
    show_table("gates", None, findings_table(inspection.findings))
    if checked := inspection.checked:
        show_table("quarantine", None, checked.bad_cells.groupby(["column", "reason"]).size().reset_index(name="rows"))


def show_volumes(checked: Checked) -> None:
    if not is_in_flow():
        return
    months = checked.rows["date"].dt.to_period("M").value_counts().sort_index().tail(24)
    show_table("sales-by-month", "The latest 24.", pd.DataFrame({"month": months.index.astype("str"), "sales": months}))
