"""CSV and its kin, a partition at a time. Only the wanted columns are kept."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import chain, count, islice
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd

from ....models.core.errors import InputError
from ....models.engine.running import ForMessages, Kept, current_step, keep, step
from ....models.reading.cells.arrow_text import no_text
from .encodings import encoding_of
from .header import HEAD_ROWS, Header, filled, find_header, matches, positions, unaliased, usual_width, wrong_header
from .lines import Lines
from .regular_rows import regular_cells
from .row_format import BLANKS, LINE, RAGGED, Record, RowFormat
from .source import Source
from .table import MAX_CELL_LENGTH, Layout, Table, cell_too_long, check_width, in_pieces

_DELIMITERS = "\t|;,"  # on a tie the first wins: commas also stand in numbers and addresses
PARTITION_LENGTH = 1 << 24  # characters, and on to the end of the row


class _OpenQuote(InputError):
    """The text ends within a cell."""


def read_delimited(path: Path, source: Source, wanted: Mapping[str, str] | None, layout: Layout) -> Iterator[Table]:
    encoding, word = encoding_of(path, source, layout.encoding)
    csv.field_size_limit(MAX_CELL_LENGTH)

    def fit(delimiter: str) -> tuple[int, ...]:
        with Lines(path, source, encoding) as stream:
            return _fit(_records(path, stream, delimiter, strict=False), wanted, layout)

    delimiter = max(_DELIMITERS, key=fit)
    numbers = count(1)
    with Lines(path, source, encoding) as stream:
        counted = (line for line, _ in zip(stream, numbers, strict=False))
        head = []
        for line, cells in islice(_records(path, counted, delimiter, strict=True), HEAD_ROWS):
            check_width(path, len(cells))
            head.append((line, cells))
        head = _with_header_apart(head)
        rows = [cells for _, cells in head]
        header = find_header(path, rows, wanted, layout)
        columns = positions(path, header.names, wanted)
        widths = tuple(sorted(_widths(path, header, usual_width(rows[header.start :]))))
        title = rows[header.start - 1] if header.is_in_file else None
        form = RowFormat(delimiter, tuple(columns.values()), widths, len(header.names), title)
        parts = chain([form.table(head[header.start :])], _partitions(path, stream, next(numbers), form))
        for piece in in_pieces(parts):
            piece = piece.set_index(LINE).rename_axis(None)
            yield Table(
                piece.drop(columns=RAGGED).set_axis(list(columns), axis=1),
                piece[RAGGED].dropna().rename(None),
                has_header=header.is_in_file,
                code_page=None if word is None else (encoding, word),
            )


def _partitions(path: Path, stream: TextIO, line: int, form: RowFormat) -> Iterator[pd.DataFrame]:
    """Yields the rest of the file as tables, a partition at a time.

    Arrow parses a regular one faster than a cache could give it. The others are cached, and are counted from the
    start so that rows added at the end leave the earlier ones as they were.
    """
    while text := stream.read(PARTITION_LENGTH) + stream.readline():
        if (cells := regular_cells(text.encode(), form)) is not None:
            yield cells.assign(**{LINE: np.arange(line, line + len(cells)), RAGGED: no_text(cells.index)})
            line += len(cells)
            continue
        while True:
            try:
                yield current_step().run(parse_irregular_text(text, line, form, ForMessages(str(path)))).load()
                break
            except _OpenQuote:
                if not (more := _rest_of_cell(stream)):
                    raise
                text += more
        line += text.count("\n") + (text.count("\r") - text.count("\r\n") if "\r" in text else 0)


@step("irregular-text", version=1)
def parse_irregular_text(text: str, first_line: int, form: RowFormat, path: ForMessages) -> Kept[pd.DataFrame]:
    """Parses a partition of a file that Arrow cannot, such as one with blank lines."""
    records = _records(Path(path.text), io.StringIO(text, newline=""), form.delimiter, True, first_line)
    return keep("cells", form.table(records))


def _rest_of_cell(stream: TextIO) -> str:
    """Reads on up to a line that may close an open quote, or until the cell is too long anyway."""
    lines = []
    length = 0
    while length <= MAX_CELL_LENGTH and (line := stream.readline()):
        lines.append(line)
        length += len(line)
        if '"' in line.replace('""', ""):
            break
    return "".join(lines)


def _records(path: Path, lines: Iterable[str], delimiter: str, strict: bool, first: int = 1) -> Iterator[Record]:
    reader = csv.reader(lines, delimiter=delimiter, strict=strict, skipinitialspace=True)
    line = first
    try:
        for cells in reader:
            last = first + reader.line_num - 1
            if last > line and _holds_rows(cells, delimiter, last - line):
                raise csv.Error(f"a cell runs on to line {last}")
            if "".join(cells).strip(BLANKS):
                yield line, cells
            line = last + 1
    except csv.Error as error:
        if "field limit" in str(error):
            raise cell_too_long(path, line) from None
        kind = _OpenQuote if "end of data" in str(error) else InputError
        raise kind(f"{path}, line {line}: {error}. Look for a quote that is not closed.") from None


def _holds_rows(cells: list[str], delimiter: str, line_ends: int) -> bool:
    """Returns whether a cell holds whole rows, as when two stray quotes in a column enclose the rows between."""
    inner = (line for cell in cells for line in cell.splitlines()[1:-1])
    if len(cells) > 1 and sum(line.count(delimiter) == len(cells) - 1 for line in inner) >= 5:
        return True
    return len(cells) > 3 and any(cell.count(delimiter) == line_ends * (len(cells) - 1) for cell in cells)


def _fit(records: Iterator[Record], wanted: Mapping[str, str] | None, layout: Layout) -> tuple[int, ...]:
    """Scores how well a delimiter splits the first rows: into the wanted names, to `sales.header`, and evenly."""
    rows = []
    with suppress(InputError):
        rows.extend(cells[:10_000] for _, cells in islice(records, HEAD_ROWS))
    width = usual_width(rows)
    even = [row for row in rows if len(row) == width > 1]
    names = max((matches(unaliased(row, layout), wanted or ()) for row in rows if len(row) > 1), default=0)
    return names, width == len(layout.header), len(even)


def _widths(path: Path, header: Header, usual: int) -> set[int]:
    """Returns the widths that a row may have: the header's, and the usual one if that lacks no named column."""
    width = len(header.names)
    if not header.is_in_file and usual not in (0, width, width + 1):
        raise wrong_header(path, header, usual)
    return {width, usual} if not filled(header.names[usual:]) else {width}


def _with_header_apart(head: list[Record]) -> list[Record]:
    """Returns the first records with the header split from the first row, if the two ran together.

    Some exports lack the line end after the header, so that its last name runs on into a quoted cell.
    """
    width = usual_width([cells for _, cells in head])
    for place, (line, cells) in enumerate(head):
        if len(cells) == width > 1:
            break
        if len(cells) == 2 * width - 1 and '"' in cells[width - 1]:
            name, _, value = cells[width - 1].partition('"')
            parted = [(line, [*cells[: width - 1], name]), (line, [value.removesuffix('"'), *cells[width:]])]
            return [*head[:place], *parted, *head[place + 1 :]]
    return head
