"""The cells that fail their checks."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..core.sales_table import CHARACTERISTIC, hash_rows
from ..preparation.journal import known_days
from .checks import LIMITED, RETYPED, UNREADABLE, Check

ByRole = Mapping[str, Sequence[str]]  # the user's columns for each role


def column_name(by_role: ByRole, field: str) -> str:
    """Returns the name that the user has for a column of the typed table."""
    if field.startswith((CHARACTERISTIC, RETYPED, LIMITED)):
        return field.partition(":")[2]
    return ", ".join(by_role.get(field, [field]))


def failing_positions(check: Check, rows: pd.DataFrame) -> np.ndarray:
    """Returns the rows that fail a check of sales, as Great Expectations would. That takes seconds to import."""
    arguments = check.arguments
    cells = rows[arguments.get("column") or arguments["column_A"]]
    match check.expectation.removeprefix("ExpectColumn"):
        case "ValuesToBeNull":
            fails = cells.notna()
        case "ValuesToNotBeNull":
            fails = cells.isna()
        case "ValuesToBeInSet":
            fails = cells.notna() & ~cells.isin(arguments["value_set"])
        case "ValuesToBeBetween":
            low, high = arguments["min_value"], arguments.get("max_value", np.inf)
            fails = (cells <= low if arguments.get("strict_min") else cells < low) | (cells > high)
        case "PairValuesAToBeGreaterThanB":
            fails = cells < rows[arguments["column_B"]]
        case _:
            raise NotImplementedError(check.expectation)
    return np.flatnonzero(fails)


def bad_cells(by_role: ByRole, rows: pd.DataFrame, checks: list[Check], failures: list[np.ndarray]) -> pd.DataFrame:
    """Returns a row for each bad cell, given the positions of the rows that fail each check."""
    tables = []
    for check, positions in zip(checks, failures, strict=True):
        failed = rows.iloc[positions]
        shown = check.arguments.get("column", "")
        table = failed[["file", "row"]].assign(
            column=column_name(by_role, check.column),
            value=failed[shown if shown.startswith(UNREADABLE) else check.column].astype("str"),
            reason=check.reason,
            position=positions,
            field=check.column,
        )
        tables.append(table)
    quarantine = pd.concat(tables, ignore_index=True).drop_duplicates(["position", "field"])
    is_ragged = quarantine["field"] == "row"
    quarantine = quarantine.loc[is_ragged | ~quarantine["position"].isin(quarantine.loc[is_ragged, "position"])]
    return quarantine.sort_values("position", kind="stable")


def commonest_causes(quarantine: pd.DataFrame) -> list[str]:
    """Returns a line on each of the commonest reasons why cells are bad."""
    causes = quarantine.drop_duplicates(["position", "column"]).groupby(["column", "reason"], as_index=False)
    causes = causes.agg(rows=("row", "size"), file=("file", "first"), row=("row", "first"))
    return [
        f"  {cause['rows']:,} × {cause['column']} {cause['reason']}; first in {cause['file']}, row {cause['row']}"
        for _, cause in causes.nlargest(3, "rows").iterrows()
    ]


def repeats_id(rows: pd.DataFrame, roles: list[str]) -> np.ndarray:
    """Marks all rows with one sale id but the first to be known, preferring a row with a sound date and price.

    Ties go by content, not by place in the file.
    """
    shared = rows.loc[rows["sale_id"].duplicated(keep=False) & rows["sale_id"].notna()]
    is_broken = (shared["date"].isna() | ~(shared["price"] > 0)).to_numpy()
    characteristics = shared.loc[:, shared.columns.str.startswith(CHARACTERISTIC) | (shared.columns == "sale_id")]
    order = np.lexsort((hash_rows(characteristics), hash_rows(shared.loc[:, roles]), known_days(shared), is_broken))
    return shared["sale_id"].iloc[order].duplicated().reindex(rows.index, fill_value=False).to_numpy()
