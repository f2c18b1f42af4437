"""Finds the header among a file's first rows, and the wanted columns in it.

The header need not be the first row: titles may stand above it, and some files have none. In this module a value is a
cell that looks like a number or a date. Rows of sales have values, whereas a header has none.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ....models.core.errors import InputError, did_you_mean
from ....models.reading.cells.text import name_key
from .table import Layout, NoSuchColumns

HEAD_ROWS = 200  # the header is among these
_VALUE = re.compile(r"(?!(19|20)\d\d$)\W{0,3}\d[-\d\s.,/:'+TQZeE]*\W{0,2}")  # a year may be a column's name
Rows = Sequence[Sequence[str]]


@dataclass(frozen=True)
class Header:
    """Holds the names of a file's columns, and where its data start."""

    names: list[str]
    start: int  # how many rows come before the data
    is_in_file: bool = True


def find_header(path: Path, rows: Rows, wanted: Mapping[str, str] | None, layout: Layout) -> Header:
    """Returns the header: the row with the wanted names, else the names in the settings, else the row most like names.

    Args:
        path: The file's path, for messages.
        rows: The file's first rows, with their cells as text.
        wanted: The setting that names each wanted column, by the column's name. None asks for all columns.
        layout: The settings, of which the header and the aliases are used.

    Raises:
        NoSuchColumns: The file is empty, or columns are wanted and nothing names any.
        InputError: There are rows of sales above the header.
    """
    rows = [unaliased(row, layout) for row in rows]
    if not any(map(filled, rows)):
        raise NoSuchColumns(f"{path} is empty: it has no header and no rows.")
    match_counts = [matches(row, wanted or ()) for row in rows]
    most_matches = max(match_counts)
    if wanted and most_matches and (most_matches == len(wanted) or not layout.header):
        position = match_counts.index(most_matches)
        _check_no_sales_above(path, rows, position)
        return _header_at(rows, position)

    usual_filled = _mode([filled(row) for row in rows if _has_value(row)] or [0])
    sale_positions = (
        position for position, row in enumerate(rows) if _has_value(row) and 2 * filled(row) > usual_filled
    )
    first_sale = next(sale_positions, len(rows))
    if layout.header:
        # Above a table without a header, only a line that cannot be a sale is a title.
        possible_sales = (position for position, row in enumerate(rows) if _has_value(row) and filled(row) > 1)
        return Header(list(layout.header), next(possible_sales, first_sale), is_in_file=False)

    position = _row_most_like_names(rows, usual_filled, first_sale)
    if position is not None:
        return _header_at(rows, position)
    if wanted:
        raise NoSuchColumns(
            f"{path} has no header with the column '{next(iter(wanted))}'. "
            'If its first row is a sale, name its columns under [sales]: header = ["id", "date", ...].'
        )
    return Header([f"column_{number + 1}" for number in range(usual_width(rows))], first_sale, is_in_file=False)


def unaliased(names: Sequence[str], layout: Layout) -> list[str]:
    """Returns the names with each alias replaced by the name that it stands for, unless that is already among them."""
    names = list(names)
    keys = [name_key(name[:500]) for name in names] if layout.aliases else []
    for true_name, aliases in layout.aliases.items():
        if name_key(true_name) not in keys:
            alias_key = next((key for key in map(name_key, aliases) if key in keys), None)
            names = [true_name if key == alias_key else name for name, key in zip(names, keys, strict=True)]
    return names


def matches(row: Sequence[str], wanted: Mapping[str, str] | Sequence[str]) -> int:
    """Returns how many of the wanted names the row holds."""
    keys = {name_key(cell) for cell in row if len(cell) < 500} if wanted else set()
    return sum(name_key(name) in keys for name in wanted)


def positions(path: Path, names: Sequence[str], wanted: Mapping[str, str] | None) -> dict[str, int]:
    """Returns the position of each wanted column among the names; with None, of every column with a unique name.

    Raises:
        NoSuchColumns: More than half of the wanted columns are missing, so the file is about something else.
        InputError: Fewer are missing, or several columns have a wanted name.
    """
    if wanted is None:
        counts = Counter(names)
        return {name: position for position, name in enumerate(names) if name.strip() and counts[name] == 1}
    position_by_name = {}
    for name, setting in wanted.items():
        candidates = _positions_called(name, names)
        if not candidates:
            error_type = InputError if 2 * matches(names, wanted) >= len(wanted) else NoSuchColumns
            hint = did_you_mean(name, [title[:60] for title in names if title])
            advice = "If files differ in what they call it, give its other name under [sales.aliases]."
            raise error_type(f"{path} has no column '{name}', which {setting} names. {hint} {advice}")
        if len(candidates) > 1:
            raise InputError(f"{path} has {len(candidates)} columns called '{name}'. Rename all but one.")
        position_by_name[name] = candidates[0]
    return position_by_name


def wrong_header(path: Path, header: Header, width: int) -> NoSuchColumns:
    """Returns the error for a `sales.header` that does not fit the `width` of the file's rows."""
    return NoSuchColumns(f"sales.header names {len(header.names)} columns, and {path} has {width}. Name all, in order.")


def usual_width(rows: Rows) -> int:
    """Returns the most common number of cells in the rows with a value, or else in those that are not empty."""
    return _mode([len(row) for row in rows if _has_value(row)] or [len(row) for row in rows if filled(row)] or [0])


def filled(row: Sequence[str]) -> int:
    """Returns the number of cells that are not blank."""
    return sum(bool(cell.strip()) for cell in row)


def _row_most_like_names(rows: Rows, usual_filled: int, first_sale: int) -> int | None:
    """Returns the position of the row without values that has the most distinct cells, if any may be a header."""

    def distinct_cells(position: int) -> int:
        return len({cell.strip() for cell in rows[position]} - {""})

    candidates = []
    for position, row in enumerate(rows):
        if _has_value(row) or filled(row) < max(0.6 * usual_filled, 1):
            continue
        # What passed for the first sale may be a title with a date in it, if it has fewer cells than a sale.
        if position < first_sale or filled(row) >= usual_filled > filled(rows[first_sale]):
            candidates.append(position)
    return max(candidates, key=distinct_cells, default=None)


def _check_no_sales_above(path: Path, rows: Rows, position: int) -> None:
    """Refuses a file that was sorted with its header, since the rows above that would pass for titles."""
    wide_rows = [row for row in rows[:position] if filled(row) >= 0.6 * filled(rows[position])]
    if sum(_value_count(row) >= 2 for row in wide_rows) > 2:
        raise InputError(f"{path} has rows of values above its header. Move the header to the top.")


def _header_at(rows: Rows, position: int) -> Header:
    """Returns the header in this row. A row of words under all its names, such as their translation, belongs to it."""
    names = [name.strip() for name in rows[position]]
    if position + 2 < len(rows):
        next_row = rows[position + 1]
        has_only_words = all(_is_words(cell) for cell in next_row if cell.strip())
        if filled(next_row) == filled(names) and has_only_words and _value_count(rows[position + 2]) >= 2:
            return Header(names, position + 2)
    return Header(names, position + 1)


def _positions_called(name: str, names: Sequence[str]) -> list[int]:
    """Returns the positions with this name, under the strictest comparison that finds any."""
    for normalised in (str.strip, _without_case, name_key):
        equal = [position for position, title in enumerate(names) if normalised(title) == normalised(name)]
        if equal:
            return equal
    return []


def _without_case(name: str) -> str:
    return name.strip().casefold()


def _is_words(cell: str) -> bool:
    """Returns whether the cell has a letter, and no number of two digits or more."""
    return bool(re.search(r"[^\W\d]", cell)) and not re.search(r"\d\d", cell)


def _has_value(row: Sequence[str]) -> bool:
    return any(_VALUE.fullmatch(cell.strip()) for cell in row if len(cell) < 50)


def _value_count(row: Sequence[str]) -> int:
    return sum(_has_value([cell]) for cell in row)


def _mode(numbers: list[int]) -> int:
    """Returns the most common number, and of several the largest."""
    counts = Counter(numbers)
    return max(counts, key=lambda number: (counts[number], number))
