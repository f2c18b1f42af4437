"""The command `rppi evaluate`, which ranks a project's series, and the tables that it prints."""

import math
import textwrap
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer
from rich.table import Column

from .arguments import AsOf, Scheduler, SettingsFile, SomeSeries, plain_errors, run_flow
from .printing import WIDTH, console, figure_columns, new_table, print_table

if TYPE_CHECKING:
    import pandas as pd

Row = dict[Any, Any]  # one series' row of the evaluation, by column


class _Measure(NamedTuple):
    column: str
    meaning: str  # a name in braces is filled in from the evaluation's column of that name


# The measures of an index, by their headings.
_MEASURES = {
    "true error": _Measure(
        "true_error", "estimated distance from the true index, as the root mean square over the periods"
    ),
    "k-fold": _Measure(
        "kfold_error", "mean absolute error in the price of {kfold_pairs:,} resales, each left out of its fit"
    ),
    "forward": _Measure(
        "forward_error",
        "the same for the latest {forward_pairs:,}, by the index as it stood before their period",
    ),
    "halves": _Measure(
        "half_error", "sampling error of the index, from the gap between two random halves of the sales"
    ),
    "volatility": _Measure("volatility", "standard deviation of the change from one period to the next"),
    "drift": _Measure("drift", "growth from the first year to the last, less that of a pooled time dummy"),
    "revision": _Measure("revision", "mean absolute change in recent values, if all were estimated afresh later"),
}
_P_VALUES = {"true_error": "true_error_p_value", "kfold_error": "kfold_p_value", "forward_error": "forward_p_value"}
# The measures of a valuation, by their headings: the column's name after "valuation_", and the format of its figures.
_VALUATION = {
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
        evaluation = run_flow(
            "evaluate", settings, series=series, as_of=as_of and as_of.date(), scheduler=scheduler, folds=folds
        )
        print_evaluation(evaluation)


def print_evaluation(evaluation: "pd.DataFrame") -> None:
    """Prints the measures of each series, what they mean, the ranking, and any scores of valuations."""
    rows = evaluation.to_dict("records")
    first_known = evaluation.bfill().to_dict("records")[0]  # each column's first value that is not missing
    _print_measures(rows)
    for heading, measure in _MEASURES.items():
        if not math.isnan(first_known[measure.column]):
            _print_wrapped(f"{heading:<12}{measure.meaning.format_map(first_known)}")
    _print_wrapped(_ranking(rows))
    _print_valuations([row for row in rows if not math.isnan(row["valuation_error"])])

    series_by_note = defaultdict(list)
    for row in rows:
        series_by_note[row["note"]].append(row["series"])
    notes = [f"{', '.join(names)}: {note}" for note, names in series_by_note.items() if note]
    for notice in [*evaluation.attrs["notices"], *notes]:
        _print_wrapped(notice, style="yellow")
    console.print(
        f"Fits: {evaluation['fits'].sum():,}; cut-off {first_known['cutoff']:%Y-%m-%d}. Nothing was published."
    )
    console.print(f"Table: {evaluation.attrs['output']}")


def _print_measures(rows: list[Row]) -> None:
    labels = [Column("rank", no_wrap=True), Column("series", overflow="fold"), Column("period", no_wrap=True)]
    table = new_table(*labels, *figure_columns(_MEASURES))
    for row in rows:
        cells = [_measure_text(row, measure.column) for measure in _MEASURES.values()]
        table.add_row(str(row["rank"] or ""), row["series"], row["frequency"], *cells)
    print_table(table)


def _print_valuations(rows: list[Row]) -> None:
    if not rows:
        return
    table = new_table(Column("valuation", overflow="fold"), *figure_columns(_VALUATION))
    for row in rows:
        cells = []
        for name, number_format in _VALUATION.values():
            figure = row[f"valuation_{name}"]
            cells.append("" if math.isnan(figure) else format(figure, number_format))
        table.add_row(row["series"], *cells)
    print_table(table)
    _print_wrapped(
        "The last eight weeks' sales, valued beforehand. For homes the IAAO asks for a COD of 5 to 15, a PRD of 0.98 "
        "to 1.03 and a PRB within 0.05 of zero."
    )


def _measure_text(row: Row, column: str) -> str:
    if math.isnan(row[column]):
        return ""
    mark = "~" if _is_within_chance(row, column) else ""
    number_format = "+.2%" if column == "drift" else ".2%"
    return mark + format(row[column], number_format)


def _is_within_chance(row: Row, column: str) -> bool:
    """Returns whether chance could explain the gap between this series and the best one in this column."""
    from ..models.evaluation.accuracy import SIGNIFICANCE

    return column in _P_VALUES and row.get(_P_VALUES[column], 0) >= SIGNIFICANCE


def _ranking(rows: list[Row]) -> str:
    """Returns the sentences that say how the series are ranked, and how clearly the first one leads."""
    best, *rivals = rows
    if not best["rank"]:
        return "There is no ranking without an error, since a flat index would win on the other measures."
    if math.isnan(best["true_error"]):
        column = "kfold_error"
        rule = "The series are ranked by k-fold error, since none has a true error."
    else:
        column = "true_error"
        limits = f"{best['true_error_lower']:.2%} to {best['true_error_upper']:.2%}"
        rule = f"The series are ranked by true error. Chance alone could put the lowest at {limits}."
    ranked = [row for row in rivals if row["rank"]]
    if not ranked:
        return rule
    if column == "true_error" and any(row["frequency"] != best["frequency"] for row in ranked):
        rule += " Each is held against the truth of its own periods, and longer ones are easier to measure."
    close = [row["series"] for row in ranked if _is_within_chance(row, column)]
    lead = f"is within chance of {', '.join(close)}" if close else "leads every other by more than chance"
    legend = "~ marks a gap to the column's best that is within chance, at the 5% level."
    return f"{rule}\n{legend}\n'{best['series']}' {lead}."


def _print_wrapped(text: str, style: str | None = None) -> None:
    for line in text.splitlines():
        console.print(textwrap.fill(line, WIDTH, subsequent_indent="  ", break_on_hyphens=False), style=style)
