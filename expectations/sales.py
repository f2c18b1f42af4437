"""Runs the checks on a project's sales, and lists the cells that fail."""

import pandas as pd

from ..models.reading.checks import Check
from ..models.reading.quarantine import bad_cells
from ..project.settings import Project
from .checks import failing_rows


def run_suite(project: Project, rows: pd.DataFrame, checks: list[Check]) -> tuple[pd.DataFrame, list[int]]:
    """Returns a row for each bad cell, and how many rows failed each check."""
    read = {value for check in checks for name, value in check.arguments.items() if name.startswith("column")}
    failures = failing_rows("sales", checks, rows.loc[:, sorted(read)])
    return bad_cells(project.by_role, rows, checks, failures), list(map(len, failures))
