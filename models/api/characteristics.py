"""Decides which of a DataFrame's characteristics are numbers and which are categories.

The formula decides where it can: `C(zone)` is a category and `log(size)` is a number. For a bare name the column's
dtype decides, and for text the cells do.
"""

from dataclasses import replace

import pandas as pd

from ..core.errors import InputError
from ..core.sales_table import CHARACTERISTIC
from ..preparation.design import MAX_LEVELS
from ..preparation.formula import ColumnUses, alias
from ..reading.cells import as_numbers, as_text
from ..reading.checks import UNREADABLE
from ..reading.codes import holds_codes
from ..reading.frame_reader import FrameReader, Remarks
from ..reading.settings import CellSettings
from .cells import cells_of
from .reading import SALES

_BLANK_LEVEL = "(blank)"


def with_categorical_dtypes(uses: ColumnUses, frame: pd.DataFrame) -> ColumnUses:
    """Returns the uses, with a categorical column as a category unless the formula needs its numbers."""
    categorical = {str(name) for name, dtype in frame.dtypes.items() if isinstance(dtype, pd.CategoricalDtype)}
    return replace(uses, categorical=uses.categorical | (categorical & (uses.all - uses.numeric)))


def with_blank_levels(
    settings: CellSettings, frame: pd.DataFrame, uses: ColumnUses, area_columns: tuple[str, ...], remarks: Remarks
) -> CellSettings:
    """Warns of categories and areas in which text such as "NA" or "" counts as missing, since it may be a level.

    Where at most one other level is left, as in a flag that is "Y" or "", the text must be a level. The settings that
    are returned recode it to one.
    """
    recode = dict(settings.recode)
    names = {*(uses.all - uses.numeric), *area_columns} - {*settings.missing, *settings.recode}
    for name, cells in cells_of(frame, sorted(names), SALES, names).items():
        if not (cells.dtype == object or pd.api.types.is_string_dtype(cells)):
            continue
        written = cells.dropna()
        text = as_text(written)
        blanks = written.loc[text.isna()]
        if blanks.empty:
            continue
        opening = f"'{name}' has text such as {str(blanks.iloc[0])!r} in {len(blanks):,} of its cells."
        if name in uses.all and text.nunique() <= 1:
            recode[str(name)] = {"": _BLANK_LEVEL}
            remarks.warn(f"{opening} They are read as the level {_BLANK_LEVEL}, since nothing else varies in it.")
        elif name in uses.categorical or name in area_columns or 2 * as_numbers(text).count() < text.count():
            remarks.warn(f"{opening} They count as missing. If they are a level, give that level another name.")
    return settings.model_copy(update={"recode": recode})


def columns_of_digits(reader: FrameReader, uses: ColumnUses) -> list[str]:
    """Returns the characteristics that look like numbers, although neither their dtype nor the formula says so."""
    [cells] = reader.tables.values()
    undecided = sorted(uses.all - uses.numeric - uses.categorical)
    untyped = [name for name in undecided if cells[name].dtype == object or pd.api.types.is_string_dtype(cells[name])]
    return [name for name in untyped if reader.looks_numeric(name)]


def with_ambiguous_numbers_as_categories(reader: FrameReader, uses: ColumnUses) -> ColumnUses:
    """Returns the uses, with a column of digits as a category if its decimal mark cannot be told, as in 1,200."""
    categorical = set(uses.categorical)
    for name in columns_of_digits(reader, uses):
        try:
            reader.numbers(name)
        except InputError as error:
            if reader.sales.decimal or reader.text(name).nunique() > MAX_LEVELS:
                raise
            reader.remarks.refuse_or_warn(str(error), "Until then, it is read as a category.")
            categorical.add(name)
    return replace(uses, categorical=categorical)


def with_codes_as_categories(table: pd.DataFrame, reader: FrameReader, uses: ColumnUses) -> pd.DataFrame:
    """Returns the typed table with each column of digits that holds codes as a category, and warns of each choice."""
    [cells] = reader.tables.values()
    for name in columns_of_digits(reader, uses):
        column = CHARACTERISTIC + name
        in_formula = name if alias(name) == name else f"`{name}`"
        if holds_codes(reader.text(name), table, column):
            table = table.drop(columns=UNREADABLE + column).assign(**{column: reader.labels(name)})
            reader.remarks.warn(
                f"'{name}' holds digits that look like codes, and is read as a category. "
                f"If they are quantities, write I({in_formula}). To confirm the category, write C({in_formula})."
            )
        elif pd.api.types.is_string_dtype(cells[name].dropna()):
            reader.remarks.warn(
                f"'{name}' holds numbers as text, and is read as numbers. If they are codes, write C({in_formula})."
            )
    return table
