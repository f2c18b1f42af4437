"""What the terminal shows."""

import shlex
import sys
from collections import defaultdict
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
errors = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def print_table(table: Table) -> None:
    """Prints a table at a fixed width, so that no figure is cut short in a narrow terminal or a pipe."""
    Console(width=WIDTH, markup=False, highlight=False, emoji=False).print(table)


def print_result(result: "RunResult") -> None:
    from ..project.store import artifact_count
    from ..tasks.report.page import percent

    figures = (Column(title, justify="right", no_wrap=True) for title in ("value", "on period", "on year", "sales"))
    table = Table(
        Column("series", overflow="fold"),
        "period",
        *figures,
        "status",
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        collapse_padding=True,
    )
    for row in result.latest().to_dict("records"):
        changes = percent(row["on_period"]), percent(row["on_year"])
        status = ", ".join(filter(None, (row["status"], row["flag"])))
        table.add_row(row["series"], row["period"], f"{row['value']:.1f}", *changes, f"{row['sales']:,}", status)
    print_table(table)

    series_by_sum = defaultdict(list)
    for name, counts in result.rows.items():
        series_by_sum[str(counts)].append(name)
    for total, names in series_by_sum.items():
        console.print(f"{total} ({', '.join(names)})")
    for notice in result.notices:
        console.print(notice, style="yellow")

    fits = result.computed.get("period-fits", 0) + result.computed.get("period-states", 0)
    console.print(f"Periods fitted: {fits:,}. Artifacts computed: {artifact_count(result.computed):,}.")
    news = f"Release {result.release}" if result.release else "Nothing new to release"
    news = f"Draft {result.draft}" if result.draft else news
    console.print(f"{news}; cut-off {result.cutoff}. Report: {result.output / 'report.html'}")
    if result.draft:
        settings = shlex.quote(str(result.output.parent))
        console.print(
            f"Nothing is published yet. Read the report, then: rppi approve {settings} --draft {result.draft}"
        )


def print_values(values: "pd.DataFrame", output: Path | None) -> None:
    from ..tasks.runtime.csv_text import csv_text
    from ..tasks.runtime.outputs import write_named_file

    values = values.round({"value": 2, "lower": 2, "upper": 2})
    if output:
        write_named_file(output, csv_text(values).encode())
    else:
        print(csv_text(values), end="")
    errors.print(" ".join([f"Valued {values['value'].count():,} of {len(values):,} houses.", *values.attrs["notes"]]))


def print_proposal(settings: Path, guesses: list[str], doubts: list[str]) -> None:
    for title, lines, style in (("Guessed:", guesses, None), ("Could not tell:", doubts, "yellow")):
        if lines:
            console.print("\n  ".join([title, *lines]), style=style)
    console.print(f"Wrote {settings}. Read it through, and try it with: rppi check {shlex.quote(str(settings))}")


def print_export(table: "pd.DataFrame", output: Path | None) -> None:
    from ..tasks.runtime.csv_text import csv_text

    if output:
        errors.print(f"Wrote {output}.")
    else:
        sys.stdout.buffer.write(csv_text(table).encode())  # UTF-8 in any locale, like the file
        sys.stdout.buffer.flush()
    errors.print("\n".join(table.attrs["notes"]))


def print_explanation(parts: "pd.Series") -> None:
    from ..models.indexes.explanation import TOTALS

    console.print(f"{parts.name}: change on the period before, in log points (1 is about 1%)")
    for part, change in parts.items():
        is_total = part in TOTALS
        label = f"= {part}" if is_total else f"    {part}"
        console.print(f"{label:<36}{100 * change:+8.3f}", style="bold" if is_total else None)


def print_returns(tables: "dict[str, pd.DataFrame]", is_real: bool, folder: Path) -> None:
    returns = tables["returns"]["real_return"]
    kind = "Real" if is_real else "Nominal"
    console.print(
        f"{kind} returns in {len(returns):,} periods: mean {returns.mean():+.2%}, spread {returns.std():.2%}."
    )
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
        console.print(f"{name}: recomputed, and the same {f'within {gap:.0e}' if gap else 'to the last bit'}.")
    for notice in verified.notices:
        console.print(notice, style="yellow")
