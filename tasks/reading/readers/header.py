"""Finds the header among a file's first rows, and the wanted columns in it."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ....models.core.errors import InputError, did_you_mean
from ....models.reading.cells.text import name_key
from .table import Layout, NoSuchColumns

HEAD_ROWS = 200  # the header is among these
_VALUE = re.compile(r"(?!(19|20)\d\d$)\W{0,3}\d[-\d\s.,/:'+TQZeE]*\W{0,2}")  # a year may be a name
Rows = Sequence[Sequence[str]]


@dataclass(frozen=True)
class Header:
    """Holds the names of a file's columns, and where its data start."""

    names: list[str]
    start: int  # how many rows come before the data
    is_in_file: bool = True


def find_header(path: Path, rows: Rows, wanted: Mapping[str, str] | None, layout: Layout) -> Header:
    """Returns the header: the row with the wanted names, else the names given, else the row most like names."""
    rows, given = [unaliased(row, layout) for row in rows], layout.header
    if not any(map(filled, rows)):
        raise NoSuchColumns(f"{path} is empty: it has no header and no rows.")
    counts = [matches(row, wanted or ()) for row in rows]
    best = counts.index(max(counts))
    if wanted and counts[best] and (counts[best] == len(wanted) or not given):
        _check_no_sales_above(path, rows, best)
        return _header_at(rows, best)
    usual = _mode([filled(row) for row in rows if _has_value(row)] or [0])
    titles = [place for place, row in enumerate(rows) if not _has_value(row) and filled(row) >= max(0.6 * usual, 1)]
    first = next((place for place, row in enumerate(rows) if _has_value(row) and 2 * filled(row) > usual), len(rows))
    titles = [place for place in titles if place < first or filled(rows[place]) >= usual > filled(rows[first])]
    if titles and not given:
        best = max(titles, key=lambda place: len({cell.strip() for cell in rows[place]} - {""}))
        return _header_at(rows, best)
    if wanted and not given:
        raise NoSuchColumns(
            f"{path} has no header with the column '{next(iter(wanted))}'. "
            'If its first row is a sale, name its columns under [sales]: header = ["id", "date", ...].'
        )
    # Above a table without a header, only a line that cannot be a sale is a title.
    start = next((place for place, row in enumerate(rows) if _has_value(row) and filled(row) > 1), first)
    names = given or [f"column_{number + 1}" for number in range(usual_width(rows))]
    return Header(list(names), start if given else first, is_in_file=False)


def _check_no_sales_above(path: Path, rows: Rows, place: int) -> None:
    """Refuses a file that was sorted with its header, since the rows above that would pass for titles."""
    wide = [row for row in rows[:place] if filled(row) >= 0.6 * filled(rows[place])]
    if sum(sum(_has_value([cell]) for cell in row) >= 2 for row in wide) > 2:
        raise InputError(f"{path} has rows of values above its header. Move the header to the top.")


def _header_at(rows: Rows, place: int) -> Header:
    """Returns the header in this row. A row of words under all its names, such as their translation, belongs to it."""
    names, below = [name.strip() for name in rows[place]], rows[place + 1 : place + 3]
    is_double = (
        len(below) == 2
        and filled(below[0]) == filled(names)
        and all(re.search(r"[^\W\d]", cell) and not re.search(r"\d\d", cell) for cell in below[0] if cell.strip())
        and sum(_has_value([cell]) for cell in below[1]) >= 2
    )
    return Header(names, place + 1 + is_double)


def unaliased(names: Sequence[str], layout: Layout) -> list[str]:
    """Returns the names with an alias replaced by the column's own name, wherever that is not among them."""
    names, keys = list(names), [name_key(name[:500]) for name in names] if layout.aliases else []
    for name, others in layout.aliases.items():
        if name_key(name) not in keys:
            other = next((key for key in map(name_key, others) if key in keys), None)
            names = [name if key == other else each for each, key in zip(names, keys, strict=True)]
    return names


def matches(row: Sequence[str], wanted: Mapping[str, str] | Sequence[str]) -> int:
    names = {name_key(cell) for cell in row if len(cell) < 500} if wanted else set()
    return sum(name_key(name) in names for name in wanted)


def positions(path: Path, names: Sequence[str], wanted: Mapping[str, str] | None) -> dict[str, int]:
    """Returns the position of each wanted column; with None, of every column that has a name of its own."""
    if wanted is None:
        counts = Counter(names)
        return {name: place for place, name in enumerate(names) if name.strip() and counts[name] == 1}
    result = {}
    for name, setting in wanted.items():
        found: list[int] = []
        for likeness in (str.strip, lambda text: text.strip().casefold(), name_key):
            found = found or [place for place, title in enumerate(names) if likeness(title) == likeness(name)]
        if not found:
            kind = InputError if 2 * matches(names, wanted) >= len(wanted) else NoSuchColumns
            hint = did_you_mean(name, [title[:60] for title in names if title])
            mend = "If files differ in what they call it, give its other name under [sales.aliases]."
            raise kind(f"{path} has no column '{name}', which {setting} names. {hint} {mend}")
        if len(found) > 1:
            raise InputError(f"{path} has {len(found)} columns called '{name}'. Rename all but one.")
        result[name] = found[0]
    return result


def wrong_header(path: Path, header: Header, width: int) -> NoSuchColumns:
    return NoSuchColumns(f"sales.header names {len(header.names)} columns, and {path} has {width}. Name all, in order.")


def usual_width(rows: Rows) -> int:
    return _mode([len(row) for row in rows if _has_value(row)] or [len(row) for row in rows if filled(row)] or [0])


def filled(row: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _has_value(row: Sequence[str]) -> bool:
    return any(_VALUE.fullmatch(cell.strip()) for cell in row if len(cell) < 50)


def _mode(counts: list[int]) -> int:
    return max(Counter(counts).items(), key=lambda item: item[::-1])[0]
