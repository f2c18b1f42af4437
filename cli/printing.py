"""Prints the commands' results in the terminal.

The statistics and the tasks are imported inside the functions, so that `rppi --help` need not load them.
"""

import shlex
import sys
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Column, Table

if TYPE_CHECKING:
    import pandas as pd

    from ..flows import RunResult
    from ..flows.verify import Verified

WIDTH = 100
# No markup: names and paths are the user's text.
console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
error_console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def new_table(*columns: Column | str) -> Table:
    """Returns a table without rows, in the style that all commands share."""
    return Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)


def figure_columns(headings: Iterable[str]) -> list[Column]:
    """Returns a column for figures under each heading."""
    return [Column(heading, justify="right", no_wrap=True) for heading in headings]


def print_table(table: Table) -> None:
    """Prints a table at a fixed width, so that no figure is cut short in a narrow terminal or a pipe."""
    Console(width=WIDTH, markup=False, highlight=False, emoji=False).print(table)


def print_result(result: "RunResult") -> None:
    """Prints each series' latest value, what became of the rows, and whether the run made a release or a draft."""
    from ..project.store import artifact_count

    _print_latest_values(result)
    series_by_counts = defaultdict(list)
    for name, counts in result.rows.items():
        series_by_counts[str(counts)].append(name)
    for counts_text, names in series_by_counts.items():
        console.print(f"{counts_text} ({', '.join(names)})")
    for notice in result.notices:
        console.print(notice, style="yellow")

    fits = result.computed.get("period-fits", 0) + result.computed.get("period-states", 0)
    console.print(f"Periods fitted: {fits:,}. Artifacts computed: {artifact_count(result.computed):,}.")
    if result.draft:
        outcome = f"Draft {result.draft}"
    elif result.release:
        outcome = f"Release {result.release}"
    else:
        outcome = "Nothing new to release"
    console.print(f"{outcome}; cut-off {result.cutoff}. Report: {result.output / 'report.html'}")
    if result.draft:
        project_folder = shlex.quote(str(result.output.parent))
        console.print(
            f"Nothing is published yet. Read the report, then: rppi approve {project_folder} --draft {result.draft}"
        )


def _print_latest_values(result: "RunResult") -> None:
    from ..tasks.report.page import percent

    figures = figure_columns(["value", "on period", "on year", "sales"])
    table = new_table(Column("series", overflow="fold"), "period", *figures, "status")
    for row in result.latest().to_dict("records"):
        table.add_row(
            row["series"],
            row["period"],
            f"{row['value']:.1f}",
            percent(row["on_period"]),
            percent(row["on_year"]),
            f"{row['sales']:,}",
            ", ".join(filter(None, (row["status"], row["flag"]))),
        )
    print_table(table)


def print_values(values: "pd.DataFrame", output: Path | None) -> None:
    """Writes the houses' values as CSV to the file or else to standard output, and a summary to standard error."""
    from ..tasks.runtime.csv_text import csv_text
    from ..tasks.runtime.outputs import write_named_file

    values = values.round({"value": 2, "lower": 2, "upper": 2})
    if output:
        write_named_file(output, csv_text(values).encode())
    else:
        print(csv_text(values), end="")
    summary = f"Valued {values['value'].count():,} of {len(values):,} houses."
    error_console.print(" ".join([summary, *values.attrs["notes"]]))


def print_proposal(settings: Path, guesses: list[str], doubts: list[str]) -> None:
    for title, lines, style in (("Guessed:", guesses, None), ("Could not tell:", doubts, "yellow")):
        if lines:
            console.print("\n  ".join([title, *lines]), style=style)
    console.print(f"Wrote {settings}. Read it through, and try it with: rppi check {shlex.quote(str(settings))}")


def print_export(table: "pd.DataFrame", output: Path | None) -> None:
    """Prints the table as CSV unless it is already written to `output`, and its footnotes to standard error."""
    from ..tasks.runtime.csv_text import csv_text

    if output:
        error_console.print(f"Wrote {output}.")
    else:
        sys.stdout.buffer.write(csv_text(table).encode())  # UTF-8 in any locale, like the file
        sys.stdout.buffer.flush()
    error_console.print("\n".join(table.attrs["notes"]))


def print_explanation(parts: "pd.Series") -> None:
    from ..models.indexes.explanation import TOTALS

    console.print(f"{parts.name}: change on the period before, in log points (1 is about 1%)")
    for part, change in parts.items():
        is_total = part in TOTALS
        label = f"= {part}" if is_total else f"    {part}"
        console.print(f"{label:<36}{100 * change:+8.3f}", style="bold" if is_total else None)


def print_returns(tables: "dict[str, pd.DataFrame]", is_real: bool, folder: Path) -> None:
    returns = tables["returns"]["real_return"]
    real_or_nominal = "Real" if is_real else "Nominal"
    summary = f"mean {returns.mean():+.2%}, spread {returns.std():.2%}"
    console.print(f"{real_or_nominal} returns in {len(returns):,} periods: {summary}.")
    for row in tables["forecastability"].to_dict("records"):
        tests = f"F {row['f']:.2f} (p {row['p_value']:.3f}), Durbin-Watson {row['durbin_watson']:.2f}"
        console.print(f"  On {row['lags']} earlier: {tests}")
    if "investors" not in tables:
        console.print("The impulse response and the investors need a published hwang-quigley series with enough pairs.")
    console.print(f"Tables and charts: {folder / 'returns' / 'returns.html'}")


def print_verified(verified: "Verified") -> None:
    console.print(f"The ledger is whole. Releases: {verified.releases:,}.")
    console.print(
        f"Cached artifacts: {verified.artifacts:,}, of which {len(verified.damaged_artifacts):,} are damaged."
    )
    for name in verified.damaged_artifacts:
        console.print(f"  {name} will be computed again when a run needs it.", style="yellow")
    for name, gap in verified.gaps.items():
        closeness = f"within {gap:.0e}" if gap else "to the last bit"
        console.print(f"{name}: recomputed, and the same {closeness}.")
    for notice in verified.notices:
        console.print(notice, style="yellow")
