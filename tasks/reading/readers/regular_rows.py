"""Arrow's parser, for partitions in which it must find the same rows and cells as Python's csv module."""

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
    """Returns the wanted cells of UTF-8 text in which each line is one row that fits the header, and else None.

    The columns are named by number.
    """
    if not form.columns or not _splits_alike(content, form.delimiter):
        return None
    parsed = (_columns(content, form, width) for width in form.widths)
    columns = next((each for each in parsed if each is not None), None)
    if columns is None or _may_hold_other_lines(columns, form):
        return None
    if b" " in content and any(any_of(compute("starts_with", each, pc.MatchSubstringOptions(" "))) for each in columns):
        # The csv module drops the spaces before a cell, but not those within its quotes.
        if b'" ' in content:
            return None
        columns = [compute("ascii_ltrim", each, pc.TrimOptions(" ")) for each in columns]
    return pd.DataFrame({str(number): pd.array(each, dtype="str") for number, each in enumerate(columns)}, copy=False)


def _splits_alike(content: bytes, delimiter: str) -> bool:
    """Returns whether the text is free of all that the two parsers read differently, or that only one refuses."""
    if content.startswith(codecs.BOM_UTF8) or b"\0" in content or _may_have_long_line(content):
        return False
    if b'"' not in content:
        return True
    ends = rf"{re.escape(delimiter)}\r\n"
    quoted, bare = r'"(?:[^"\r\n]|"")*"', rf' *(?:[^" {ends}][^{ends}]*)?'
    pattern = pc.MatchSubstringOptions(rf"\A(?:{quoted}|{bare})(?:[{ends}](?:{quoted}|{bare}))*\z")
    return any_of(compute("match_substring_regex", pa.array([content], pa.large_binary()), pattern))


def _may_have_long_line(content: bytes) -> bool:
    """Returns whether some stretch lacks a line end. A cell that is too long would cover a whole one."""
    stretch = MAX_CELL_LENGTH // 2
    starts = range(0, len(content) - stretch + 1, stretch)
    return any(all(content.find(end, start, start + stretch) < 0 for end in (b"\n", b"\r")) for start in starts)


def _columns(content: bytes, form: RowFormat, width: int) -> list[Any] | None:
    """Returns the wanted columns if all lines have this many cells, and those beyond the header's are empty."""
    unnamed = range(form.names, width)
    kept = {str(place): pa.large_string() for place in (*form.columns, *unnamed)}
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(content),
            pyarrow.csv.ReadOptions(column_names=[str(place) for place in range(width)], use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=form.delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=kept, include_columns=list(kept), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if any(any_of(compute("binary_length", table[str(place)]).cast(pa.bool_())) for place in unnamed):
        return None
    return [table[str(place)].combine_chunks() for place in form.columns]


def _may_hold_other_lines(columns: Sequence[Any], form: RowFormat) -> bool:
    """Returns whether some line looks blank, or like the header, in all the wanted columns."""
    titles = [each.strip(BLANKS) for each in form.title or ()]
    suspects, no_values = None, pc.SetLookupOptions(pa.array(["", *titles], pa.large_string()))
    for column in columns:
        cells = column if suspects is None else column.take(suspects)
        found = compute(
            "indices_nonzero", compute("is_in", compute("utf8_trim", cells, pc.TrimOptions(BLANKS)), no_values)
        )
        if not len(found):
            return False
        suspects = found if suspects is None else suspects.take(found)
    return True
