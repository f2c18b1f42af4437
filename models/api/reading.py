"""How a DataFrame of sales was read, and a DataFrame of houses that is read alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd

from ..methods import Method
from ..preparation.formula import ColumnUses
from ..queries.houses import HouseColumns, as_sales, with_faults
from ..reading.checks import sales_checks
from ..reading.column_reader import ColumnReader
from ..reading.locating import put_in_metres
from ..reading.projection import check_axes, to_metres
from ..reading.quarantine import bad_cells, failing_positions
from ..reading.settings import PLANAR, CellSettings
from ..reading.typed_table import TEXT_ROLES, typed_table
from .cells import ByRole, as_frame, cells_of, geometry_of, python_terms, with_centres

SALES, HOUSES = "sales", "houses"


@dataclass(frozen=True)
class Reading:
    """A reading says how the sales were read, so that houses can be read alike."""

    by_role: ByRole
    settings: CellSettings
    projection: str | None

    def in_metres(self, method: Method) -> Method:
        crs = self.settings.crs
        return method if crs == PLANAR else method.in_metres(partial(to_metres, crs, self.projection))

    def roles_in(self, houses: pd.DataFrame, roles: Sequence[str]) -> list[str]:
        """Returns those of the roles that the sales had and whose columns the houses have too."""
        names, has_geometry = set(as_frame(houses, HOUSES).columns), geometry_of(houses) is not None
        own = (role for role in roles if role in self.by_role)
        return [role for role in own if names >= set(self.by_role[role]) or (has_geometry and role in ("x", "y"))]

    def houses(self, houses: pd.DataFrame, columns: HouseColumns, method: Method, sales: pd.DataFrame) -> pd.DataFrame:
        """Returns the houses typed like the sales, each with the `fault` for which it cannot be priced, or ''."""
        frame, geometry = as_frame(houses, HOUSES), geometry_of(houses)
        by_role, uses = {role: self.by_role[role] for role in columns.roles}, columns.typed_like(sales)
        is_comparable = geometry is not None and (geometry.crs is None or self.settings.crs != PLANAR)
        if "x" in by_role and is_comparable:
            frame, by_role = with_centres(frame, by_role, geometry, self.settings.crs)
        table = typed_table(reader_of(frame, by_role, uses, self.settings, HOUSES), by_role, uses)
        check_places(table, by_role, self.settings.crs, HOUSES)
        put_in_metres(table, self.settings.crs, self.projection)
        table = as_sales(table)
        return with_faults(table, failing_cells(table, by_role, self.settings, method), columns.needed)


def reader_of(
    frame: pd.DataFrame, by_role: ByRole, uses: ColumnUses, settings: CellSettings, what: str
) -> ColumnReader:
    names = {*uses.all, *(name for each in by_role.values() for name in each)}
    labels = {*uses.categorical, *(name for role in TEXT_ROLES for name in by_role.get(role, ()))}
    if what == SALES:
        cells_of(frame, {*settings.decimal, *settings.missing, *settings.recode} - {""} - names, what, ())
    return ColumnReader({f"the {what}": cells_of(frame, names, what, labels)}, settings, holds_sales=what == SALES)


def check_places(table: pd.DataFrame, by_role: ByRole, crs: str, what: str) -> None:
    if "x" in table:
        check_axes(f"The {what}", crs, table[["x", "y"]].to_numpy(), (by_role["x"][0], by_role["y"][0]))


def failing_cells(table: pd.DataFrame, by_role: ByRole, settings: CellSettings, method: Method) -> pd.DataFrame:
    checks = sales_checks(settings, list(table.columns), method.column_uses.positive)
    faults = bad_cells(by_role, table, checks, [failing_positions(each, table) for each in checks])
    return faults.assign(reason=faults["reason"].replace({each.reason: python_terms(each.reason) for each in checks}))
