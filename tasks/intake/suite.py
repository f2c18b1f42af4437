"""Runs expectations over a table, and lists the cells that fail them."""

from functools import partial

import numpy as np
import pandas as pd

from ...expectations.checks import Check, failing_rows
from ...expectations.sales import LIMITED, REPEATED_ID, RETYPED, UNREADABLE
from ...models.core.sales_table import CHARACTERISTIC, hash_rows
from ...models.preparation.journal import known_days
from ...project.settings import Project
from ...project.store import Stage, Store

CHECK_PARTITION = Stage("check-partition", 1)
PARTITION_ROWS = 250_000


def column_name(project: Project, field: str) -> str:
    """Returns the name that the user's files have for a column of the typed table."""
    if field.startswith((CHARACTERISTIC, RETYPED, LIMITED)):
        return field.partition(":")[2]
    return ", ".join(project.settings.sales.columns.by_role().get(field, [field]))


def run_suite(project: Project, rows: pd.DataFrame, checks: list[Check], store: Store) -> list[pd.DataFrame]:
    if "sale_id" in rows:
        rows = rows.assign(**{REPEATED_ID: _repeats_id(rows, project.roles)})
    failures = _failures(store, checks, rows)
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
    results = [
        (column_name(project, check.column), check.expectation, check.reason, len(positions))
        for check, positions in zip(checks, failures, strict=True)
    ]
    return [
        quarantine.sort_values("position", kind="stable"),
        pd.DataFrame(results, columns=["column", "expectation", "reason", "failed"]),
    ]


def _failures(store: Store, checks: list[Check], rows: pd.DataFrame) -> list[np.ndarray]:
    """Returns the positions of the rows that fail each check.

    Each check judges a row by itself, so the results are cached for partitions that are unchanged.
    """

    def failed(part: pd.DataFrame) -> pd.DataFrame:
        found = failing_rows("sales", checks, part)
        numbers = np.repeat(np.arange(len(checks)), [len(each) for each in found])
        return pd.DataFrame({"check": numbers, "position": np.concatenate(found)})

    read = {value for check in checks for name, value in check.arguments.items() if name.startswith("column")}
    tables = []
    for start in range(0, len(rows), PARTITION_ROWS):
        part = rows.iloc[start : start + PARTITION_ROWS].loc[:, sorted(read)]
        table = store.table(CHECK_PARTITION, [hash_rows(part), checks], partial(failed, part))
        tables.append(table.assign(position=table["position"] + start))
    table = pd.concat(tables)
    return [table.loc[table["check"] == number, "position"].to_numpy() for number in range(len(checks))]


def _repeats_id(rows: pd.DataFrame, roles: list[str]) -> np.ndarray:
    """Marks all rows with one sale id but the first to be known, preferring a row with a sound date and price.

    Ties go by content, not by place in the file.
    """
    shared = rows.loc[rows["sale_id"].duplicated(keep=False) & rows["sale_id"].notna()]
    is_broken = (shared["date"].isna() | ~(shared["price"] > 0)).to_numpy()
    characteristics = shared.loc[:, shared.columns.str.startswith(CHARACTERISTIC) | (shared.columns == "sale_id")]
    order = np.lexsort((hash_rows(characteristics), hash_rows(shared.loc[:, roles]), known_days(shared), is_broken))
    return shared["sale_id"].iloc[order].duplicated().reindex(rows.index, fill_value=False).to_numpy()
