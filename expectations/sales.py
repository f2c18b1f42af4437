"""Runs the checks on a project's sales, and lists the cells that fail."""

from collections.abc import Mapping, Sequence

import pandas as pd

from ..models.reading.checks import Check
from ..models.reading.quarantine import bad_cells
from .checks import failing_rows


def run_suite(
    by_role: Mapping[str, Sequence[str]], rows: pd.DataFrame, checks: list[Check]
) -> tuple[pd.DataFrame, list[int]]:
    """Returns a row for each bad cell, and how many rows failed each check. `by_role` names each role's columns."""
    read = {value for check in checks for name, value in check.arguments.items() if name.startswith("column")}
    failures = failing_rows("sales", checks, rows.loc[:, sorted(read)])
    return bad_cells(by_role, rows, checks, failures), list(map(len, failures))
