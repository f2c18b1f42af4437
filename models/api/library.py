"""Any method on a DataFrame, in one go and in memory."""

import warnings
from numbers import Integral
from typing import Any, Unpack

import pandas as pd

from ..core.diagnostic_tables import Tables
from ..core.errors import InputError
from ..core.periods import to_date
from ..core.settings_errors import validated
from ..core.threads import one_thread
from ..indexes.amounts import with_amounts
from ..indexes.index_table import index_table
from ..methods import make_method
from ..preparation.remarks import Remark
from ..reading.settings import CellSettings
from .account import remarks_on, statuses_by_row
from .arguments import Day, last_day_of, naming_the_settings
from .cells import in_python_terms
from .estimation import estimate_in_memory, plan_series
from .frames import RoleColumns, read_sales
from .result import IndexFit
from .settings import Settings

_UNREAD_REGISTRATIONS = (
    "Each sale counts as known on its date. To know it only once it is registered, pass "
    'columns={"registered": "registered"}.'
)


@naming_the_settings
def fit_index(
    sales: pd.DataFrame,
    columns: RoleColumns | None = None,
    *,
    crs: Any = None,
    history_until: Day | None = None,
    lag_days: int = 0,
    **settings: Unpack[Settings],
) -> IndexFit:
    """Estimates one series from a DataFrame or GeoDataFrame of sales, and returns the fit.

    The sales are read and checked as a file is. Bad rows are left out with a warning, and too many raise InputError.

    - `columns` maps roles to column names, as in `{"price": "paid", "x": "lon", "y": "lat"}`. A column that is called
      like a role plays it, unless the role is given None. Only `registered` and `region` must be named. `builder`
      also reads the role `construction_cost`.
    - `crs` is the coordinate system of x and y, such as "EPSG:4326". By default it is a GeoDataFrame's own, whose
      geometry gives x and y. Without either, they are metres.
    - `history_until` is a date, or a period such as "2016-Q4". Later periods are appended one by one, as a scheduled
      run would have published them. By default all periods are estimated together.
    - `lag_days` is the number of days after its end on which a period closes.
    - `settings` are those of a series in rppi.toml, and those of [sales] that say how cells are written.
    """
    return _fitted(sales, columns or {}, crs, history_until, lag_days, dict(settings), imputes_zeros=False)


@naming_the_settings
def price_index(
    sales: pd.DataFrame,
    columns: RoleColumns | None = None,
    *,
    crs: Any = None,
    history_until: Day | None = None,
    lag_days: int = 0,
    **settings: Unpack[Settings],
) -> pd.DataFrame:
    """Returns the `table` of `fit_index`, whose arguments it takes.

    Where `fit_index` refuses too many logarithms of zero, this function warns and counts them as missing.
    """
    return _fitted(sales, columns or {}, crs, history_until, lag_days, dict(settings), imputes_zeros=True).table


@naming_the_settings
def diagnostics(
    sales: pd.DataFrame,
    columns: RoleColumns | None = None,
    *,
    crs: Any = None,
    history_until: Day | None = None,
    lag_days: int = 0,
    **settings: Unpack[Settings],
) -> Tables:
    """Returns the `diagnostics` of `fit_index`, given the arguments of `price_index`."""
    return _fitted(sales, columns or {}, crs, history_until, lag_days, dict(settings), imputes_zeros=True).diagnostics


def _fitted(
    sales: pd.DataFrame,
    columns: RoleColumns,
    crs: Any,
    history_until: Day | None,
    lag_days: int,
    settings: dict[str, Any],
    imputes_zeros: bool,
) -> IndexFit:
    cell_settings = {name: settings.pop(name) for name in CellSettings.model_fields if name in settings}
    if crs is not None:
        cell_settings["crs"] = f"EPSG:{crs}" if isinstance(crs, int) else getattr(crs, "srs", crs)
    method = make_method(settings)
    cells = validated(CellSettings, cell_settings)
    if not isinstance(lag_days, Integral) or lag_days < 0:
        raise InputError(f"lag_days: give a whole number of days from 0 on, not {lag_days!r}.")
    until = None if history_until is None else to_date(last_day_of(history_until, "history_until", lag_days))

    with in_python_terms(), one_thread():
        read = read_sales(sales, columns, method, cells, imputes_zeros)
        method = read.reading.in_metres(method)
        series = plan_series(read.sales, method, until, lag_days, read.reading.by_role)
        estimation = estimate_in_memory(series)

    remarks = remarks_on(read, estimation)
    if until and "registered" in sales and "registered" not in columns:
        remarks.append(Remark(_UNREAD_REGISTRATIONS))
    for remark in remarks:
        if remark.is_warning:
            warnings.warn(remark.text, stacklevel=3)
    values = index_table(series.calendar, estimation.links)
    history_end = series.windows[0].trained_through
    values = with_amounts(
        series.calendar, values, None, estimation.tallies, history_end, method.min_sales, method.place_names
    )
    statuses = statuses_by_row(read, estimation).set_axis(sales.index)
    return IndexFit(statuses, [remark.text for remark in remarks], read.reading, estimation, values)
