"""The fast way to read a partition of a delimited file, with Arrow's parser.

A partition is regular if each of its lines is one row that fits the header. Arrow's result is used only where it must
have the same rows and cells that Python's csv module would find. The caller gives any other partition to that module.
"""

import codecs
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ....models.reading.cells.arrow_text import any_of, compute
from .row_format import BLANKS, RowFormat
from .table import MAX_CELL_LENGTH

# While it parses, Arrow would take over Ctrl-C and SIGTERM, and it loses those that come as it ends.
pa.enable_signal_handlers(False)


def regular_cells(content: bytes, form: RowFormat) -> pd.DataFrame | None:
    """Returns the wanted cells of a regular partition, or None if the partition may not be regular.

    `content` is the partition's text in UTF-8. The result's columns are named "0", "1" and so on.
    """
    if not form.columns or not _splits_alike(content, form.delimiter):
        return None
    attempts = (_parsed_columns(content, form, width) for width in form.widths)
    columns = next((attempt for attempt in attempts if attempt is not None), None)
    if columns is None or _may_hold_other_lines(columns, form):
        return None
    if b" " in content and any(map(_has_leading_space, columns)):
        # The csv module drops the spaces before a cell, but not those within its quotes.
        if b'" ' in content:
            return None
        columns = [compute("ascii_ltrim", column, pc.TrimOptions(" ")) for column in columns]
    arrays = {str(number): pd.array(column, dtype="str") for number, column in enumerate(columns)}
    return pd.DataFrame(arrays, copy=False)


def _has_leading_space(column: Any) -> bool:
    return any_of(compute("starts_with", column, pc.MatchSubstringOptions(" ")))


def _splits_alike(content: bytes, delimiter: str) -> bool:
    """Returns whether the text is free of all that the two parsers read differently, or that only one refuses."""
    if content.startswith(codecs.BOM_UTF8) or b"\0" in content or _may_have_long_line(content):
        return False
    if b'"' not in content:
        return True
    ends = rf"{re.escape(delimiter)}\r\n"
    quoted_cell = r'"(?:[^"\r\n]|"")*"'
    bare_cell = rf' *(?:[^" {ends}][^{ends}]*)?'
    cell = f"(?:{quoted_cell}|{bare_cell})"
    pattern = pc.MatchSubstringOptions(rf"\A{cell}(?:[{ends}]{cell})*\z")
    return any_of(compute("match_substring_regex", pa.array([content], pa.large_binary()), pattern))


def _may_have_long_line(content: bytes) -> bool:
    """Returns whether some stretch of the text lacks a line end. A cell that is too long would cover a stretch."""
    stretch = MAX_CELL_LENGTH // 2
    starts = range(0, len(content) - stretch + 1, stretch)
    return any(all(content.find(end, start, start + stretch) < 0 for end in (b"\n", b"\r")) for start in starts)


def _parsed_columns(content: bytes, form: RowFormat, width: int) -> list[Any] | None:
    """Returns the wanted columns if all lines have this many cells, and those beyond the header's are empty."""
    unnamed = range(form.names, width)
    types = {str(position): pa.large_string() for position in (*form.columns, *unnamed)}
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(content),
            pyarrow.csv.ReadOptions(column_names=[str(position) for position in range(width)], use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=form.delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=types, include_columns=list(types), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if any(any_of(compute("binary_length", table[str(position)]).cast(pa.bool_())) for position in unnamed):
        return None
    return [table[str(position)].combine_chunks() for position in form.columns]


def _may_hold_other_lines(columns: Sequence[Any], form: RowFormat) -> bool:
    """Returns whether some line looks blank, or like the header, in all the wanted columns."""
    titles = [title.strip(BLANKS) for title in form.title or ()]
    blank_or_title = pc.SetLookupOptions(pa.array(["", *titles], pa.large_string()))
    suspect_rows = None  # before the first column, all rows
    for column in columns:
        cells = column if suspect_rows is None else column.take(suspect_rows)
        is_suspect = compute("is_in", compute("utf8_trim", cells, pc.TrimOptions(BLANKS)), blank_or_title)
        still_suspect = compute("indices_nonzero", is_suspect)
        if not len(still_suspect):
            return False
        suspect_rows = still_suspect if suspect_rows is None else suspect_rows.take(still_suspect)
    return True
