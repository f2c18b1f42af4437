"""CSV and its kin."""

import csv
import io
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path

import numpy as np
import pandas as pd

from ...models.errors import InputError
from .encodings import encoding_of
from .header import HEAD_ROWS, Header, filled, find_header, matches, positions, usual_width, wrong_header
from .table import MAX_CELL_LENGTH, Layout, Table, cell_too_long, check_width

_DELIMITERS = "\t|;,"  # on a tie the first wins: commas also stand in numbers and addresses
_CHUNK_ROWS = 100_000
Record = tuple[int, list[str]]  # its line, and its cells


def read_delimited(path: Path, content: bytes, wanted: Mapping[str, str] | None, layout: Layout) -> Table:
    encoding, word = encoding_of(path, content, layout.encoding)
    csv.field_size_limit(MAX_CELL_LENGTH)

    def records(delimiter: str, strict: bool) -> Iterator[Record]:
        return _records(path, io.TextIOWrapper(io.BytesIO(content), encoding, newline=""), delimiter, strict)

    delimiter = max(_DELIMITERS, key=lambda each: _fit(records(each, strict=False), wanted, layout))
    rest = records(delimiter, strict=True)
    head = list(islice(rest, HEAD_ROWS))
    check_width(path, max((len(cells) for _, cells in head), default=0))
    head = _with_header_apart(head)
    rows = [cells for _, cells in head]
    header = find_header(path, rows, wanted, layout.header)
    columns = positions(path, header.names, wanted)
    widths = _widths(path, header, usual_width(rows[header.start :]))

    named, title = min(widths), rows[header.start - 1] if header.is_in_file else None
    pick = itemgetter(*columns.values()) if columns else lambda _: ()
    chunks, picked, lines, ragged = [], [], [], {}
    for line, cells in chain(head[header.start :], rest):
        if cells == title:  # files joined end to end
            continue
        if len(cells) not in widths or (len(cells) > len(header.names) and filled(cells[named:])):
            ragged[line], cells = delimiter.join(cells)[:1000], [""] * named
        picked.append(pick(cells))
        lines.append(line)
        if len(picked) == _CHUNK_ROWS:
            chunks.append(pd.DataFrame(picked, columns=list(columns), dtype="str"))
            picked = []
    table = pd.concat([*chunks, pd.DataFrame(picked, columns=list(columns), dtype="str")])
    return Table(
        table.set_axis(np.array(lines, dtype=int)),
        pd.Series(ragged, dtype="str"),
        has_header=header.is_in_file,
        code_page=None if word is None else (encoding, word),
    )


def _records(path: Path, lines: io.TextIOWrapper, delimiter: str, strict: bool) -> Iterator[Record]:
    reader, line = csv.reader(lines, delimiter=delimiter, strict=strict, skipinitialspace=True), 1
    try:
        for cells in reader:
            if reader.line_num > line and _holds_rows(cells, delimiter, reader.line_num - line):
                raise csv.Error(f"a cell runs on to line {reader.line_num}")
            if "".join(cells).strip(" \t\r\n\x00\x1a\u00a0"):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        if "field limit" in str(error):
            raise cell_too_long(path, line) from None
        raise InputError(f"{path}, line {line}: {error}. Look for a quote that is not closed.") from None


def _holds_rows(cells: list[str], delimiter: str, line_ends: int) -> bool:
    """Two stray quotes in one column turn all the rows between them into one cell."""
    return len(cells) > 3 and any(cell.count(delimiter) == line_ends * (len(cells) - 1) for cell in cells)


def _fit(records: Iterator[Record], wanted: Mapping[str, str] | None, layout: Layout) -> tuple[int, ...]:
    """How well a delimiter splits the first rows: into the wanted names, evenly, and under a header."""
    rows = []
    with suppress(InputError):
        rows.extend(cells[:10_000] for _, cells in islice(records, HEAD_ROWS))
    width = usual_width(rows)
    even = [row for row in rows if len(row) == width > 1]
    names = max((matches(row, wanted or ()) for row in rows if len(row) > 1), default=0)
    return names, width == len(layout.header), len(even)


def _widths(path: Path, header: Header, usual: int) -> set[int]:
    """The header's width, and the usual one if only empty cells at the end make the difference."""
    width = len(header.names)
    if not header.is_in_file and usual not in (0, width, width + 1):
        raise wrong_header(path, header, usual)
    return {width, usual} if not filled(header.names[usual:]) else {width}


def _with_header_apart(head: list[Record]) -> list[Record]:
    """Some exports lack the line end after the header, so that its last name runs on into a quoted cell."""
    width = usual_width([cells for _, cells in head])
    for place, (line, cells) in enumerate(head):
        if len(cells) == width > 1:
            break
        if len(cells) == 2 * width - 1 and '"' in cells[width - 1]:
            name, _, value = cells[width - 1].partition('"')
            parted = [(line, [*cells[: width - 1], name]), (line, [value.removesuffix('"'), *cells[width:]])]
            return [*head[:place], *parted, *head[place + 1 :]]
    return head
