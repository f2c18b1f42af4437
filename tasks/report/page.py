"""report.html: one file, with no script and no sale in it."""

from importlib.resources import files

import pandas as pd
from jinja2 import Environment, FunctionLoader, StrictUndefined, Template

from .chart import draw
from .summary import RunResult, percent


def render(result: RunResult) -> str:
    headlines = {name: result.headline(name) for name in result.rows}
    lead = next(iter(headlines))
    shared = _limits(pd.concat(headlines.values()))
    latest = result.latest()
    return template("report.html").render(
        result=result,
        lead=latest.loc[latest["series"] == lead].iloc[0].to_dict(),
        base=headlines[lead]["period"].iloc[0],
        lead_chart=draw(headlines[lead], _limits(headlines[lead]), 900, 340),
        charts={name: draw(rows, shared, 440, 210) for name, rows in headlines.items()},
        latest=latest.to_dict("records"),
        quality=result.quality.to_dict("records"),
    )


def template(name: str) -> Template:
    loader = FunctionLoader(lambda name: files("rppi.tasks.report").joinpath(name).read_text(encoding="utf-8"))
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"percent": percent, "figure": _figure}
    return environment.get_template(name)


def _limits(rows: pd.DataFrame) -> tuple[float, float]:
    values = rows[["value", "lower", "upper"]].stack().dropna().to_numpy()
    return float(values.min()), float(values.max())


def _figure(value: float, style: str) -> str:
    return "–" if pd.isna(value) else format(value, style)
