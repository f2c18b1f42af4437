"""Writes output/returns/: the tables, and a page of charts."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...models.diagnostic_tables import Tables
from ...models.investors import ALWAYS
from ...project.files import write_atomically
from .chart import draw_lines
from .page import template
from .tables import write_tables


def write_returns(folder: Path, tables: Tables, about: dict[str, Any]) -> None:
    write_tables(folder, tables, projection=None)
    returns = tables["returns"]
    steps = np.arange(len(returns))
    labelled = {float(step): returns["period"].iloc[step] for step in steps[:: len(steps) // 7 + 1]}
    charts = {"returns": draw_lines({"": (steps, 100 * returns["real_return"].to_numpy())}, 900, 280, labelled)}
    if "investors" in tables:
        response = tables["impulse_response"].query("0 < metres <= 360").groupby("periods_after")
        lines = {_after(int(str(after))): _xy(rows, "metres", "response", 1) for after, rows in response}
        charts["impulse"] = draw_lines(lines, 900, 260)
        distribution = tables["investor_returns"].query("-0.95 < `return` < 0.95")
        for threshold in distribution["threshold"].dropna().unique():
            shown = distribution.loc[(distribution["threshold"] == threshold) | (distribution["belief"] == ALWAYS)]
            lines = {str(name): _xy(rows, "return", "share", 100) for name, rows in shown.groupby("belief", sort=False)}
            charts[f"{threshold:.0%}"] = draw_lines(lines, 300, 220)
    rows = {name: table.to_dict("records") for name, table in tables.items()}
    page = template("returns.html").render(about=about, charts=charts, rows=rows, mean=returns["real_return"].mean())
    write_atomically(folder / "returns.html", page.encode())


def _xy(rows: pd.DataFrame, across: str, up: str, scale: float) -> tuple[np.ndarray, np.ndarray]:
    return scale * rows[across].to_numpy(), 100 * rows[up].to_numpy()


def _after(periods: int) -> str:
    return f"after {periods} period{'s' * (periods > 1)}" if periods else "at once"
