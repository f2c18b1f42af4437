"""The files that a series reads beside its sales: lists of houses, such as the stock, and the weights of strata."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ...expectations.sales import run_suite
from ...models.core.errors import InputError
from ...models.engine.running import ForMessages, Handle, InMemory, Kept, Runner, keep, step
from ...models.preparation.formula import ColumnUses
from ...models.queries.houses import HouseColumns, as_sales, with_faults
from ...models.reading.cells import as_numbers, as_text
from ...models.reading.checks import sales_checks
from ...models.reading.typed_table import typed_table
from ...models.strata.split import stratum_names
from ...project.files import sha256
from ...project.sales_settings import Sales
from ...project.settings import Project
from ..reading.locating import Locator, check_places, locator_of
from ..reading.readers import read_cells
from ..reading.readers.delimited import parse_irregular_text
from ..reading.readers.source import read_bytes
from ..reading.wanted import houses_reader, wanted_columns


def houses_in_file(
    runner: Runner,
    project: Project,
    path: Path,
    setting: str,
    columns: HouseColumns,
    characteristics: ColumnUses,
    logged: list[str],
    projection: str | None,
) -> Kept[pd.DataFrame]:
    """Returns the result of `type_houses` for the file at `path`, which `setting` names."""
    content = read_bytes(path, setting)
    return runner.run(
        type_houses(
            InMemory(content, known_digest=sha256(content)),
            ForMessages(str(path.resolve())),
            project.settings.sales.for_steps(),
            wanted_columns(project, columns.roles, characteristics),
            columns,
            characteristics,
            logged,
            locator_of(project, columns.roles, projection),
        )
    )


@step("houses", version=1, uses=[parse_irregular_text])
def type_houses(
    content: Handle[bytes],
    path: ForMessages,
    sales: Sales,
    wanted: dict[str, str],
    columns: HouseColumns,
    characteristics: ColumnUses,
    logged: list[str],
    locator: Handle[Locator],
) -> Kept[pd.DataFrame]:
    """Types and checks a file of houses. The column `fault` says why a house cannot be priced, and is '' if it can.

    Args:
        content: The file's bytes.
        path: Its path.
        sales: The settings that say how cells are written, and which column plays which role.
        wanted: The columns to read, each with the setting that names it.
        columns: The roles to read, and those without which a house is at fault.
        characteristics: The characteristics to read, with the types that they have in the sales.
        logged: Those whose logarithm is taken, and which must therefore be above zero.
        locator: Puts the coordinates into metres, and finds the areas.
    """
    reader = houses_reader(sales, Path(path.text), content.load(), wanted)
    by_role = sales.columns.by_role()
    houses = typed_table(reader, {role: by_role[role] for role in by_role if role in columns.roles}, characteristics)
    for file, rows in houses.groupby("file"):
        check_places(sales, str(file), rows)
    locator.load().locate(houses)
    houses = as_sales(houses)
    bad_cells, _ = run_suite(by_role, houses, sales_checks(sales, list(houses.columns), logged))
    return keep("houses", with_faults(houses, bad_cells, columns.needed))


def read_stratum_weights(path: Path, setting: str, strata: Sequence[str]) -> pd.DataFrame:
    """Returns the weights in a file with the columns of the `strata`, `year` and `weight`, as years × strata."""
    cells, _ = read_cells(path, setting, [*strata, "year", "weight"])
    text = pd.DataFrame({name: as_text(values) for name, values in cells.items()})
    table = pd.DataFrame(
        {
            "stratum": stratum_names(text.loc[:, list(strata)]),
            "year": as_numbers(text["year"]),
            "weight": as_numbers(text["weight"]),
        }
    )
    faults = {
        "needs a stratum, a year and a weight of zero or more": table.isna().any(axis=1) | (table["weight"] < 0),
        "repeats a stratum and year": table.duplicated(["stratum", "year"]),
        "is of a year whose weights are all zero": table.groupby("year")["weight"].transform("sum") == 0,
    }
    for fault, is_faulty in faults.items():
        if is_faulty.any():
            raise InputError(f"{setting}: {path}, row {table.index[is_faulty][0]} {fault}.")
    if table.empty:
        raise InputError(f"{setting}: {path} holds no weights.")
    return table.pivot(index="year", columns="stratum", values="weight")
