"""The gates' findings as tables, and as the lines that a run prints."""

from collections import defaultdict

import numpy as np
import pandas as pd

from ...models.preparation.gates import Finding
from ..runtime.context import Run
from ..runtime.outputs import write_csv

Findings = dict[str, list[Finding]]  # by series
_KEY = ["series", "gate", "period"]
_SHOWN_PERIODS, _SHOWN_RANGES, _SHOWN_FILES = 3, 4, 2


def findings_table(findings: Findings) -> pd.DataFrame:
    rows = [
        (name, each.gate, each.period, each.text, each.column, row_ranges(each.rows), each.fix)
        for name, found in findings.items()
        for each in found
    ]
    return pd.DataFrame(rows, columns=[*_KEY, "text", "column", "rows", "mend"])


def list_findings(run: Run, findings: Findings) -> None:
    """Writes gates.csv, and gate_rows.csv with every row that a finding concerns."""
    write_csv(run.project.output / "gates.csv", findings_table(findings))
    rows = [
        each.rows.sort_values(["file", "row"]).assign(
            series=name, gate=each.gate, period=each.period, column=each.column
        )
        for name, found in findings.items()
        for each in found
        if len(each.rows)
    ]
    table = pd.concat(rows) if rows else pd.DataFrame()
    write_csv(run.project.output / "gate_rows.csv", table.reindex(columns=[*_KEY, "column", "file", "row"]))


def described(findings: Findings) -> list[list[str]]:
    """Returns some lines for each kind of finding, which is a gate and a column. No kind and no series is left out."""
    kinds: dict[tuple[str, str], dict[Finding, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name, found in findings.items():
        for each in found:
            kinds[each.gate, each.column][each].append(name)
    paragraphs = []
    for own in kinds.values():
        shown, others = list(own)[:_SHOWN_PERIODS], list(own)[_SHOWN_PERIODS:]
        lines = [f"{', '.join(own[each])}: {sentence(each)}" for each in shown]
        if others:
            names = ", ".join(dict.fromkeys(name for each in others for name in own[each]))
            periods = list(dict.fromkeys(each.period for each in others if each.period))
            span = f", in {' to '.join(dict.fromkeys([periods[0], periods[-1]]))}" if periods else ""
            lines.append(f"{names}: {len(others):,} more like these{span}.")
        rows = row_ranges(shown[0].rows)
        paragraphs.append([*lines, f"See {rows}. {shown[0].fix}" if rows else shown[0].fix])
    return paragraphs


def sentence(finding: Finding) -> str:
    return f"{finding.period} {finding.text} (gates.{finding.gate}).".lstrip()


def row_ranges(rows: pd.DataFrame) -> str:
    """Returns the first few rows of the first few files, such as "sales.csv, rows 7–9, 12 and 40 more"."""
    files, shown = [], 0
    for file, own in list(rows.groupby("file")["row"])[:_SHOWN_FILES]:
        numbers = np.unique(own.to_numpy(dtype=int))
        runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1)[:_SHOWN_RANGES] + 1)[:_SHOWN_RANGES]
        ranges = ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
        files.append(f"{file}, row{'s' * (len(numbers) > 1)} {ranges}")
        shown += sum(map(len, runs))
    return "; ".join(files) + (f" and {len(rows) - shown:,} more" if len(rows) > shown else "")
