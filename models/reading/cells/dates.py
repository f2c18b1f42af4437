"""Reads a column of dates, and finds out in which orders of day, month and year its cells can be read.

`date_forms` parses the single dates, and defines the orders and the precisions.
"""

import re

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
from .text import Evidence, per_distinct_text

# The day counts as written, whatever the time zone.
_TIME = r"(?i)(?:,? +|T)[0-9]{1,2}[:h][0-9]{2}.*$|([0-9]{2})(?:T[0-9]{2,6}(?:[.,][0-9]+)?(?:Z|[+-][0-9:]+)?|Z)$"
_ISO = "[0-9]{4}-[0-9]{2}-[0-9]{2}"
_TYPED = _ISO + "|[0-9]{5}"  # how a cell looks that a spreadsheet has turned into a date
_SEVERAL = 5  # fewer cells than this may be typing errors
_TYPO_SHARE = 0.005  # and so may a smaller share of the cells
_MIN_DECISIVE = 0.05  # three dates in five fit one order only; far fewer may be typing errors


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
    """Returns the orders in which the column can be read. There are none if no cell depends on the order."""
    days = _without_time(text)
    if days.str.fullmatch("[0-9]{4}[-/ ][1-4]|[1-4][-/ ][0-9]{4}").sum() > 0.9 * days.count():
        return Evidence.of((MONTHS, QUARTERS), text.dropna())
    needs_order = _read(days, "")["date"].isna() & days.notna()
    if not needs_order.any():
        return Evidence()
    readings = {order: _read(days.loc[needs_order], order)["date"] for order in (DAY_FIRST, MONTH_FIRST, YEAR_FIRST)}
    fitting = pd.DataFrame(readings).dropna(how="all")
    if fitting.empty:
        return Evidence()
    best = str(fitting.count().idxmax())

    def is_beaten(order: str) -> bool:
        fits_only_best = fitting[best].notna() & fitting[order].isna()
        fits_only_order = fitting[order].notna() & fitting[best].isna()
        return bool(fits_only_best.sum() > 3 * fits_only_order.sum() and fits_only_best.mean() >= _MIN_DECISIVE)

    fits = tuple(order for order in readings if not is_beaten(order))
    # In 31/01/21, the days are the field that runs through a whole month.
    day_counts = {order: fitting[order].dt.day.nunique() for order in fits}
    fits = tuple(order for order in fits if day_counts[order] > 20 or max(day_counts.values()) < 29)
    examples = fitting.index[fitting.count(axis=1) == 1] if len(fits) == 1 else fitting.index
    return Evidence.of(fits, text.loc[examples if len(examples) else fitting.index])


def check_one_order(file: str, column: str, text: pd.Series) -> None:
    """Raises InputError if a column mixes day-first and month-first dates.

    The dates that fit both orders could not be trusted then, whatever the settings say.
    """
    days = _without_time(text).dropna()
    written = days.loc[days.str.fullmatch(r"[0-9]{1,2}[-/.][0-9]{1,2}[-/.][0-9]{2,4}")]
    if len(written) < _SEVERAL:
        return
    fits = {order: _read(written, order)["date"].notna() for order in (DAY_FIRST, MONTH_FIRST, YEAR_FIRST)}
    day_first_rows = written.index[fits[DAY_FIRST] & ~fits[MONTH_FIRST]]
    month_first_rows = written.index[fits[MONTH_FIRST] & ~fits[DAY_FIRST]]
    rarer_count = min(len(day_first_rows), len(month_first_rows))
    if rarer_count >= max(_SEVERAL, _TYPO_SHARE * len(written)) and not fits[YEAR_FIRST].mean() > 0.9:
        day = f"'{text.loc[day_first_rows[0]]}' in row {day_first_rows[0]}"
        month = f"'{text.loc[month_first_rows[0]]}' in row {month_first_rows[0]}"
        raise InputError(f"{file}: '{column}' has the day first, as {day}, and the month, as {month}. Write all alike.")
    typed = _read(days.loc[days.str.fullmatch(_TYPED)], "")["date"].dropna()
    if len(typed) >= _SEVERAL and (typed.dt.day <= 12).all() and not (fits[DAY_FIRST] & fits[MONTH_FIRST]).any():
        raise InputError(
            f"{file}, row {typed.index[0]}: a spreadsheet seems to have swapped day and month in all dates of "
            f"'{column}' up to the 12th, and left the others as text. Export the file again from its source."
        )


def order_of(date_format: str | None) -> str | None:
    """Returns the order that a `date_format` states, or None if it settles none."""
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


@per_distinct_text
def _without_time(text: pd.Series) -> pd.Series:
    days = text.str.replace(_TIME, r"\1", regex=True)
    return days.str.replace(r"^([0-9]{5})[.,][0-9]+$|^([0-9]+)\.0$|^([0-9]{8}) [0-9]{6}$", r"\1\2\3", regex=True)


def _read(days: pd.Series, order: str, date_format: str | None = None) -> pd.DataFrame:
    """Returns the `date` and the `precision` of each cell, which are missing where it is no date in this order."""
    codes, distinct = pd.factorize(days)
    digits = _usual_digits(pd.Series(distinct, dtype="str"), np.bincount(codes[codes >= 0]), date_format)
    no_date = (None, np.nan)
    parsed = [read_date(text, order, digits) or no_date for text in distinct]
    parsed.append(no_date)  # for the missing cells, whose code is -1
    dates, precisions = zip(*parsed, strict=True)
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
    """Returns the dates of the cells that match the `strptime` pattern."""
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
