"""A column of dates: which order its cells allow, and their days."""

import re
from itertools import permutations

import numpy as np
import pandas as pd

from ...core.errors import InputError
from .date_forms import (
    DAY,
    DAY_FIRST,
    MONTH,
    MONTH_FIRST,
    MONTHS,
    QUARTER,
    QUARTERS,
    YEAR,
    YEAR_FIRST,
    YEARS,
    read_date,
)
from .text import Evidence, once_each

# The day counts as written, whatever the time zone.
_TIME = r"(?i)(?:,? +|T)[0-9]{1,2}[:h][0-9]{2}.*$|([0-9]{2})(?:T[0-9]{2,6}(?:[.,][0-9]+)?(?:Z|[+-][0-9:]+)?|Z)$"
_ISO = "[0-9]{4}-[0-9]{2}-[0-9]{2}"
_TYPED = _ISO + "|[0-9]{5}"
_SEVERAL, _SLIPS = 5, 0.005  # fewer cells, or a smaller share, are typing errors
_MIN_DECISIVE = 0.05  # three dates in five fit one order only; far fewer may be slips


def as_dates(text: pd.Series, date_format: str | None, order: str | None = None) -> pd.Series:
    """Returns the cells as dates, with a month, quarter or year dated on its first day.

    Without a format or an order, 01/02/2016 is no date.
    """
    return dates_and_precision(text, date_format, order)[0]


def dates_and_precision(text: pd.Series, date_format: str | None, order: str | None = None) -> tuple[pd.Series, int]:
    """Returns the cells as dates, and the precision that most have, in months. A vaguer cell is no date."""
    read = _read(_without_time(text), order_of(date_format) or order or "", date_format)
    if date_format and "%q" not in date_format:
        stated = _as_stated(text, date_format)
        read["precision"] = read["precision"].mask(stated.notna(), _precision_of(date_format))
        read["date"] = stated.fillna(read["date"])
    precision = int(min(read["precision"].mode(), default=DAY))
    return read["date"].where(read["precision"] <= precision).rename(None), precision


def iso_dates(text: pd.Series, date_format: str | None) -> pd.Series | None:
    """Returns the cells as dates if all are written like 2016-12-31, with or without a time, and else None.

    Such cells say nothing about the order of day and month, and each can be read without the others.
    """
    if date_format and _precision_of(date_format) != DAY:
        return None
    codes, values = pd.factorize(text, use_na_sentinel=False)
    distinct = pd.Series(values, dtype="str")
    if not _without_time(distinct).dropna().str.fullmatch(_ISO).all():
        return None
    try:
        return pd.Series(as_dates(distinct, date_format).to_numpy()[codes], text.index, copy=False)
    except InputError:  # of the format, which is reported after the faults of the cells
        return None


def order_evidence(text: pd.Series) -> Evidence:
    days = _without_time(text)
    if days.str.fullmatch("[0-9]{4}[-/ ][1-4]|[1-4][-/ ][0-9]{4}").sum() > 0.9 * days.count():
        return Evidence.of((MONTHS, QUARTERS), text.dropna())
    is_open = _read(days, "")["date"].isna() & days.notna()
    if not is_open.any():
        return Evidence()
    readings = {order: _read(days.loc[is_open], order)["date"] for order in (DAY_FIRST, MONTH_FIRST, YEAR_FIRST)}
    fitting = pd.DataFrame(readings).dropna(how="all")
    if fitting.empty:
        return Evidence()
    best = str(fitting.count().idxmax())

    def is_beaten(order: str) -> bool:
        lead, lag = (fitting[one].notna() & fitting[other].isna() for one, other in ((best, order), (order, best)))
        return bool(lead.sum() > 3 * lag.sum() and lead.mean() >= _MIN_DECISIVE)

    fits = tuple(order for order in readings if not is_beaten(order))
    # In 31/01/21, the days are the field that runs through a whole month.
    spread = {order: fitting[order].dt.day.nunique() for order in fits}
    fits = tuple(order for order in fits if spread[order] > 20 or max(spread.values()) < 29)
    telling = fitting.index[fitting.count(axis=1) == 1] if len(fits) == 1 else fitting.index
    return Evidence.of(fits, text.loc[telling if len(telling) else fitting.index])


def check_one_order(file: str, column: str, text: pd.Series) -> None:
    """Raises InputError if a column mixes day-first and month-first dates.

    The dates that fit both orders could not be trusted then, whatever the settings say.
    """
    days = _without_time(text).dropna()
    written = days.loc[days.str.fullmatch(r"[0-9]{1,2}[-/.][0-9]{1,2}[-/.][0-9]{2,4}")]
    if len(written) < _SEVERAL:
        return
    fits = {order: _read(written, order)["date"].notna() for order in (DAY_FIRST, MONTH_FIRST, YEAR_FIRST)}
    only = [written.index[fits[one] & ~fits[other]] for one, other in permutations((DAY_FIRST, MONTH_FIRST))]
    if min(map(len, only)) >= max(_SEVERAL, _SLIPS * len(written)) and not fits[YEAR_FIRST].mean() > 0.9:
        day, month = (f"'{text.loc[rows[0]]}' in row {rows[0]}" for rows in only)
        raise InputError(f"{file}: '{column}' has the day first, as {day}, and the month, as {month}. Write all alike.")
    typed = _read(days.loc[days.str.fullmatch(_TYPED)], "")["date"].dropna()
    if len(typed) >= _SEVERAL and (typed.dt.day <= 12).all() and not (fits[DAY_FIRST] & fits[MONTH_FIRST]).any():
        raise InputError(
            f"{file}, row {typed.index[0]}: a spreadsheet seems to have swapped day and month in all dates of "
            f"'{column}' up to the 12th, and left the others as text. Export the file again from its source."
        )


def order_of(date_format: str | None) -> str | None:
    fields = "".join(re.findall(r"%-?([dmyYq])", date_format or ""))
    if "q" in fields:
        return QUARTERS
    if sorted(fields.lower()) == ["m", "y"]:
        return MONTHS
    return {"dmy": DAY_FIRST, "dmY": DAY_FIRST, "mdy": MONTH_FIRST, "mdY": MONTH_FIRST, "ymd": YEAR_FIRST}.get(fields)


def format_for(order: str, example: str) -> str:
    """Returns the `date_format` that reads cells like the example in this order."""
    day = _without_time(pd.Series([example], dtype="str")).iloc[0]
    separator = next(iter(re.findall(r"[-/. ]", day)), "")
    year = "%Y" if re.search("[0-9]{4}", day) else "%y"
    fields = {
        DAY_FIRST: ["%d", "%m", year],
        MONTH_FIRST: ["%m", "%d", year],
        YEAR_FIRST: [year, "%m", "%d"],
        MONTHS: [year, "%m"],
        QUARTERS: [year, "%q"],
    }
    return separator.join(fields[order])


@once_each
def _without_time(text: pd.Series) -> pd.Series:
    days = text.str.replace(_TIME, r"\1", regex=True)
    return days.str.replace(r"^([0-9]{5})[.,][0-9]+$|^([0-9]+)\.0$|^([0-9]{8}) [0-9]{6}$", r"\1\2\3", regex=True)


def _read(days: pd.Series, order: str, date_format: str | None = None) -> pd.DataFrame:
    codes, distinct = pd.factorize(days)
    digits = _usual_digits(pd.Series(distinct, dtype="str"), np.bincount(codes[codes >= 0]), date_format)
    found = [read_date(text, order, digits) or (None, np.nan) for text in distinct] + [(None, np.nan)]
    dates, precisions = zip(*found, strict=True)
    columns = {"date": np.array(dates, dtype="datetime64[ms]")[codes], "precision": np.array(precisions)[codes]}
    return pd.DataFrame(columns, index=days.index)


def _usual_digits(distinct: pd.Series, counts: np.ndarray, date_format: str | None) -> int:
    """Returns how many digits a bare number needs to count as a year, a serial or a month in this column, or 0."""
    if date_format and re.fullmatch(r"(%[a-zA-Z])+", date_format):
        return 0
    for digits, pattern in ((4, "[0-9]{4}"), (5, "[0-9]{5}"), (6, "(19|20)[0-9]{2}(0[1-9]|1[0-2])")):
        count = counts[distinct.str.fullmatch(pattern).to_numpy()].sum()
        if count > (0.2 if digits == 5 else 0.9) * counts.sum():
            return digits
    return 0


def _as_stated(text: pd.Series, date_format: str) -> pd.Series:
    codes, distinct = pd.factorize(text, use_na_sentinel=False)
    try:
        dates = pd.to_datetime(pd.Series(distinct, dtype="str"), format=date_format, errors="coerce")
    except (ValueError, re.error) as error:
        raise InputError(f"sales.date_format: {error}") from None
    dates = dates.dt.tz_localize(None).dt.normalize()
    return pd.Series(dates.where(dates.dt.year.between(*YEARS)).to_numpy(dtype="datetime64[ms]")[codes], text.index)


def _precision_of(date_format: str) -> int:
    if re.search("%[djcxuw]", date_format) or "%" not in date_format:
        return DAY
    return MONTH if re.search("%[mbB]", date_format) else YEAR


def apparent_precision(dates: pd.Series) -> int:
    """Returns the precision, in months, that the dates' pattern implies.

    Dates that all fall on one day of each month, quarter or year stand for the whole of it.
    """
    distinct = pd.DatetimeIndex(dates.dropna().unique())
    for precision in (YEAR, QUARTER, MONTH):
        periods = (12 * distinct.year + distinct.month - 1) // precision
        is_regular = distinct.day.nunique() == 1 or distinct.is_month_end.all()
        if len(distinct) >= 3 and periods.is_unique and is_regular and (distinct.month % precision).nunique() == 1:
            return precision
    return DAY
