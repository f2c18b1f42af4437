"""What a column holds, as far as its cells show."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from ...models.reading.cells.date_digits import DIGIT_FORMATS, MINGUO, as_iso
from ...models.reading.cells.dates import dates_and_precision, order_evidence
from ...models.reading.cells.numbers import MARKS, cell_numbers, decimal_evidence
from ...models.reading.cells.text import Evidence, as_text, name_key
from ..reading.readers import Table
from .vocabulary import says

MOSTLY = 0.9
_TRIAL_CELLS = 500
_YEARS = (1500, 2100)


@dataclass(frozen=True, eq=False)
class Column:
    """A column holds the cells under one name in the files, and works out what kind of values they are."""

    name: str
    cells: pd.Series

    def says(self, *kinds: str) -> bool:
        return says(self.name, *kinds)

    @cached_property
    def text(self) -> pd.Series:
        return as_text(self.cells)

    @cached_property
    def example(self) -> str:
        return str(self.text.dropna().iloc[0])[:30]

    @cached_property
    def levels(self) -> int:
        return self.text.nunique()

    @cached_property
    def filled(self) -> float:
        return float(self.text.notna().mean())

    @cached_property
    def decimals(self) -> Evidence:
        return decimal_evidence(self.cells)

    @cached_property
    def mark(self) -> str:
        """Returns the column's decimal mark.

        Where 1.234 could be read either way, a price or an area is taken to have thousands, since those are not given
        to three decimals. Other columns may be.
        """
        if len(self.decimals.fits) < 2:
            return next(iter(self.decimals.fits), ".")
        written = "," if "," in self.decimals.example else "."
        is_large = self.says("price", "appraisal", "size", "floor area", "land") or (
            self.text.str.contains(r"[.,][0-9]{2}0\b").mean() > 0.5
        )
        return next(mark for mark in MARKS if (mark != written) == is_large)

    @cached_property
    def numbers(self) -> pd.Series:
        return cell_numbers(self.cells, self.mark)

    @cached_property
    def is_numeric(self) -> bool:
        return self._trial.numbers.count() > MOSTLY * len(self._trial.cells)

    @cached_property
    def typical(self) -> float:
        return float(self.numbers.loc[self.numbers > 0].median())

    @cached_property
    def holds_years(self) -> bool:
        """Returns whether the cells are years, apart from zeros."""
        numbers = self._trial.numbers.loc[self._trial.numbers > 0]
        return self.is_numeric and (numbers.between(*_YEARS) & (numbers % 1 == 0)).mean() > 0.98

    @cached_property
    def _trial(self) -> "Column":
        """Returns a sample of the column, with enough cells to tell what kind they are."""
        known = self.cells.loc[self.text.notna()]
        return Column(self.name, known.iloc[:: len(known) // _TRIAL_CELLS + 1])

    @cached_property
    def orders(self) -> Evidence:
        return order_evidence(self.text)

    @cached_property
    def digit_formats(self) -> list[str]:
        """Returns those of the DIGIT_FORMATS in which the cells are dates, with days that run through the month."""
        trial, days = self._trial, {}
        if not trial.text.str.fullmatch(r"[0-9]{5,7}(\.0)?|[01][0-9]{2}[-/.年][0-9].*").mean() > 0.5:
            return []
        for each in DIGIT_FORMATS:
            dates = pd.to_datetime(as_iso(trial.text, each), format="%Y-%m-%d", errors="coerce")
            if dates.count() > MOSTLY * len(dates) and dates.dt.month.nunique() > 1:
                days[each] = dates.dt.day.nunique()
        # Taiwan's years had two digits until 2010, and then read like any others.
        if not trial.text.str.match("[0-9]{7}|[0-9]{3}[-/.年]").any():
            days.pop(MINGUO, None)
        return [each for each, count in days.items() if count > 12 and (count > 20 or max(days.values()) < 29)]

    @cached_property
    def dated(self) -> tuple[pd.Series, int]:
        """Returns the dates and their precision. If several orders fit, it takes the one that leaves fewest gaps.

        Gaps are measured as the share of the months from the first date to the last that have no date.
        """

        def density(reading: tuple[pd.Series, int]) -> tuple[float, int]:
            months = (12 * reading[0].dt.year + reading[0].dt.month).dropna()
            return months.nunique() / (months.max() - months.min() + 1) if len(months) else 0, months.nunique()

        return max(map(self.dated_as, self.digit_formats or self.orders.fits or [None]), key=density)

    def dated_as(self, order: str | None) -> tuple[pd.Series, int]:
        if order in DIGIT_FORMATS:
            return dates_and_precision(as_iso(self.text, order), None)
        return dates_and_precision(self.text, None, order)

    @cached_property
    def is_date(self) -> bool:
        trial = self._trial
        if not trial.text.str.contains("[0-9]{2}").mean() > MOSTLY:
            return False
        if self.digit_formats:
            return True
        is_bare = self.is_numeric and not trial.numbers.median() > 18_000_000  # like a price or a postcode
        is_named = self.says("date", "year", "registered")
        return (is_named or not is_bare) and trial.dated[0].count() > MOSTLY * len(trial.cells)


def columns_of(tables: Mapping[str, Table]) -> list[Column]:
    """Returns the columns that all files have and that are not empty."""
    first, *others = (table.cells for table in tables.values())
    cells = pd.concat([first, *(_renamed_like(each, first) for each in others)], join="inner", ignore_index=True)
    return [column for name in cells.columns if (column := Column(name, cells[name])).filled]


def _renamed_like(cells: pd.DataFrame, model: pd.DataFrame) -> pd.DataFrame:
    names = {name_key(name): name for name in model.columns}
    return cells.rename(columns=lambda name: name if name in model else names.get(name_key(name), name))
