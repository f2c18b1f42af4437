"""The columns that a project wants of a file, and a reader for a list of houses."""

from collections.abc import Mapping
from pathlib import Path

from ...models.core.errors import InputError
from ...models.groups.breakdowns import columns_of
from ...models.preparation.formula import ColumnUses
from ...models.reading.column_reader import ColumnReader
from ...project.sales_settings import Sales
from ...project.settings import Project
from .readers import Layout, read_tables


def wanted_columns(project: Project, roles: list[str], characteristics: ColumnUses) -> dict[str, str]:
    """Returns the columns to read for these roles and characteristics, each with the setting that names it."""
    by_role = project.by_role
    wanted = dict.fromkeys(sorted(characteristics.all), "a formula of characteristics")
    for series, method in project.series.items():
        settings = {method.weights: "weights"} | dict.fromkeys(columns_of(method.by), "by")
        wanted |= {name: f"series.{series}.{settings[name]}" for name in wanted if name in settings}
    return wanted | {name: f"sales.columns.{role}" for role in roles for name in by_role.get(role, ())}


def houses_layout(sales: Sales) -> Layout:
    """Returns the layout of a list of houses, which comes from elsewhere and so has its own header and sheets."""
    return Layout(sales.encoding, crs=sales.crs, aliases=sales.aliases)


def houses_reader(sales: Sales, path: Path, content: bytes, wanted: Mapping[str, str]) -> ColumnReader:
    """Returns a reader for the wanted columns of a file of houses."""
    found = read_tables(path, content, wanted, houses_layout(sales))
    tables = {f"{path}{table.part}": table for table in found if len(table.cells)}
    if not tables:
        raise InputError(f"There are no rows in {path}.")
    cells = {name: table.cells for name, table in tables.items()}
    ragged = {name: table.ragged for name, table in tables.items()}
    return ColumnReader(cells, sales, holds_sales=False, ragged=ragged)
