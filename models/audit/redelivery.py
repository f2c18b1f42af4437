"""The test of sales that are delivered again, against their earlier version.

Later values are measured against the periods that are final, so a change to those periods' sales would reach them.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.periods import Calendar
from ..preparation.gates import Chart
from .reference import corrected_log_prices
from .splits import Split
from .troubles import AuditedSales, Trouble, blamed_column, rows_mask

_FEWEST_CHANGED = 10
_FEWEST_WITHDRAWN = 20
_LATE_STEP = 6  # times `least_step`. Late sales may really be cheaper or more expensive than the rest.
_SHORT_STEP = 3  # times `least_step`, for a change within one quarter after the first
_QUARTER_DAYS = 92
_LATE_ERRORS = 5.0
_NEARLY_ALL = 0.9
_MOST_TROUBLES = 8


def redelivery_troubles(
    sales: AuditedSales, was_there: np.ndarray, is_there: np.ndarray, first_day: int, may_convert: bool
) -> Iterator[Trouble]:
    """Yields the rows whose final periods have lost their sales, or now have them at another level.

    Args:
        sales: The earlier and the present versions of the sales of some final periods.
        was_there: Marks the versions that earlier releases knew.
        is_there: Marks the versions that the delivery has.
        first_day: The day on which the series begins.
        may_convert: Whether all prices may change by one factor, as they do for a correction in a new currency.
    """
    if sales.limits.max_withdrawn_share >= 1:
        return
    log_price = np.log(sales.table["price"].to_numpy(dtype=float))
    residual = sales.terms.residual + corrected_log_prices(sales.table) - log_price
    calendar = Calendar("month") if sales.calendar.frequency == "week" else sales.calendar
    versions = pd.DataFrame(
        {
            "unit": calendar.period_of(sales.day),
            "before": np.where(was_there, residual, np.nan),
            "after": np.where(is_there, residual, np.nan),
            "gone": np.where(was_there & ~is_there, residual, np.nan),
            "new": np.where(is_there & ~was_there, residual, np.nan),
        }
    )
    if may_convert and versions["gone"].count() > _NEARLY_ALL * was_there.sum():
        by_unit = versions.groupby("unit")[["before", "after"]].median()
        versions[["after", "new"]] -= (by_unit["after"] - by_unit["before"]).median()
    for _ in range(_MOST_TROUBLES):
        found = [scored for split in sales.splits.all if (scored := _strongest(sales, split, versions))]
        if not found:
            return
        _, trouble, is_concerned = max(found, key=lambda scored: (scored[1].holds, scored[0]))
        if trouble.kind == "redelivered":
            new = is_concerned & is_there & ~was_there
            column = blamed_column(sales.terms, new, sales.terms, is_concerned & was_there, trouble.size)
            trouble = replace(trouble, column=column)
        if _reaches_later_values(trouble, sales, first_day):
            yield replace(trouble, positions=np.flatnonzero(is_concerned & is_there & ~was_there))
        versions.loc[is_concerned, ["before", "after", "gone", "new"]] = np.nan


def _reaches_later_values(trouble: Trouble, sales: AuditedSales, first_day: int) -> bool:
    """All values rest on the series' first quarter. Other periods count by their median, so a short change is lost."""
    assert trouble.until is not None
    is_lasting = trouble.since < first_day + _QUARTER_DAYS or trouble.until - trouble.since > _QUARTER_DAYS
    return is_lasting or abs(trouble.size) > _SHORT_STEP * sales.limits.least_step


def _strongest(sales: AuditedSales, split: Split, versions: pd.DataFrame) -> tuple[float, Trouble, np.ndarray] | None:
    """Returns the score of the split's clearest trouble, that trouble, and a mask of the versions that it concerns."""
    limits = sales.limits
    grouped = versions.assign(row=split.row_of).loc[split.row_of >= 0].groupby(["row", "unit"])
    counts = grouped.count()
    changed = counts[["gone", "new"]].max(axis=1)
    is_touched = changed > limits.max_withdrawn_share * counts["before"]
    if changed[is_touched].sum() < _FEWEST_CHANGED:
        return None
    medians = grouped.median()
    is_late = counts["gone"] <= counts["new"] / 2
    step = (medians["after"] - medians["before"]).mask(is_late, medians["new"] - medians["before"])
    # Only the sales without a counterpart in the other version add noise.
    unmatched = (counts["new"] - counts["gone"]).abs()
    noise = (
        1.25 * sales.reference.spread * np.sqrt(1 / counts["new"].clip(lower=1) + 1 / counts["before"].clip(lower=1))
    )
    noise = np.where(is_late, noise, noise * np.sqrt(unmatched / counts["before"].clip(lower=1)))
    least = np.maximum(np.where(is_late, _LATE_STEP, 1) * limits.least_step, _LATE_ERRORS * noise)
    cells = pd.DataFrame({"changed": changed, "step": step, "before": counts["before"], "after": counts["after"]})
    cells["score"] = changed * np.minimum(changed / counts["before"].clip(lower=1), 1) ** 2
    is_emptied = counts["after"] < counts["before"] / 2
    candidates = [
        ("withdrawn", cells.loc[is_emptied], _FEWEST_WITHDRAWN),
        ("redelivered", cells.loc[is_touched & ~is_emptied & (step > least)], _FEWEST_CHANGED),
        ("redelivered", cells.loc[is_touched & ~is_emptied & (step < -least)], _FEWEST_CHANGED),
    ]
    scored = []
    for kind, chosen, fewest in candidates:
        # Half of a few sales may go by chance, so a loss must be large within one unit, or else nearly whole.
        if kind == "withdrawn":
            chosen = chosen.loc[(chosen["changed"] > fewest) | (chosen["after"] == 0)]
        chosen = chosen.loc[chosen.groupby("row")["changed"].transform("sum") >= fewest]
        if len(chosen):
            scored.append(_scored(sales, split, versions, kind, chosen, step))
    return max(scored, key=lambda found: (found[1].holds, found[0]), default=None)


def _scored(
    sales: AuditedSales, split: Split, versions: pd.DataFrame, kind: str, cells: pd.DataFrame, steps: pd.Series
) -> tuple[float, Trouble, np.ndarray]:
    rows = cells.index.unique("row").tolist()
    is_concerned = pd.MultiIndex.from_arrays([split.row_of, versions["unit"]]).isin(cells.index)
    before = float(cells["before"].sum())
    after = float(cells["after"].sum())
    share = sales.splits.largest_shares[split][rows].sum()
    if kind == "withdrawn":
        size = after / before - 1
        holds = share > sales.limits.max_recoded_share
    else:
        size = float(np.average(cells["step"], weights=cells["changed"]))
        holds = split.can_hold or share * abs(size) >= sales.limits.least_step / 2
    days = sales.day[is_concerned]
    trouble = Trouble(
        kind="withdrawn" if kind == "withdrawn" else "redelivered",
        split=split,
        rows=rows,
        column="" if kind == "withdrawn" else "price",
        since=int(days.min()),
        until=int(days.max()),
        size=size,
        holds=bool(holds),
        positions=np.empty(0, dtype=int),
        market_share=float(rows_mask(split, rows).mean()),
        chart=None if kind == "withdrawn" else _chart(sales, split, rows, versions),
        facts={"before": before, "after": after},
    )
    # Of several splits that explain the same sales, the one that needs the fewest rows names the cause best.
    return float(cells["score"].sum()) * (1 + 0.2 / len(rows) + 0.05 * split.is_published), trouble, is_concerned


def _chart(sales: AuditedSales, split: Split, rows: list[int], versions: pd.DataFrame) -> Chart:
    in_rows = rows_mask(split, rows)
    medians = versions.loc[in_rows].groupby(sales.period[in_rows])[["before", "after"]].median().dropna()
    limit = np.full(len(medians), 100 * np.expm1(sales.limits.least_step))
    change = 100 * np.expm1(medians["after"] - medians["before"])
    return Chart("Change", medians.index.tolist(), change.tolist(), (-limit).tolist(), limit.tolist())
