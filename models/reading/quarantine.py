"""Finds and lists the cells that fail their checks. A row with such a cell is in quarantine, and is not used."""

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
    """Returns the positions of the rows that fail a check, as Great Expectations would, which is slow to import."""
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
            low = arguments["min_value"]
            is_too_low = cells <= low if arguments.get("strict_min") else cells < low
            fails = is_too_low | (cells > arguments.get("max_value", np.inf))
        case "PairValuesAToBeGreaterThanB":
            fails = cells < rows[arguments["column_B"]]
        case _:
            raise NotImplementedError(check.expectation)
    return np.flatnonzero(fails)


def bad_cells(by_role: ByRole, rows: pd.DataFrame, checks: list[Check], failures: list[np.ndarray]) -> pd.DataFrame:
    """Returns a row for each bad cell of a typed table.

    Args:
        by_role: The user's columns for each role.
        rows: The typed table.
        checks: The checks, in order of precedence.
        failures: For each check, the positions of the rows that fail it.

    Returns:
        A table with the cell's `file` and `row`, the user's name for its `column`, its `value` as text, the `reason`,
        and its `position` and `field` (column) in the typed table. A row that does not fit the header is listed once.
    """
    tables = []
    for check, positions in zip(checks, failures, strict=True):
        failed = rows.iloc[positions]
        checked_column = check.arguments.get("column", "")
        shown_column = checked_column if checked_column.startswith(UNREADABLE) else check.column
        table = failed[["file", "row"]].assign(
            column=column_name(by_role, check.column),
            value=failed[shown_column].astype("str"),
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
    repeats = rows.loc[rows["sale_id"].duplicated(keep=False) & rows["sale_id"].notna()]
    is_broken = (repeats["date"].isna() | ~(repeats["price"] > 0)).to_numpy()
    # The id keeps the table from being empty where there are no characteristics.
    characteristics = repeats.loc[:, repeats.columns.str.startswith(CHARACTERISTIC) | (repeats.columns == "sale_id")]
    order = np.lexsort((hash_rows(characteristics), hash_rows(repeats.loc[:, roles]), known_days(repeats), is_broken))
    return repeats["sale_id"].iloc[order].duplicated().reindex(rows.index, fill_value=False).to_numpy()
