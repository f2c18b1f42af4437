"""The command that ranks a project's series, and its table."""

import math
import textwrap
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich import box
from rich.table import Column, Table

from .arguments import AsOf, Scheduler, SettingsFile, SomeSeries, plain_errors, run_flow
from .printing import WIDTH, console, print_table

if TYPE_CHECKING:
    import pandas as pd

_MEASURES = {  # heading: column and meaning
    "true error": ("true_error", "estimated distance from the true index, as the root mean square over the periods"),
    "k-fold": ("kfold_error", "mean absolute error in the price of {kfold_pairs:,} resales, each left out of its fit"),
    "forward": (
        "forward_error",
        "the same for the latest {forward_pairs:,}, by the index as it stood before their period",
    ),
    "halves": ("half_error", "sampling error of the index, from the gap between two random halves of the sales"),
    "volatility": ("volatility", "standard deviation of the change from one period to the next"),
    "drift": ("drift", "growth from the first year to the last, less that of a pooled time dummy"),
    "revision": ("revision", "mean absolute change in recent values, if all were estimated afresh later"),
}
_P_VALUES = {"true_error": "true_error_p_value", "kfold_error": "kfold_p_value", "forward_error": "forward_p_value"}
_VALUATION = {  # heading: measure and format
    "sales": ("sales", ","),
    "median error": ("error", ".1%"),
    "in interval": ("coverage", ".0%"),
    "median ratio": ("ratio", ".3f"),
    "COD": ("cod", ".1f"),
    "PRD": ("prd", ".3f"),
    "PRB": ("prb", "+.3f"),
}


def evaluate(
    settings: SettingsFile = Path("rppi.toml"),
    series: SomeSeries = None,
    folds: Annotated[int, typer.Option(metavar="K", min=2, max=20, help="Split the resales into this many folds.")] = 5,
    as_of: AsOf = None,
    scheduler: Scheduler = None,
) -> None:
    """Rank the project's series by their estimated distance from the true index, without publishing."""
    with plain_errors():
        options = {"series": series, "as_of": as_of and as_of.date(), "scheduler": scheduler, "folds": folds}
        print_evaluation(run_flow("evaluate", settings, **options))


def print_evaluation(evaluation: "pd.DataFrame") -> None:
    rows, known = evaluation.to_dict("records"), evaluation.bfill().to_dict("records")[0]
    labels = Column("rank", no_wrap=True), Column("series", overflow="fold"), Column("period", no_wrap=True)
    figures = (Column(heading, justify="right", no_wrap=True) for heading in _MEASURES)
    table = Table(*labels, *figures, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for row in rows:
        cells = (_cell(row, column) for column, _ in _MEASURES.values())
        table.add_row(str(row["rank"] or ""), row["series"], row["frequency"], *cells)
    print_table(table)

    for heading, (column, meaning) in _MEASURES.items():
        if not math.isnan(known[column]):
            _print_wrapped(f"{heading:<12}{meaning.format_map(known)}")
    _print_wrapped(_ranking(rows))
    _print_valuations([row for row in rows if not math.isnan(row["valuation_error"])])
    series_by_note = defaultdict(list)
    for row in rows:
        series_by_note[row["note"]].append(row["series"])
    notes = [f"{', '.join(names)}: {note}" for note, names in series_by_note.items() if note]
    for notice in [*evaluation.attrs["notices"], *notes]:
        _print_wrapped(notice, style="yellow")
    console.print(f"Fits: {evaluation['fits'].sum():,}; cut-off {known['cutoff']:%Y-%m-%d}. Nothing was published.")
    console.print(f"Table: {evaluation.attrs['output']}")


def _print_valuations(rows: list[dict[Any, Any]]) -> None:
    if not rows:
        return
    figures = (Column(heading, justify="right", no_wrap=True) for heading in _VALUATION)
    table = Table(
        Column("valuation", overflow="fold"), *figures, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True
    )
    for row in rows:
        cells = ((row[f"valuation_{name}"], style) for name, style in _VALUATION.values())
        table.add_row(row["series"], *("" if math.isnan(cell) else format(cell, style) for cell, style in cells))
    print_table(table)
    _print_wrapped(
        "The last eight weeks' sales, valued beforehand. For homes the IAAO asks for a COD of 5 to 15, a PRD of 0.98 "
        "to 1.03 and a PRB within 0.05 of zero."
    )


def _cell(row: dict[Any, Any], column: str) -> str:
    if math.isnan(row[column]):
        return ""
    mark = "~" if _is_within_chance(row, column) else ""
    return f"{mark}{row[column]:{'+' if column == 'drift' else ''}.2%}"


def _is_within_chance(row: dict[Any, Any], column: str) -> bool:
    from ..models.evaluation.accuracy import SIGNIFICANCE

    return row.get(_P_VALUES.get(column, ""), 0) >= SIGNIFICANCE


def _ranking(rows: list[dict[Any, Any]]) -> str:
    best, *others = rows
    if not best["rank"]:
        return "There is no ranking without an error, since a flat index would win on the other measures."
    column, rule = "kfold_error", "The series are ranked by k-fold error, since none has a true error."
    if not math.isnan(best["true_error"]):
        limits = f"{best['true_error_lower']:.2%} to {best['true_error_upper']:.2%}"
        column, rule = (
            "true_error",
            f"The series are ranked by true error. Chance alone could put the lowest at {limits}.",
        )
    if not (ranked := [row for row in others if row["rank"]]):
        return rule
    if column == "true_error" and any(row["frequency"] != best["frequency"] for row in ranked):
        rule += " Each is held against the truth of its own periods, and longer ones are easier to measure."
    close = [row["series"] for row in ranked if _is_within_chance(row, column)]
    lead = f"is within chance of {', '.join(close)}" if close else "leads every other by more than chance"
    mark = "~ marks a gap to the column's best that is within chance, at the 5% level."
    return f"{rule}\n{mark}\n'{best['series']}' {lead}."


def _print_wrapped(text: str, style: str | None = None) -> None:
    for line in text.splitlines():
        console.print(textwrap.fill(line, WIDTH, subsequent_indent="  ", break_on_hyphens=False), style=style)
