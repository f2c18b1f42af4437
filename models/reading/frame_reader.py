"""Reads the columns of a DataFrame: as those of a file, and also in the ways that pandas reads them.

A file's reader takes only dates from 1800 to 2200, and refuses a column that could be read in two ways. A DataFrame may
hold dates of any century. Its text may also be meant as pandas reads it: in ISO 8601, and with a decimal point.
"""

import datetime as dt
import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..core.periods import to_days
from ..preparation.remarks import Remark
from .cells.date_forms import DAY, MONTH, YEAR, YEARS
from .cells.numbers import as_numbers
from .column_reader import ColumnReader

_ISO_TIME = r"(?:[T ][0-9].*)?"
_ISO_SEPARATED = re.compile(rf"([0-9]{{4}})(?:[-/. ]([0-9]{{1,2}})(?:[-/. ]([0-9]{{1,2}}){_ISO_TIME})?)?")
_ISO_COMPACT = re.compile(rf"([0-9]{{4}})([0-9]{{2}})([0-9]{{2}}){_ISO_TIME}")
_LONG_GAP = 30 * 365  # days without any date, after which a new era starts
_ERA_SHARE = 0.05  # of the dates; an era with fewer may consist of typing errors
_ERA_DAYS = 3  # distinct days; an era with fewer may be a placeholder, such as 1753-01-01


@dataclass
class Remarks:
    """Collects what the user should know about how a DataFrame was read.

    Some input is too doubtful for `fit_index`, although `price_index` and `diagnostics` have always taken it. The
    reading for these two is lenient: it goes on with a warning where a strict reading raises InputError.
    """

    is_lenient: bool = False
    made: list[Remark] = field(default_factory=list)

    def note(self, text: str) -> None:
        self.made.append(Remark(text))

    def warn(self, text: str) -> None:
        self.made.append(Remark(text, is_warning=True))

    def refuse_or_warn(self, problem: str, fallback: str) -> None:
        """Raises InputError with the problem, unless the reading is lenient. `fallback` says what is done then."""
        if not self.is_lenient:
            raise InputError(problem)
        self.warn(f"{problem} {fallback}")


@dataclass
class FrameReader(ColumnReader):
    """A column reader for one DataFrame. Where a file's rules give no result, it tries those of pandas."""

    remarks: Remarks = field(default_factory=Remarks)
    needed_precision: int = DAY  # in months: the most time that a date may stand for in this series

    def numbers(self, name: str, has_thousands: bool = True) -> pd.Series:
        try:
            return super().numbers(name, has_thousands)
        except InputError as error:
            numbers = as_numbers(self.text(name))
            if self.sales.decimal or numbers.count() < self.text(name).count():
                raise
            self.remarks.refuse_or_warn(str(error), "Until then, it is read with a decimal point.")
            self._numbers[name] = numbers
            return numbers

    def dates(self, *names: str) -> tuple[pd.Series, pd.Series]:
        if len(names) != 1 or not (self.sales.date_format or "%Y-%m").startswith("%Y-%m"):
            return super().dates(*names)
        name = names[0]
        text = self.text(name)
        try:
            dates, months = super().dates(name)
        except InputError as error:
            dates, months = _iso_dates(text)
            if self.sales.date_format or dates.count() < text.count():
                raise
            if dates.dt.year.between(*YEARS).any():
                self.remarks.refuse_or_warn(str(error), "Until then, it is read as year, month and day.")
            dates = dates.where(dates.dt.year.between(*YEARS) & self._is_precise_enough(dates, months))
        if dates.count() == text.count():
            return dates, months
        return self._with_iso_dates(name, dates, months)

    def is_iso_date(self, name: str) -> pd.Series:
        """Marks the cells that are dates in ISO 8601, whether `dates` takes them or not."""
        return _iso_dates(self.text(name))[0].notna()

    def _with_iso_dates(self, name: str, dates: pd.Series, months: pd.Series) -> tuple[pd.Series, pd.Series]:
        """Returns the dates and their precisions, with the ISO dates added that a file's reader does not take."""
        iso_dates, iso_months = _iso_dates(self.text(name).where(dates.isna()))
        all_dates = dates.fillna(iso_dates)
        all_months = months.where(dates.notna(), iso_months)
        is_usable = iso_dates.notna() & _is_in_real_era(all_dates) & self._is_precise_enough(all_dates, all_months)
        has_usual_year = iso_dates.dt.year.between(*YEARS)
        # A few cells in another form than the rest go to quarantine, as they do in a file.
        if (iso_dates.notna() & has_usual_year).mean() <= self.sales.max_bad_share:
            is_usable &= ~has_usual_year
        dates = dates.fillna(iso_dates.where(is_usable))
        if (is_usable & ~has_usual_year).any():
            self._remark_on_years(name, dates.dropna())
        return dates, all_months.where(dates.notna(), DAY)

    def _is_precise_enough(self, dates: pd.Series, months: pd.Series) -> pd.Series:
        """Marks the dates that tell their period, or that tell at least as much as most dates of their column."""
        usual_precision = min(months.loc[dates.notna()].mode(), default=DAY)
        return months <= max(self.needed_precision, usual_precision)

    def _remark_on_years(self, name: str, dates: pd.Series) -> None:
        years = f"'{name}' has dates from the year {dates.min().year} to {dates.max().year}, and they are used."
        if dates.max().year > YEARS[1] or np.diff(np.unique(to_days(dates))).max(initial=0) > _LONG_GAP:
            self.remarks.warn(f"{years} Check that these years are right.")
        else:
            self.remarks.note(years)


def _iso_dates(text: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Returns the cells that are written in ISO 8601 as dates of any year, and the months that each stands for."""
    codes, distinct = pd.factorize(text)
    # The code of a missing cell is -1, which picks the last entry.
    dates, months = zip(*map(_iso_date, [*distinct, ""]), strict=True)
    return (
        pd.Series(np.array(dates, dtype="datetime64[ms]")[codes], text.index),
        pd.Series(np.array(months)[codes], text.index),
    )


def _iso_date(cell: str) -> tuple[dt.date | None, int]:
    match = _ISO_SEPARATED.fullmatch(cell) or _ISO_COMPACT.fullmatch(cell)
    if not match:
        return None, DAY
    year, month, day = match.groups()
    try:
        date = dt.date(int(year), int(month or 1), int(day or 1))
    except ValueError:
        return None, DAY
    if day:
        return date, DAY
    return date, MONTH if month else YEAR


def _is_in_real_era(dates: pd.Series) -> pd.Series:
    """Marks the dates that are neither typing errors nor placeholders.

    An era is a run of dates without a long gap. It is real if it reaches into the usual years, or if it holds many
    dates on several days.
    """
    known = dates.dropna().sort_values()
    days = to_days(known)
    eras = known.groupby(np.cumsum(np.diff(days, prepend=days[:1]) > _LONG_GAP))
    reaches_usual_years = (eras.transform("max").dt.year >= YEARS[0]) & (eras.transform("min").dt.year <= YEARS[1])
    is_large = (eras.transform("size") > _ERA_SHARE * len(known)) & (eras.transform("nunique") >= _ERA_DAYS)
    is_real = reaches_usual_years | is_large
    if not is_real.any():  # there are too few dates to tell
        return dates.notna()
    return is_real.reindex(dates.index, fill_value=False)
