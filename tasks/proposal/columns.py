"""What a column of the sales files holds, as far as its cells show: numbers, years, dates or text."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from ...models.reading.cells.date_forms import DIGIT_FORMATS, MINGUO, as_iso
from ...models.reading.cells.dates import dates_and_precision, order_evidence
from ...models.reading.cells.numbers import MARKS, cell_numbers, decimal_evidence
from ...models.reading.cells.text import Evidence, as_text, name_key
from ..reading.readers import Table
from .vocabulary import mentions

MOSTLY = 0.9  # the share above which something counts as true of a whole column
_SAMPLE_CELLS = 500
_YEAR_RANGE = (1500, 2100)


class DateReading(NamedTuple):
    """Holds a column's cells read as dates."""

    dates: pd.Series
    precision: int  # in months: 0 for days, 1 for months, 3 for quarters and 12 for years


@dataclass(frozen=True, eq=False)
class Column:
    """A column holds the cells under one name in the files, and works out what type of values they are."""

    name: str
    cells: pd.Series

    def mentions(self, *concepts: str) -> bool:
        """Returns whether the column's name contains a word for any of these concepts of the vocabulary."""
        return mentions(self.name, *concepts)

    @cached_property
    def text(self) -> pd.Series:
        """The cells as text, with a missing value for an empty cell."""
        return as_text(self.cells)

    @cached_property
    def example(self) -> str:
        """The start of the first cell that is not empty."""
        return str(self.text.dropna().iloc[0])[:30]

    @cached_property
    def level_count(self) -> int:
        """The number of levels, which are the column's distinct values."""
        return self.text.nunique()

    @cached_property
    def filled_share(self) -> float:
        """The share of the cells that are not empty."""
        return float(self.text.notna().mean())

    @cached_property
    def decimal_marks(self) -> Evidence:
        """The decimal marks that fit the cells."""
        return decimal_evidence(self.cells)

    @cached_property
    def decimal_mark(self) -> str:
        """The decimal mark with which the column is read.

        Where 1.234 could be read either way, a price or an area is taken to have thousands, since those are not given
        to three decimals. Other columns may be.
        """
        if len(self.decimal_marks.fits) < 2:
            return next(iter(self.decimal_marks.fits), ".")
        written_mark = "," if "," in self.decimal_marks.example else "."
        has_thousands = self.mentions("price", "appraisal", "size", "floor area", "land") or (
            self.text.str.contains(r"[.,][0-9]{2}0\b").mean() > 0.5
        )
        if has_thousands:
            return next(mark for mark in MARKS if mark != written_mark)
        return written_mark

    @cached_property
    def numbers(self) -> pd.Series:
        """The cells as numbers, with NaN for a cell that is not a number."""
        return cell_numbers(self.cells, self.decimal_mark)

    @cached_property
    def is_numeric(self) -> bool:
        """Whether the filled cells are mostly numbers."""
        return self._sample.numbers.count() > MOSTLY * len(self._sample.cells)

    @cached_property
    def typical_value(self) -> float:
        """The median of the positive numbers."""
        return float(self.numbers.loc[self.numbers > 0].median())

    @cached_property
    def holds_years(self) -> bool:
        """Whether the cells are years, apart from zeros."""
        numbers = self._sample.numbers.loc[self._sample.numbers > 0]
        return self.is_numeric and (numbers.between(*_YEAR_RANGE) & (numbers % 1 == 0)).mean() > 0.98

    @cached_property
    def _sample(self) -> "Column":
        """An evenly spaced sample of the filled cells, large enough to tell their type."""
        filled = self.cells.loc[self.text.notna()]
        return Column(self.name, filled.iloc[:: len(filled) // _SAMPLE_CELLS + 1])

    @cached_property
    def date_orders(self) -> Evidence:
        """The orders of a date's parts, such as day first or month first, that fit the cells."""
        return order_evidence(self.text)

    @cached_property
    def digit_formats(self) -> list[str]:
        """Those of the DIGIT_FORMATS in which the cells are dates, with days that run through the month."""
        text = self._sample.text
        if not text.str.fullmatch(r"[0-9]{5,7}(\.0)?|[01][0-9]{2}[-/.年][0-9].*").mean() > 0.5:
            return []
        distinct_days = {}
        for digit_format in DIGIT_FORMATS:
            dates = pd.to_datetime(as_iso(text, digit_format), format="%Y-%m-%d", errors="coerce")
            if dates.count() > MOSTLY * len(dates) and dates.dt.month.nunique() > 1:
                distinct_days[digit_format] = dates.dt.day.nunique()
        # Taiwan's years had two digits until 2010, and such years read like those of any other calendar.
        if not text.str.match("[0-9]{7}|[0-9]{3}[-/.年]").any():
            distinct_days.pop(MINGUO, None)
        most_days = max(distinct_days.values(), default=0)
        return [
            digit_format for digit_format, days in distinct_days.items() if days > 12 and (days > 20 or most_days < 29)
        ]

    @cached_property
    def date_reading(self) -> DateReading:
        """The cells as dates. If several orders fit, the one that leaves the fewest months without a date is used."""
        orders = self.digit_formats or self.date_orders.fits or [None]
        return max(map(self.read_dates, orders), key=_coverage_of_months)

    def read_dates(self, order: str | None) -> DateReading:
        """Reads the cells as dates in this order of their parts, or in one of the DIGIT_FORMATS."""
        if order in DIGIT_FORMATS:
            return DateReading(*dates_and_precision(as_iso(self.text, order), None))
        return DateReading(*dates_and_precision(self.text, None, order))

    @cached_property
    def is_date(self) -> bool:
        """Whether the cells are mostly dates."""
        sample = self._sample
        if not sample.text.str.contains("[0-9]{2}").mean() > MOSTLY:
            return False
        if self.digit_formats:
            return True
        # A number too small to be a date such as 20161231 may as well be a price or a postcode.
        is_plain_number = self.is_numeric and not sample.numbers.median() > 18_000_000
        if is_plain_number and not self.mentions("date", "year", "registered"):
            return False
        return sample.date_reading.dates.count() > MOSTLY * len(sample.cells)


def columns_of(tables: Mapping[str, Table]) -> list[Column]:
    """Returns the columns that all files have and that are not empty."""
    first_cells, *later_cells = (table.cells for table in tables.values())
    renamed = (_renamed_like(cells, first_cells) for cells in later_cells)
    all_cells = pd.concat([first_cells, *renamed], join="inner", ignore_index=True)
    columns = (Column(name, all_cells[name]) for name in all_cells.columns)
    return [column for column in columns if column.filled_share]


def first(columns: Iterable[Column]) -> Column | None:
    """Returns the first of the columns, or None if there are none."""
    return next(iter(columns), None)


def names_of(columns: Iterable[Column]) -> list[str]:
    return [column.name for column in columns]


def without(columns: list[Column], unwanted: list[Column]) -> list[Column]:
    return [column for column in columns if column not in unwanted]


def _coverage_of_months(reading: DateReading) -> tuple[float, int]:
    """Returns a sort key: the share of the months from the first date to the last with a date, then their number."""
    months = (12 * reading.dates.dt.year + reading.dates.dt.month).dropna()
    share = months.nunique() / (months.max() - months.min() + 1) if len(months) else 0
    return share, months.nunique()


def _renamed_like(cells: pd.DataFrame, reference: pd.DataFrame) -> pd.DataFrame:
    """Returns the cells with their columns' names spelt as in the reference."""
    spellings = {name_key(name): name for name in reference.columns}
    return cells.rename(columns=lambda name: name if name in reference else spellings.get(name_key(name), name))
