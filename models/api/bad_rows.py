"""The rows of a DataFrame that are set aside: those with a bad cell, and those dated long after the others."""

import datetime as dt

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..core.periods import Calendar, to_date, to_day, to_days
from ..core.sales_table import CHARACTERISTIC, SIZES
from ..core.sample import COST
from ..methods import Method
from ..reading.checks import NOT_POSITIVE, REPEATS_AN_ID
from ..reading.frame_reader import FrameReader, Remarks
from ..reading.quarantine import commonest_causes
from ..reading.settings import CellSettings
from .cells import ByRole
from .reading import Reading, failing_cells

_STRAY_SHARE = 0.005  # of the sales, up to which a tail after a long gap is stray


def quarantine(table: pd.DataFrame, reading: Reading, method: Method, reader: FrameReader) -> pd.DataFrame:
    """Returns the bad cells that cost their row, and warns of them.

    If too many rows are bad, a lenient reading keeps those that still have a date and a price. It treats their bad
    cells as missing, and empties them in `table`.

    Raises:
        InputError: More rows are bad than `max_bad_share` allows.
    """
    by_role = reading.by_role
    settings = reading.settings
    remarks = reader.remarks
    faults = failing_cells(table, by_role, settings, method)
    unread_sizes = {COST, *SIZES} - set(method.inputs.sizes(by_role))
    faults = faults.loc[~faults["field"].isin(unread_sizes)]

    if remarks.is_lenient and _are_too_many(faults, table, settings):
        is_zero = (faults["reason"] == NOT_POSITIVE) & ~faults["field"].isin(["price", *method.auxiliary_variables])
        _warn(remarks, "Sales with a value that has no logarithm, and counts as missing", faults.loc[is_zero])
        faults = faults.loc[~is_zero]
    counted = faults
    has_stated_limit = "max_bad_share" in settings.model_fields_set
    if remarks.is_lenient and not has_stated_limit and _are_too_many(faults, table, settings):
        may_be_missing = _may_be_missing(faults, table, method)
        _warn(remarks, "Sales with a bad value, which counts as missing", faults.loc[may_be_missing])
        _empty_cells(table, faults.loc[may_be_missing])
        faults = faults.loc[~may_be_missing]
        counted = _without_unused_dates(faults, by_role, reader)
    if _are_too_many(counted, table, settings) or faults["position"].nunique() == len(table):
        raise InputError(_refusal(faults, table, settings))
    _warn(remarks, "Rows in quarantine", faults)
    return faults


def stray_rows(sales: pd.DataFrame, calendar: Calendar, remarks: Remarks) -> pd.Index:
    """Returns the rows that lie beyond the last period that the sales cover, and warns if there are any."""
    days = to_days(sales["date"])
    last_day = _last_day(days)
    strays = sales.index[days > calendar.end(calendar.period_of(last_day))]
    if len(strays):
        remarks.warn(f"The sales stop on {to_date(last_day)}. Stray dates after it, left unseen: {len(strays):,}.")
    return strays


def _are_too_many(faults: pd.DataFrame, table: pd.DataFrame, settings: CellSettings) -> bool:
    bad_count = faults["position"].nunique()
    return bad_count > settings.max_bad_share * len(table) or bad_count == len(table)


def _may_be_missing(faults: pd.DataFrame, table: pd.DataFrame, method: Method) -> pd.Series:
    """Marks the bad cells that a sale can do without, unless no cell is left in a column that the method needs."""
    fields = faults["field"]
    is_essential = fields.isin(["date", "price", "registered"]) | faults["reason"].isin([NOT_POSITIVE, REPEATS_AN_ID])
    needed_roles = [*method.screen.needs, *(SIZES if method.characteristics is None else ())]
    is_needed = fields.isin(needed_roles) | fields.str.startswith(CHARACTERISTIC)
    is_wholly_bad = fields.map(fields.value_counts()) == len(table)
    return ~is_essential & ~(is_needed & is_wholly_bad)


def _empty_cells(table: pd.DataFrame, faults: pd.DataFrame) -> None:
    """Empties the bad cells, also where the formula reads the same numbers as a characteristic."""
    for (field, name), positions in faults.groupby(["field", "column"])["position"]:
        is_bad = table.index.isin(positions) & table[field].notna()
        for column in (field, f"{CHARACTERISTIC}{name}"):
            if column in table and table[column].dtype == float:
                table[column] = table[column].mask(is_bad)


def _without_unused_dates(faults: pd.DataFrame, by_role: ByRole, reader: FrameReader) -> pd.DataFrame:
    """Returns the faults without the dates that are well written, but are placeholders or too vague for the series."""
    if len(by_role["date"]) > 1:
        return faults
    is_iso_date = reader.is_iso_date(*by_role["date"]).to_numpy()
    return faults.loc[~((faults["field"] == "date") & is_iso_date[faults["position"]])]


def _warn(remarks: Remarks, opening: str, faults: pd.DataFrame) -> None:
    if len(faults):
        remarks.warn("\n".join([f"{opening}: {faults['position'].nunique():,}.", *commonest_causes(faults)]))


def _refusal(faults: pd.DataFrame, table: pd.DataFrame, settings: CellSettings) -> str:
    bad_count = faults["position"].nunique()
    summary = f"{bad_count:,} of {len(table):,} rows are bad, and max_bad_share allows {settings.max_bad_share:.1%}."
    filled = faults.dropna(subset="value")
    if len(filled):
        summary += f" One has {filled['value'].iloc[0]!r} in '{filled['column'].iloc[0]}'."
    advice = "Fix or drop those rows, raise max_bad_share, or list codes for 'unknown' in `missing`."
    if faults["field"].isin(["date", "price"]).any():
        advice = f"Every sale needs a date and a positive price. {advice}"
    return "\n".join([summary, *commonest_causes(faults), advice])


def _last_day(days: np.ndarray) -> int:
    """Returns the last day before a gap of over a year that only a few sales follow, or only those of the future.

    A run leaves a nearer tail for its next release, but a fit has no next release and keeps it.
    """
    distinct, counts = np.unique(days, return_counts=True)
    today = to_day(dt.date.today())
    few_follow = (len(days) - counts.cumsum())[:-1] <= _STRAY_SHARE * len(days)
    future_follows = (distinct[1:] > today) & (distinct[0] <= today)
    ends = distinct[:-1][(np.diff(distinct) > 366) & (few_follow | future_follows)]
    return int(ends[0] if len(ends) else distinct[-1])
