"""What became of each row of a DataFrame, and what the user should know of its sales."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.periods import Calendar, to_days
from ..core.sales_table import CHARACTERISTIC
from ..methods import Method
from ..methods.stages import area_warnings
from ..preparation import gates
from ..preparation.cleaning.sites import AT_A_SITE
from ..preparation.findings import Remark, count_remarks, findings_of, site_sales
from ..preparation.gates.levels import MAX_SHIFT
from ..preparation.series_sales import SeriesSales
from ..reading.quarantine import column_name
from ..strata.aggregation import interval_notices
from .cells import python_terms
from .frames import ReadSales
from .in_memory import Estimation


def statuses_by_row(read: ReadSales, series: SeriesSales, estimation: Estimation) -> pd.DataFrame:
    """Returns each row's period, status and reason, in the order of the frame."""
    calendar, seen = series.calendar, estimation.statuses.set_index("row_id")
    table = seen.reindex(read.table["row_id"]).set_axis(read.table["row"].to_numpy())
    is_early = to_days(read.table["date"]) < calendar.start(series.windows[0].first)
    unseen = np.where(is_early, "before the first period", "registered after its period closed")
    table["reason"] = table["reason"].where(table["status"].notna(), unseen)
    table = pd.concat([table.fillna({"status": "filtered"}), read.set_aside]).sort_index()
    periods = pd.Series(calendar.period_of(to_days(dates := read.dates.dropna())), dates.index)
    table["period"] = periods.map({each: calendar.label(each) for each in periods.unique()})
    table = table.assign(imputed=table["imputed"].eq(True)).astype(dict.fromkeys(["period", "status", "reason"], "str"))
    return table.loc[:, ["period", "status", "reason", "cooks_distance", "imputed"]]


def remarks_on(read: ReadSales, series: SeriesSales, method: Method, estimation: Estimation) -> list[Remark]:
    """Returns the remarks of the reading, the gates, the screen and the method."""
    statuses, sales = estimation.statuses, series.versions
    screened = findings_of(method.screen, sales, site_sales(sales, statuses), count_remarks(statuses)).remarks
    warned = method.warnings(estimation.diagnostics) + area_warnings(method, estimation.links)
    return [
        *read.remarks,
        *(Remark(python_terms(text), is_warning=True) for text in _shifts(read, series, method, statuses) + warned),
        *(replace(each, text=python_terms(each.text)) for each in screened),
        *map(Remark, _what_is_missed(read, method, estimation)),
    ]


def _what_is_missed(read: ReadSales, method: Method, estimation: Estimation) -> Iterator[str]:
    """Yields a notice for each thing that an analyst may take for granted, and that does not hold."""
    by_role, links, statuses = read.reading.by_role, estimation.links, estimation.statuses
    if method.prices_characteristics and not (method.columns or method.sizes_read(by_role)):
        yield "Nothing describes the houses, so the index moves with the mix of homes sold. Pass `characteristics`."
    ignores_place = not (method.measures_distances or "area" in method.screen.needs or method.strata)
    if (
        method.prices_characteristics
        and ignores_place
        and (area := by_role.get("area", ("",))[0]) not in ("", *method.columns)
    ):
        yield f"{method.method} does not allow for where the homes lie. To do so, add C({area}) to the characteristics."
    if method.prices_characteristics and (imputed := (statuses["imputed"] & (statuses["status"] == "used")).sum()):
        yield f"Sales with a missing characteristic, which is imputed from their others: {imputed:,}."
    if method.strata:
        yield from interval_notices(Calendar(method.frequency), links)
    starts = links.groupby("area")["period"].min()
    if late := int((starts > starts.min()).sum()):
        yield f"Indexes that start later than the market's, each at 100: {late:,}. `rebase` gives them a common base."


def _shifts(read: ReadSales, series: SeriesSales, method: Method, statuses: pd.DataFrame) -> list[str]:
    """Returns a warning for each column on whose level the gates would hold a first release."""
    at_sites, by_role, uses = (
        statuses.loc[statuses["reason"] == AT_A_SITE, "row_id"],
        read.reading.by_role,
        method.column_uses,
    )
    sales = series.versions.loc[~series.versions["row_id"].isin(at_sites)]
    periods, judged = (
        series.calendar.period_of(to_days(sales["date"])),
        range(series.windows[0].first, series.windows[-1].last + 1),
    )
    steady, warnings = method.steady_columns(by_role), {}
    for column in [*steady, *(CHARACTERISTIC + name for name in sorted(uses.all - uses.categorical))]:
        if sales[column].dtype == float and (name := column_name(by_role, column)) not in warnings:
            values = sales[column].to_numpy()
            if found := gates.shifts(series.calendar, name, periods, values, judged, MAX_SHIFT, column in steady):
                warnings[name] = f"{found[0].period} {found[0].text}. {found[0].mend}"
    return list(warnings.values())
