"""Reads a column of several files as one column of text, numbers or dates.

Each file is judged on its own cells, so two files may differ in their decimal mark.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
import pandas as pd

from .cells.arrow_text import no_text
from .cells.date_forms import DAY, DIGIT_FORMATS, as_iso
from .cells.dates import check_one_order, dates_and_precision, iso_dates, order_evidence, order_of
from .cells.numbers import MARKS, as_numbers, cell_numbers, decimal_evidence, units_of
from .cells.plain_numbers import PlainNumbers, plain_numbers
from .cells.text import Evidence, as_text, is_among, name_key, recoded
from .cells.time_zones import in_time_zone, offset_of_midnights
from .conventions import Conventions
from .settings import CellSettings

Setting = TypeVar("Setting")
_MOST_CODES = 200  # of a column, which are enough to tell their form


@dataclass
class ColumnReader:
    """Reads a column across all the files of a delivery, and records the conventions by which it was read.

    Every result has one entry for each row of each file, and an index that counts from 0.
    """

    tables: dict[str, pd.DataFrame]  # each file's cells, indexed by their rows, in the order of delivery
    sales: CellSettings
    holds_sales: bool = True  # else they are houses from elsewhere, and the settings settle only what is left open
    ragged: dict[str, pd.Series] = field(default_factory=dict)  # by file: the text of rows that don't fit its header
    conventions: Conventions = field(default_factory=Conventions)
    _texts: dict[tuple[str, ...], pd.Series] = field(default_factory=dict)
    _numbers: dict[str, pd.Series] = field(default_factory=dict)
    _plain: dict[str, dict[str, PlainNumbers]] = field(default_factory=dict)
    _all_read: set[str] = field(default_factory=set)  # the columns of numbers that can have no unreadable cell

    def text(self, *names: str) -> pd.Series:
        """Returns a column as tidy text. Several columns, such as a year and a month, are joined by hyphens."""
        if names not in self._texts:
            by_file = [self._text(table, names) for table in self.tables.values()]
            # Only the latest is kept: all of them would be a second copy of the cells.
            self._texts = {names: pd.concat(by_file, ignore_index=True)}
        return self._texts[names]

    def labels(self, name: str) -> pd.Series:
        """Returns the text of an id or a category, and notes any values that look alike but count as different."""
        self.conventions.spellings(name, self.text(name))
        self._note_codes(name)
        return self.text(name)

    def looks_numeric(self, name: str) -> bool:
        """Returns whether so many of the column's filled cells are numbers that it counts as a column of numbers."""
        plain = self._plain_numbers(name)
        if len(plain) == len(self.tables):
            filled_count = sum(int(np.count_nonzero(~np.isnan(column.values))) for column in plain.values())
            number_count = filled_count
        else:
            filled_count = int(self.text(name).count())
            number_count = int(as_numbers(self.text(name)).count())
        if 2 * number_count < filled_count:  # the others may have units, thousands separators or decimal commas
            by_file = [self._cells(table, name) for table in self.tables.values()]
            number_count = sum(max(int(cell_numbers(cells, mark).count()) for mark in MARKS) for cells in by_file)
        return self.conventions.is_numeric(name, number_count, filled_count)

    def numbers(self, name: str, has_thousands: bool = True) -> pd.Series:
        """Returns the column as floats, with NaN where a cell is no number or has another unit than most cells.

        `has_thousands` is false for a column whose values cannot reach a thousand, such as degrees.
        """
        if name not in self._numbers:
            self._numbers[name] = self._read_numbers(name, has_thousands)
        return self._numbers[name]

    def unreadable(self, name: str) -> pd.Series:
        """Returns the text of the cells from which `numbers` read no number. All others are missing."""
        numbers = self.numbers(name)
        return no_text(numbers.index) if name in self._all_read else self.text(name).where(numbers.isna())

    def dates(self, *names: str) -> tuple[pd.Series, pd.Series]:
        """Returns the dates, and how many months each stands for; 0 for a single day."""
        date_format = self.sales.date_format
        column = ", ".join(names)
        texts = {file: self._text(table, names) for file, table in self.tables.items()}
        if time_zone := self.sales.time_zone:
            texts = {file: in_time_zone(text, time_zone) for file, text in texts.items()}
        else:
            for text in texts.values():
                self.conventions.midnights(column, offset_of_midnights(text))
        if date_format in DIGIT_FORMATS:
            texts = {file: as_iso(text, date_format) for file, text in texts.items()}
            date_format = None
        tried = {file: iso_dates(text, date_format) for file, text in texts.items()}
        iso = {file: dates for file, dates in tried.items() if dates is not None}
        not_iso = {file: text for file, text in texts.items() if file not in iso}
        for file, text in not_iso.items():
            check_one_order(file, column, text)
        evidence = {file: order_evidence(text) for file, text in not_iso.items()}
        orders = self.conventions.date_orders(column, evidence, order_of(date_format))
        parts = [
            (iso[file], DAY) if file in iso else dates_and_precision(text, date_format, orders.get(file))
            for file, text in texts.items()
        ]
        table = pd.concat(
            [pd.DataFrame({"date": dates, "months": months}) for dates, months in parts], ignore_index=True
        )
        return table["date"], table["months"].where(table["date"].notna(), DAY)

    def _note_codes(self, name: str) -> None:
        """Tells the conventions of the cells that say NA, unless a setting says what those mean."""
        text = self.text(name)
        if _setting_for(name, self.sales.missing) or not text.hasnans:
            return
        unread = sum(int(self._cells(table, name).isin(["NA"]).sum()) for table in self.tables.values())
        if unread:
            self.conventions.codes(name, unread, text.dropna().unique()[:_MOST_CODES].tolist())

    def _read_numbers(self, name: str, has_thousands: bool) -> pd.Series:
        plain = self._plain_numbers(name)
        not_plain = {file: self._cells(table, name) for file, table in self.tables.items() if file not in plain}
        evidence = {
            file: plain[file].evidence(has_thousands)
            if file in plain
            else decimal_evidence(not_plain[file], has_thousands)
            for file in self.tables
        }
        marks = self._decimal_marks(name, evidence)
        parts = [
            plain[file].numbers(mark) if file in plain else cell_numbers(not_plain[file], mark)
            for file, mark in marks.items()
        ]
        numbers = pd.concat(parts, ignore_index=True)
        if not_plain:
            return self._in_usual_unit(name, numbers)
        if all(plain[file].mark in ("", mark) for file, mark in marks.items()):
            self._all_read.add(name)
        return numbers

    def _decimal_marks(self, name: str, evidence: Mapping[str, Evidence]) -> dict[str, str]:
        """Returns each file's decimal mark. It is a point where the mark makes no difference."""
        stated = _setting_for(name, self.sales.decimal) or self.sales.decimal.get("")
        is_ambiguous = any(len(file_evidence.fits) > 1 for file_evidence in evidence.values())
        if not self.holds_sales and not is_ambiguous:
            stated = None
        return dict.fromkeys(self.tables, ".") | self.conventions.decimal_marks(name, evidence, stated)

    def _in_usual_unit(self, name: str, numbers: pd.Series) -> pd.Series:
        """Returns the numbers, with NaN where a cell names another currency or unit than most cells do."""
        units = units_of(self.text(name))
        counts = {str(unit): int(count) for unit, count in units.value_counts().items()}
        usual_unit = self.conventions.unit(name, counts)
        return numbers.mask((units != usual_unit).reindex(numbers.index, fill_value=False))

    def _plain_numbers(self, name: str) -> dict[str, PlainNumbers]:
        """Returns the column's numbers in each file where they are plain. Only the latest column's are kept."""
        if name not in self._plain:
            tried = {file: plain_numbers(self._cells(table, name)) for file, table in self.tables.items()}
            self._plain = {name: {file: plain for file, plain in tried.items() if plain is not None}}
        return self._plain[name]

    def _text(self, table: pd.DataFrame, names: Sequence[str]) -> pd.Series:
        return hyphenated([as_text(self._cells(table, name)) for name in names])

    def _cells(self, table: pd.DataFrame, name: str) -> pd.Series:
        """Returns one file's column after the settings `recode` and `missing` have been applied."""
        cells = table.loc[:, name]
        if readings := _setting_for(name, self.sales.recode):
            cells = recoded(as_text(cells), readings)
        if placeholders := _setting_for(name, self.sales.missing):
            cells = cells.astype(object) if pd.api.types.is_integer_dtype(cells) else cells
            return cells.mask(is_among(as_text(cells), placeholders))
        return cells


def hyphenated(parts: list[pd.Series]) -> pd.Series:
    """Joins the parts of a date into one text, which is missing if any part is."""
    text = parts[0]
    for part in parts[1:]:
        text = text.str.removesuffix(".0") + "-" + part.str.removesuffix(".0")
    return text


def _setting_for(column: str, by_column: Mapping[str, Setting]) -> Setting | None:
    """Returns the column's entry in a setting, under its exact name or else under another spelling of it."""
    alike = (value for name, value in by_column.items() if name_key(name) == name_key(column))
    return by_column.get(column, next(alike, None))
