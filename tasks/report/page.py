"""Fills the templates in pages/. Each page is one file that fetches nothing."""

from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, FunctionLoader, StrictUndefined

from ...project.drafts import draft_code
from ..runtime.context import Run
from ..runtime.outputs import write_output


def write_page(path: Path, template: str, **context: Any) -> None:
    write_output(path, _environment().get_template(template).render({"draft": None} | context).encode())


def draft_mark(run: Run) -> dict[str, Any] | None:
    """Returns the mark that a draft's pages carry in their header, or None if the run is no draft."""
    return {"code": draft_code(run.ledger)} if run.project.is_draft else None


def figure(value: float, style: str, minus: str = "−", missing: str = "–") -> str:
    """Returns the number in the format `style`, without a sign if it rounds to zero."""
    if pd.isna(value):
        return missing
    text = format(value, style)
    return text.replace("-", minus) if text.strip("+-0.%") else text.lstrip("+-")


def percent(change: float) -> str:
    """Returns a relative change in plain ASCII, for the terminal and the Prefect UI."""
    return figure(change, "+.1%", minus="-", missing="")


def long_date(day: Any) -> str:
    return f"{day.day} {day:%B %Y}"


def _cell(value: object) -> str:
    """Formats a value for a table whose columns are not known beforehand."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    if isinstance(value, int | float | np.number):
        number = float(value)
        return figure(number, ",.0f" if abs(number) >= 1000 else ".4g")
    return value if isinstance(value, str) else "–"


@cache
def _environment() -> Environment:
    loader = FunctionLoader(lambda name: files("rppi.tasks.report").joinpath("pages", name).read_text(encoding="utf-8"))
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"figure": figure, "long_date": long_date, "cell": _cell}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment
