"""Remembers how a DataFrame of sales was read, so that a DataFrame of houses can be read in the same way."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ..methods import Method
from ..preparation.formula import ColumnUses
from ..queries.houses import HouseColumns, as_sales, with_faults
from ..reading.checks import sales_checks
from ..reading.frame_reader import FrameReader
from ..reading.projection import check_axes, put_in_metres, to_metres
from ..reading.quarantine import bad_cells, failing_positions
from ..reading.settings import PLANAR, CellSettings
from ..reading.typed_table import TEXT_ROLES, typed_table
from .cells import ByRole, as_frame, cells_of, geometry_of, python_terms, with_centres

# What a message calls the rows of a frame.
SALES = "sales"
HOUSES = "houses"


@dataclass(frozen=True)
class Reading:
    """A reading says how the sales were read, so that houses can be read in the same way."""

    by_role: ByRole
    settings: CellSettings
    projection: str | None = None  # in which the coordinates are metres; None if they are planar
    metres_per_unit: int | None = None  # set only if planar coordinates do not look like metres

    def in_metres(self, method: Method) -> Method:
        """Returns the method with the places in its settings converted as the sales' coordinates are."""
        if self.metres_per_unit:
            return method.in_metres(self._scaled)
        if self.settings.crs == PLANAR:
            return method
        return method.in_metres(partial(to_metres, self.settings.crs, self.projection))

    def put_in_metres(self, table: pd.DataFrame) -> None:
        """Replaces any coordinates in a typed table by metres."""
        if self.metres_per_unit and "x" in table:
            table[["x", "y"]] = self._scaled(table[["x", "y"]].to_numpy())
        put_in_metres(table, self.settings.crs, self.projection)

    def roles_in(self, houses: pd.DataFrame, roles: Sequence[str]) -> list[str]:
        """Returns those of the roles that the sales had and whose columns the houses have too."""
        columns = set(as_frame(houses, HOUSES).columns)
        from_geometry = ("x", "y") if geometry_of(houses) is not None else ()
        sales_roles = [role for role in roles if role in self.by_role]
        return [role for role in sales_roles if columns >= set(self.by_role[role]) or role in from_geometry]

    def houses(self, houses: pd.DataFrame, columns: HouseColumns, method: Method, sales: pd.DataFrame) -> pd.DataFrame:
        """Returns the houses typed like the sales, each with the `fault` for which it cannot be priced, or ''."""
        frame = as_frame(houses, HOUSES)
        geometry = geometry_of(houses)
        by_role = {role: self.by_role[role] for role in columns.roles}
        uses = columns.typed_like(sales)
        is_comparable = geometry is not None and (geometry.crs is None or self.settings.crs != PLANAR)
        if "x" in by_role and is_comparable:
            frame, by_role = with_centres(frame, by_role, geometry, self.settings.crs)
        table = typed_table(reader_of(frame, by_role, uses, self.settings, HOUSES), by_role, uses)
        if not self.metres_per_unit:
            check_places(table, by_role, self.settings.crs, HOUSES)
        self.put_in_metres(table)
        table = as_sales(table)
        return with_faults(table, failing_cells(table, by_role, self.settings, method), columns.needed)

    def _scaled(self, places: np.ndarray) -> np.ndarray:
        return places * (self.metres_per_unit or 1)


def reader_of(frame: pd.DataFrame, by_role: ByRole, uses: ColumnUses, settings: CellSettings, what: str) -> FrameReader:
    """Returns a reader of the frame's columns for these roles and characteristics. `what` is SALES or HOUSES."""
    names = {*uses.all, *(name for role_columns in by_role.values() for name in role_columns)}
    labels = {*uses.categorical, *(name for role in TEXT_ROLES for name in by_role.get(role, ()))}
    if what == SALES:
        in_settings = {*settings.decimal, *settings.missing, *settings.recode} - {""}
        cells_of(frame, in_settings - names, what, ())  # which refuses a misspelt name
    return FrameReader({f"the {what}": cells_of(frame, names, what, labels)}, settings, holds_sales=what == SALES)


def check_places(table: pd.DataFrame, by_role: ByRole, crs: str, what: str) -> None:
    """Raises InputError if a typed table has coordinates that do not fit the coordinate system."""
    if "x" in table:
        check_axes(f"The {what}", crs, table[["x", "y"]].to_numpy(), (by_role["x"][0], by_role["y"][0]))


def failing_cells(table: pd.DataFrame, by_role: ByRole, settings: CellSettings, method: Method) -> pd.DataFrame:
    """Returns a row for each bad cell of a typed table, with its reason worded for a user of Python."""
    checks = sales_checks(settings, list(table.columns), method.inputs.uses.positive)
    faults = bad_cells(by_role, table, checks, [failing_positions(check, table) for check in checks])
    reworded = {check.reason: python_terms(check.reason) for check in checks}
    return faults.assign(reason=faults["reason"].replace(reworded))
