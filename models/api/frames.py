"""An analyst's DataFrame as the table of sales that the statistics read."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..core.errors import InputError, did_you_mean
from ..core.sales_table import CHARACTERISTIC, in_order, joined, with_row_ids
from ..core.sample import COST
from ..methods import Method

_TEXT_ROLES = ("sale_id", "property_id", "site", "area", "region", "barrier")
_POSITIVE_ROLES = ("floor_area", "appraisal", COST)
_ROLES = ("date", "price", "x", "y", "lot_area", "completed", "registered", *_TEXT_ROLES, *_POSITIVE_ROLES)
_ONLY_IF_NAMED = ("registered", "region")  # a column of that name would change which rows the result has


def as_sales_table(sales: pd.DataFrame, columns: Mapping[str, str | Sequence[str]], method: Method) -> pd.DataFrame:
    """Checks the DataFrame and returns it as a table of sales, with columns named by role and rows in date order."""
    for role in columns.keys() - _ROLES:
        raise InputError(f"columns: there is no role '{role}'. {did_you_mean(role, _ROLES)}")
    sales, columns = _with_joined_ids(sales, columns)
    always = ("date", "price", *([COST] if COST in method.auxiliary_variables else []))
    sources = {
        role: role for role in _ROLES if (role in sales and role not in _ONLY_IF_NAMED) or role in always
    } | dict(columns)
    sources |= {CHARACTERISTIC + name: name for name in method.columns}
    for name in set(sources.values()) - set(sales.columns):
        raise InputError(f"The sales have no column '{name}'. {did_you_mean(name, map(str, sales.columns))}")
    if missing := method.missing_roles(set(sources)):
        raise InputError(f"{method.method} needs a column for {' and '.join(missing)}; name it in `columns`.")
    table = pd.DataFrame({target: sales[source] for target, source in sources.items() if method.reads_role(target)})
    table["date"] = pd.to_datetime(table["date"], errors="coerce", format="ISO8601").dt.tz_localize(None)
    price = np.asarray(pd.to_numeric(table["price"], errors="coerce"), dtype=float)
    is_bad = table["date"].isna().to_numpy() | ~np.isfinite(price) | (price <= 0)
    if is_bad.any() or table.empty:
        where = f"row {table.index[is_bad][0]!r} has not" if is_bad.any() else "there are no sales"
        raise InputError(f"Every sale needs a date and a positive price, but {where}.")
    for role in set(method.auxiliary_variables) & set(_POSITIVE_ROLES):
        values = pd.Series(pd.to_numeric(table[role], errors="coerce"))
        is_bad = (~(values > 0) & (table[role].notna() | (role == COST))).to_numpy()
        if is_bad.any():
            raise InputError(
                f"'{sources[role]}' must be a number above zero, but is not in row {table.index[is_bad][0]!r}."
            )
    if "registered" in table:
        table["registered"] = _optional_dates(table["registered"], sources["registered"])
    if "completed" in method.auxiliary_variables and "completed" in table:
        table["completed"] = _optional_dates(table["completed"], sources["completed"])
    table = table.assign(price=price).astype({role: "str" for role in _TEXT_ROLES if role in table})
    return in_order(with_row_ids(_typed_as_a_file(table, method), list(table.columns)))


def _with_joined_ids(
    sales: pd.DataFrame, columns: Mapping[str, str | Sequence[str]]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Returns the sales with one column for each id that is given as a list of columns, and each role's column."""
    sources = {role: names if isinstance(names, str) else f"joined {role}" for role, names in columns.items()}
    for role, names in columns.items():
        if isinstance(names, str):
            continue
        if role not in ("property_id", "site", "region") or not names:
            raise InputError(f"columns: give '{role}' one column. Only property_id, site and region take a list.")
        for name in set(names) - set(sales.columns):
            raise InputError(f"The sales have no column '{name}'. {did_you_mean(name, map(str, sales.columns))}")
        sales = sales.assign(**{sources[role]: joined([sales[name].astype("str") for name in names])})
    return sales, sources


def _typed_as_a_file(table: pd.DataFrame, method: Method) -> pd.DataFrame:
    """Returns the columns in the types that a file's would get.

    A row's id is a hash of its typed cells, and samples of the sales are drawn by id. So the library and the
    pipeline agree only if their types do.
    """
    categories = {CHARACTERISTIC + name for name in method.column_uses.categorical}
    types = {
        name: "str" if name in categories else float
        for name, cells in table.items()
        if pd.api.types.is_integer_dtype(cells)
    }
    dates = {str(name): table[name].dt.normalize().dt.as_unit("ms") for name in table.select_dtypes("datetime")}
    return table.assign(**dates).astype(types)


def _optional_dates(cells: pd.Series, column: str) -> pd.Series:
    dates = pd.to_datetime(cells, errors="coerce", format="ISO8601").dt.tz_localize(None)
    if (is_bad := (dates.isna() & cells.notna()).to_numpy()).any():
        raise InputError(f"'{column}' must be a date such as 2016-12-31, but is not in row {cells.index[is_bad][0]!r}.")
    return dates
