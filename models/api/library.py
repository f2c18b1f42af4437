"""Any method on a DataFrame, in one go and in memory."""

import datetime as dt
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ..core.diagnostic_tables import Tables
from ..core.settings_errors import as_list
from ..indexes.amounts import AMOUNTS, with_amounts
from ..indexes.index_table import COLUMNS, index_table
from ..methods import make_method
from ..methods.stages import area_warnings
from ..preparation.findings import count_remarks, findings_of, site_sales
from .frames import as_sales_table
from .in_memory import estimate, series_of


def price_index(
    sales: pd.DataFrame,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    *,
    history_until: dt.date | str | None = None,
    lag_days: int = 0,
    **settings: Any,
) -> pd.DataFrame:
    """Returns the index table of one series.

    `settings` are those of a series in rppi.toml. `columns` maps its roles, and construction_cost, to column
    names where they differ; x and y are in metres. Periods after `history_until` are appended one by one, as a
    scheduled run would have published them; by default all is history. A period closes `lag_days` after its end.
    If `columns` names a `registered` column, a sale is known only from that day.
    The result's `attrs["left_out"]` counts the sales that were not used, by reason, and `attrs["notices"]` says what
    the screening found.
    """
    method = make_method(settings)
    table = as_sales_table(sales, columns or {}, method)
    series = series_of(table, method, history_until, lag_days, _region_names(columns))
    estimation = estimate(series, method)
    statuses = estimation.statuses
    remarks = findings_of(
        method.screen, series.versions, site_sales(series.versions, statuses), count_remarks(statuses)
    ).remarks
    warned = method.warnings(estimation.diagnostics) + area_warnings(method, estimation.links)
    for warning in [*warned, *(each.text for each in remarks if each.is_warning)]:
        warnings.warn(warning, stacklevel=2)
    result, history_end = index_table(series.calendar, estimation.links), series.windows[0].trained_through
    result = with_amounts(
        series.calendar, result, None, estimation.tallies, history_end, method.min_sales, method.place_names
    )
    result = result.loc[:, [*COLUMNS, *AMOUNTS]]
    left_out = statuses.loc[statuses["status"] != "used", "reason"].value_counts().to_dict()
    unseen = table.loc[~table["row_id"].isin(statuses["row_id"]), "date"]
    left_out["before the first period"] = int((unseen < result["start"].min()).sum())
    left_out["registered after its period closed"] = len(unseen) - left_out["before the first period"]
    result.attrs["left_out"] = {reason: count for reason, count in left_out.items() if count}
    result.attrs["notices"] = [each.text for each in remarks]
    return result


def diagnostics(
    sales: pd.DataFrame,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    *,
    history_until: dt.date | str | None = None,
    lag_days: int = 0,
    **settings: Any,
) -> Tables:
    """Returns the method's tables in output/diagnostics, by name. The arguments are those of `price_index`."""
    method = make_method(settings)
    table = as_sales_table(sales, columns or {}, method)
    return estimate(series_of(table, method, history_until, lag_days, _region_names(columns)), method).diagnostics


def _region_names(columns: Mapping[str, str | Sequence[str]] | None) -> tuple[str, ...]:
    return tuple(as_list((columns or {}).get("region", ())))
