"""Writes output/returns/: the tables, and a page of charts."""

from pathlib import Path
from typing import Any

from ...models.core.diagnostic_tables import Tables
from ...models.core.periods import period_called
from ...models.investment.investors import ALWAYS
from .drawing.charts import line
from .page import write_page
from .tables import write_tables


def write_returns(folder: Path, tables: Tables, about: dict[str, Any]) -> None:
    """Writes the tables and their page. `about` names the series and the options that they were made with."""
    write_tables(folder, tables, projection=None)
    returns = tables["returns"]
    middles = [calendar.middle(period) for calendar, period in map(period_called, returns["period"])]
    charts = {"returns": [line("Return", middles, 100 * returns["real_return"], returns["period"])]}
    if "investors" in tables:
        response = tables["impulse_response"].query("0 < metres <= 360").groupby("periods_after")
        charts["impulse"] = [
            line(_after(int(str(after))), rows["metres"], 100 * rows["response"]) for after, rows in response
        ]
        distribution = tables["investor_returns"].query("-0.95 < `return` < 0.95")
        for threshold in distribution["threshold"].dropna().unique():
            shown = distribution.loc[(distribution["threshold"] == threshold) | (distribution["belief"] == ALWAYS)]
            beliefs = shown.groupby("belief", sort=False)
            charts[f"{threshold:.0%}"] = [
                line(str(name), 100 * rows["return"], 100 * rows["share"]) for name, rows in beliefs
            ]
    rows = {name: table.to_dict("records") for name, table in tables.items()}
    write_page(
        folder / "returns.html",
        "returns.html",
        about=about,
        charts=charts,
        rows=rows,
        mean=returns["real_return"].mean(),
    )


def _after(periods: int) -> str:
    return f"after {periods} period{'s' * (periods > 1)}" if periods else "at once"
