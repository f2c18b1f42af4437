"""Columns of several files as one: as text, numbers or dates. Each file is judged on its own cells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
import pandas as pd

from .cells.arrow_text import no_text
from .cells.date_digits import DIGIT_FORMATS, as_iso
from .cells.date_forms import DAY
from .cells.dates import check_one_order, dates_and_precision, iso_dates, order_evidence, order_of
from .cells.numbers import MARKS, as_numbers, cell_numbers, decimal_evidence, units_of
from .cells.plain_numbers import PlainNumbers, plain_numbers
from .cells.text import as_text, is_among, name_key, recoded
from .conventions import Conventions
from .settings import CellSettings

Setting = TypeVar("Setting")


@dataclass
class ColumnReader:
    """Reads a column across all the files of a delivery, and records the conventions by which it was read."""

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
        if names not in self._texts:
            # Only the latest is kept: all of them would be a second copy of the cells.
            self._texts = {
                names: pd.concat([self._text(each, names) for each in self.tables.values()], ignore_index=True)
            }
        return self._texts[names]

    def labels(self, name: str) -> pd.Series:
        """Returns the text of an id or a category, and notes any values that look alike but count as different."""
        self.conventions.spellings(name, self.text(name))
        return self.text(name)

    def looks_numeric(self, name: str) -> bool:
        if len(plain := self._plain_numbers(name)) == len(self.tables):
            numbers = filled = sum(int(np.count_nonzero(~np.isnan(each.values))) for each in plain.values())
        else:
            numbers, filled = int(as_numbers(self.text(name)).count()), int(self.text(name).count())
        if 2 * numbers < filled:
            cells = [self._cells(table, name) for table in self.tables.values()]
            numbers = sum(max(int(cell_numbers(each, mark).count()) for mark in MARKS) for each in cells)
        return self.conventions.is_numeric(name, numbers, filled)

    def numbers(self, name: str, has_thousands: bool = True) -> pd.Series:
        if name not in self._numbers:
            plain = self._plain_numbers(name)
            cells = {file: self._cells(table, name) for file, table in self.tables.items() if file not in plain}
            found = {
                file: plain[file].evidence(has_thousands)
                if file in plain
                else decimal_evidence(cells[file], has_thousands)
                for file in self.tables
            }
            stated = _setting_for(name, self.sales.decimal) or self.sales.decimal.get("")
            if not self.holds_sales and all(len(evidence.fits) < 2 for evidence in found.values()):
                stated = None
            marks = self.conventions.decimal_marks(name, found, stated)
            marks = dict.fromkeys(self.tables, ".") | marks
            parts = [
                plain[file].numbers(mark) if file in plain else cell_numbers(cells[file], mark)
                for file, mark in marks.items()
            ]
            numbers = pd.concat(parts, ignore_index=True)
            if cells:
                units = units_of(self.text(name))
                usual = self.conventions.unit(
                    name, {str(unit): int(count) for unit, count in units.value_counts().items()}
                )
                numbers = numbers.mask((units != usual).reindex(numbers.index, fill_value=False))
            elif all(plain[file].mark in ("", mark) for file, mark in marks.items()):
                self._all_read.add(name)
            self._numbers[name] = numbers
        return self._numbers[name]

    def unreadable(self, name: str) -> pd.Series:
        """Returns the text of the cells from which `numbers` read no number. All others are missing."""
        numbers = self.numbers(name)
        return no_text(numbers.index) if name in self._all_read else self.text(name).where(numbers.isna())

    def dates(self, *names: str) -> tuple[pd.Series, pd.Series]:
        """Returns the dates, and how many months each stands for; 0 for a single day."""
        date_format, column = self.sales.date_format, ", ".join(names)
        texts = {file: self._text(table, names) for file, table in self.tables.items()}
        if date_format in DIGIT_FORMATS:
            texts, date_format = {file: as_iso(text, date_format) for file, text in texts.items()}, None
        iso = {file: dates for file, text in texts.items() if (dates := iso_dates(text, date_format)) is not None}
        others = {file: text for file, text in texts.items() if file not in iso}
        for file, text in others.items():
            check_one_order(file, column, text)
        found = {file: order_evidence(text) for file, text in others.items()}
        orders = self.conventions.date_orders(column, found, order_of(date_format))
        parts = [
            (iso[file], DAY) if file in iso else dates_and_precision(text, date_format, orders.get(file))
            for file, text in texts.items()
        ]
        table = pd.concat(
            [pd.DataFrame({"date": dates, "months": months}) for dates, months in parts], ignore_index=True
        )
        return table["date"], table["months"].where(table["date"].notna(), DAY)

    def _plain_numbers(self, name: str) -> dict[str, PlainNumbers]:
        """Returns the column's numbers in each file where they are plain. Only the latest column's are kept."""
        if name not in self._plain:
            found = {file: plain_numbers(self._cells(table, name)) for file, table in self.tables.items()}
            self._plain = {name: {file: plain for file, plain in found.items() if plain is not None}}
        return self._plain[name]

    def _text(self, table: pd.DataFrame, names: Sequence[str]) -> pd.Series:
        return hyphenated([as_text(self._cells(table, name)) for name in names])

    def _cells(self, table: pd.DataFrame, name: str) -> pd.Series:
        cells = table.loc[:, name]
        if readings := _setting_for(name, self.sales.recode):
            cells = recoded(as_text(cells), readings)
        if placeholders := _setting_for(name, self.sales.missing):
            cells = cells.astype(object) if pd.api.types.is_integer_dtype(cells) else cells
            return cells.mask(is_among(as_text(cells), placeholders))
        return cells


def hyphenated(parts: list[pd.Series]) -> pd.Series:
    """Joins the parts of a date into one text, which is missing if any part is."""
    text, *others = parts
    for other in others:
        text = text.str.removesuffix(".0") + "-" + other.str.removesuffix(".0")
    return text


def _setting_for(column: str, by_column: Mapping[str, Setting]) -> Setting | None:
    alike = (value for name, value in by_column.items() if name_key(name) == name_key(column))
    return by_column.get(column, next(alike, None))
