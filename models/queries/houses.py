"""Houses that are priced without being sold, in the terms of a calibration."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import pandas as pd

from ..core.calibration_windows import CalibrationWindow
from ..core.periods import to_date
from ..core.sales_table import characteristics_of, with_row_ids
from ..engine.divisions.markets import houses_by_market
from ..methods import Method
from ..preparation.formula import ColumnUses, column_uses
from ..reading.checks import UNREADABLE
from ..regions.country import Country

_AS_A_SALE = {"date": pd.Timestamp(to_date(0)), "price": 1.0}


class HouseColumns(NamedTuple):
    """Names what to read of a list of houses."""

    roles: list[str]
    characteristics: list[str]
    needed: tuple[str, ...]  # the roles without which a house is at fault

    def typed_like(self, sales: pd.DataFrame) -> ColumnUses:
        """Returns the characteristics with the types that they have in these sales."""
        sold = characteristics_of(sales.iloc[:0]).loc[:, self.characteristics]
        numeric = set(sold.select_dtypes("number").columns)
        return ColumnUses(all=set(sold.columns), numeric=numeric, categorical=set(sold.columns) - numeric)


def pricing_columns(method: Method, roles: Collection[str], others: Iterable[str] = ()) -> HouseColumns:
    """Returns the columns that a series with these roles needs to price a house, and these other characteristics."""
    sizes = ("floor_area", "lot_area") if method.characteristics is None else ()
    read = [role for role in roles if role in ("x", "y", "area", *sizes, *method.auxiliary_variables)]
    if "region" in roles and not {"x", "area"} & set(read):  # Otherwise those tell the region.
        read.append("region")
    return HouseColumns(read, sorted({*column_uses(method.characteristics or "").all, *others}), method.screen.needs)


def as_sales(houses: pd.DataFrame) -> pd.DataFrame:
    """Returns the houses with a date and a price, since the checks and the encoder expect a sale."""
    return houses.assign(**{role: cell for role, cell in _AS_A_SALE.items() if role not in houses})


def with_faults(houses: pd.DataFrame, bad_cells: pd.DataFrame, needed: Iterable[str]) -> pd.DataFrame:
    """Returns the typed houses with their ids, and a `fault` that says why one cannot be priced, or is ''."""
    faults = bad_cells.drop_duplicates("position")
    fault = pd.Series((faults["column"] + " " + faults["reason"]).to_numpy(), faults["position"].to_numpy(), "str")
    houses = houses.assign(fault=fault.reindex(houses.index, fill_value=""))
    for role in needed:
        houses.loc[houses[role].isna() & (houses["fault"] == ""), "fault"] = f"{role} is empty"
    houses = houses.loc[:, ~houses.columns.str.startswith(UNREADABLE) & (houses.columns != "file")]
    return with_row_ids(houses, [name for name in houses.columns if name != "row"])


def houses_by_part(
    method: Method, country: Country | None, window: CalibrationWindow, houses: pd.DataFrame
) -> dict[str | None, pd.DataFrame]:
    """Returns the houses that lie in each of the window's markets, or else all of them under the name None."""
    markets = country.markets.get(window) if country else None
    if markets is None:
        return {None: houses}
    return dict(houses_by_market(houses, markets, method.screen.ignores_spelling).items())
