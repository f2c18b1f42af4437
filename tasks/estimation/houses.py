"""Lists of houses that are priced without being sold: the housing stock, or houses to value."""

from pathlib import Path

import pandas as pd

from ...expectations.sales import run_suite
from ...models.queries.houses import HouseColumns, as_sales, with_faults
from ...models.reading.checks import sales_checks
from ...models.reading.typed_table import typed_table
from ...project.artifacts import Artifact
from ...project.files import sha256
from ...project.store import Stage
from ..reading.locating import Locator, check_places
from ..reading.polygons import polygon_hashes
from ..reading.readers.source import read_bytes
from ..reading.wanted import houses_reader, wanted_columns
from ..runtime.context import Run
from .series import Series

HOUSES = Stage("houses", 2)


def read_houses(run: Run, series: Series, path: Path, setting: str, columns: HouseColumns) -> Artifact:
    """Reads these columns of a file of houses, typed as the series has them in its sales.

    The column `fault` says why a house cannot be priced, and is '' if it can.
    """
    project, content, projection, roles = run.project, read_bytes(path, setting), series.projection, columns.roles
    characteristics = columns.typed_like(series.history.kinds)
    logged, numeric = sorted(series.method.column_uses.positive & characteristics.all), characteristics.numeric

    def compute() -> pd.DataFrame:
        reader = houses_reader(project, path.resolve(), content, wanted_columns(project, roles, characteristics))
        houses = typed_table(
            reader, {role: names for role, names in project.by_role.items() if role in roles}, characteristics
        )
        for file, own in houses.groupby("file"):
            check_places(project, str(file), own)
        Locator.of(project, roles, projection).locate(houses)
        houses = as_sales(houses)
        faults = run_suite(project, houses, sales_checks(project.settings.sales, list(houses.columns), logged))[0]
        return with_faults(houses, faults, columns.needed)

    settings = [project.settings.sales, project.settings.polygons(), polygon_hashes(project), projection]
    return run.store.cached(HOUSES, [sha256(content), settings, logged, columns, sorted(numeric)], compute)
