"""Runs expectations over a table, and lists the cells that fail them."""

import numpy as np
import pandas as pd

from ...expectations.checks import Check, failing_rows
from ...expectations.sales import LIMITED, RETYPED, UNREADABLE
from ...models.core.sales_table import CHARACTERISTIC, hash_rows
from ...models.preparation.journal import known_days
from ...project.settings import Project


def column_name(project: Project, field: str) -> str:
    """Returns the name that the user's files have for a column of the typed table."""
    if field.startswith((CHARACTERISTIC, RETYPED, LIMITED)):
        return field.partition(":")[2]
    return ", ".join(project.settings.sales.columns.by_role().get(field, [field]))


def run_suite(project: Project, rows: pd.DataFrame, checks: list[Check]) -> tuple[pd.DataFrame, list[int]]:
    """Returns a row for each bad cell, and how many rows failed each check."""
    read = {value for check in checks for name, value in check.arguments.items() if name.startswith("column")}
    failures = failing_rows("sales", checks, rows.loc[:, sorted(read)])
    tables = []
    for check, positions in zip(checks, failures, strict=True):
        failed = rows.iloc[positions]
        shown = check.arguments.get("column", "")
        table = failed[["file", "row"]].assign(
            column=column_name(project, check.column),
            value=failed[shown if shown.startswith(UNREADABLE) else check.column].astype("str"),
            reason=check.reason,
            position=positions,
            field=check.column,
        )
        tables.append(table)
    quarantine = pd.concat(tables, ignore_index=True).drop_duplicates(["position", "field"])
    is_ragged = quarantine["field"] == "row"
    quarantine = quarantine.loc[is_ragged | ~quarantine["position"].isin(quarantine.loc[is_ragged, "position"])]
    return quarantine.sort_values("position", kind="stable"), list(map(len, failures))


def repeats_id(rows: pd.DataFrame, roles: list[str]) -> np.ndarray:
    """Marks all rows with one sale id but the first to be known, preferring a row with a sound date and price.

    Ties go by content, not by place in the file.
    """
    shared = rows.loc[rows["sale_id"].duplicated(keep=False) & rows["sale_id"].notna()]
    is_broken = (shared["date"].isna() | ~(shared["price"] > 0)).to_numpy()
    characteristics = shared.loc[:, shared.columns.str.startswith(CHARACTERISTIC) | (shared.columns == "sale_id")]
    order = np.lexsort((hash_rows(characteristics), hash_rows(shared.loc[:, roles]), known_days(shared), is_broken))
    return shared["sale_id"].iloc[order].duplicated().reindex(rows.index, fill_value=False).to_numpy()
