"""What a run shows in the Prefect UI. Tables of totals only: no sale leaves the project."""

import json
from collections.abc import Mapping

import pandas as pd
from prefect.artifacts import create_table_artifact
from prefect.context import FlowRunContext

from .report.summary import RunResult, percent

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
    show_tables({"notices": pd.DataFrame({"notice": result.notices})})


def show_tables(tables: Mapping[str, pd.DataFrame]) -> None:
    for key, table in tables.items():
        if len(table):
            show_table(key, None, table)


def show_table(key: str, description: str | None, table: pd.DataFrame) -> None:
    if FlowRunContext.get():
        create_table_artifact(json.loads(table.to_json(orient="records") or "[]"), key=key, description=description)
