"""The gates' findings as tables, and as the lines that a run prints."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...models.preparation.gates import Finding
from ..runtime.context import Run
from ..runtime.outputs import write_csv

Findings = dict[str, list[Finding]]  # by the name of the series
_KEY = ["series", "gate", "period"]
_SHOWN_FINDINGS = 3  # of one gate and column
_SHOWN_FILES = 2  # of one finding
_SHOWN_RANGES = 4  # of the rows of one file


class Description(NamedTuple):
    """Describes the findings of one gate on one column, in all series."""

    seen: list[str]  # a line for each of the first findings, and one for all others
    advice: str  # which rows to look at, and what to do


def in_other_periods(findings: list[Finding], earlier: list[Finding]) -> list[Finding]:
    """Returns the findings on periods that have none of the `earlier` findings, since one for a period is enough."""
    reported = {finding.period for finding in earlier}
    return [finding for finding in findings if finding.period not in reported]


def findings_table(findings: Findings) -> pd.DataFrame:
    """Returns the table of gates.csv, whose column for the fix is called `mend`."""
    rows = [
        (
            name,
            finding.gate,
            finding.period,
            finding.text,
            finding.column,
            row_ranges(finding.rows),
            finding.fix,
            finding.area,
        )
        for name, of_series in findings.items()
        for finding in of_series
    ]
    return pd.DataFrame(rows, columns=[*_KEY, "text", "column", "rows", "mend", "area"])


def write_findings(run: Run, findings: Findings) -> None:
    """Writes gates.csv, and gate_rows.csv with every row that a finding concerns."""
    write_csv(run.project.output / "gates.csv", findings_table(findings))
    tables = []
    for name, of_series in findings.items():
        for finding in of_series:
            if len(finding.rows):
                rows = finding.rows.sort_values(["file", "row"])
                tables.append(rows.assign(series=name, gate=finding.gate, period=finding.period, column=finding.column))
    table = pd.concat(tables) if tables else pd.DataFrame()
    write_csv(run.project.output / "gate_rows.csv", table.reindex(columns=[*_KEY, "column", "file", "row"]))


def describe_findings(findings: Findings) -> list[Description]:
    """Returns a description for each gate and column with findings. No gate and no series is left out."""
    by_gate_and_column: dict[tuple[str, str], dict[Finding, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name, of_series in findings.items():
        for finding in of_series:
            by_gate_and_column[finding.gate, finding.column][finding].append(name)
    return [_describe(series_by_finding) for series_by_finding in by_gate_and_column.values()]


def _describe(series_by_finding: dict[Finding, list[str]]) -> Description:
    findings = list(series_by_finding)
    shown = findings[:_SHOWN_FINDINGS]
    others = findings[_SHOWN_FINDINGS:]
    lines = [f"{', '.join(series_by_finding[finding])}: {sentence(finding)}" for finding in shown]
    if others:
        names = ", ".join(dict.fromkeys(name for finding in others for name in series_by_finding[finding]))
        periods = list(dict.fromkeys(finding.period for finding in others if finding.period))
        span = f", in {' to '.join(dict.fromkeys([periods[0], periods[-1]]))}" if periods else ""
        lines.append(f"{names}: {len(others):,} more like these{span}.")
    first = shown[0]
    rows = row_ranges(first.rows)
    return Description(lines, f"See {rows}. {first.fix}" if rows else first.fix)


def sentence(finding: Finding) -> str:
    """Returns what a finding has seen, with the setting of its gate."""
    return f"{finding.period} {finding.text} (gates.{finding.gate}).".lstrip()


def row_ranges(rows: pd.DataFrame) -> str:
    """Returns the first few rows of the first few files, such as "sales.csv, rows 7–9, 12 and 40 more"."""
    texts = []
    shown_count = 0
    for file, rows_of_file in list(rows.groupby("file")["row"])[:_SHOWN_FILES]:
        numbers = np.unique(rows_of_file.to_numpy(dtype=int))
        after_gaps = np.flatnonzero(np.diff(numbers) > 1)[:_SHOWN_RANGES] + 1
        ranges = np.split(numbers, after_gaps)[:_SHOWN_RANGES]
        listed = ", ".join(f"{span[0]}–{span[-1]}" if len(span) > 1 else str(span[0]) for span in ranges)
        texts.append(f"{file}, {'rows' if len(numbers) > 1 else 'row'} {listed}")
        shown_count += sum(map(len, ranges))
    others = f" and {len(rows) - shown_count:,} more" if len(rows) > shown_count else ""
    return "; ".join(texts) + others
