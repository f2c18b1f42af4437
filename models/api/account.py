"""What became of each row of a DataFrame, and what the user should know of its sales."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ..audit.small_areas import set_aside_notices
from ..core.periods import to_days
from ..engine.steps.linking import area_warnings
from ..preparation.gates import Finding
from ..preparation.remarks import Remark, count_remarks, screen_remarks, site_sales
from ..reading.conventions import are_codes_like_na
from ..strata.aggregation import interval_notices
from .cells import python_terms
from .estimation import Estimation
from .frames import ReadSales


def statuses_by_row(read: ReadSales, estimation: Estimation) -> pd.DataFrame:
    """Returns each row's period, status and reason, in the order of the frame."""
    calendar = estimation.series.calendar
    table = estimation.statuses.set_index("row_id").reindex(read.table["row_id"]).set_axis(read.table["row"].to_numpy())
    is_early = to_days(read.table["date"]) < calendar.start(estimation.series.windows[0].first)
    why_unseen = np.where(is_early, "before the first period", "registered after its period closed")
    table["reason"] = table["reason"].where(table["status"].notna(), why_unseen)
    table = pd.concat([table.fillna({"status": "filtered"}), read.set_aside]).sort_index()
    dates = read.dates.dropna()
    periods = pd.Series(calendar.period_of(to_days(dates)), dates.index)
    table["period"] = periods.map({period: calendar.label(period) for period in periods.unique()})
    table = table.assign(imputed=table["imputed"].eq(True)).astype(dict.fromkeys(["period", "status", "reason"], "str"))
    return table.loc[:, ["period", "status", "reason", "cooks_distance", "imputed"]]


def remarks_on(read: ReadSales, estimation: Estimation) -> list[Remark]:
    """Returns the remarks of the reading, the gates, the screen and the method."""
    method = estimation.series.method
    sales = estimation.versions
    statuses = estimation.statuses
    on_screening = screen_remarks(method.screen, sales, site_sales(sales, statuses), count_remarks(statuses)).remarks
    warnings = [
        *(_in_words(finding) for finding in estimation.findings),
        *set_aside_notices(estimation.series.timetable, estimation.series.sales.set_aside),
        *method.warnings(estimation.diagnostics),
        *area_warnings(method, estimation.links),
        *_sales_without_area(read, estimation),
    ]
    return [
        *read.remarks,
        *(Remark(python_terms(text), is_warning=True) for text in warnings),
        *(replace(remark, text=python_terms(remark.text)) for remark in on_screening),
        *map(Remark, _surprises(read, estimation)),
    ]


def _in_words(finding: Finding) -> str:
    """A DataFrame has no [sales] section, so its owner is told to convert the sales there."""
    fix = (
        "If the currency or the unit has changed, convert these sales." if "conversions" in finding.fix else finding.fix
    )
    return f"{finding.period} {finding.text}. {fix}"


def _sales_without_area(read: ReadSales, estimation: Estimation) -> Iterator[str]:
    """Yields a warning if the areas are codes of two letters and many are missing, as pandas makes the code NA."""
    if "area" not in estimation.versions or any("cells with NA" in remark.text for remark in read.remarks):
        return
    areas = estimation.versions["area"]
    missing = int(areas.isna().sum())
    if are_codes_like_na(missing, areas.dropna().unique().tolist()):
        yield (
            f"{missing:,} sales have no area, and count in no area's index. If their code is NA, pandas has read it "
            'as missing. Give that area another name, as in sales.fillna({"area": "its name"}).'
        )


def _surprises(read: ReadSales, estimation: Estimation) -> Iterator[str]:
    """Yields a notice for each thing that an analyst may take for granted, and that does not hold."""
    method = estimation.series.method
    by_role = read.reading.by_role
    statuses = estimation.statuses
    if method.prices_characteristics:
        if not (method.inputs.characteristics or method.inputs.sizes(by_role)):
            yield "Nothing describes the houses, so the index moves with the mix of homes sold. Pass `characteristics`."
        ignores_place = not (method.measures_distances or "area" in method.screen.needs or method.strata)
        area = by_role["area"][0] if "area" in by_role else None
        if ignores_place and area and area not in method.inputs.characteristics:
            yield (
                f"{method.method} does not allow for where the homes lie. "
                f"To do so, add C({area}) to the characteristics."
            )
        if imputed := (statuses["imputed"] & (statuses["status"] == "used")).sum():
            yield f"Sales with a missing characteristic, which is imputed from their others: {imputed:,}."
    if method.strata:
        yield from interval_notices(estimation.series.calendar, estimation.links)
    starts = estimation.links.groupby("area")["period"].min()
    if late := int((starts > starts.min()).sum()):
        yield f"Indexes that start later than the market's, each at 100: {late:,}. `rebase` gives them a common base."
