"""Reads the wanted columns of a CSV or Parquet file."""

import codecs
import csv
import gzip
import io
import zlib
from collections.abc import Mapping, Sequence
from operator import itemgetter
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ..models.errors import InputError, did_you_mean

_CHUNK_ROWS = 100_000


def read_cells(path: Path, content: bytes, wanted: Mapping[str, str]) -> tuple[pd.DataFrame, pd.Series]:
    """The cells, indexed by source row, and the text of the rows that don't fit the header.

    `wanted` maps each column to the setting that asks for it. A CSV's rows are its line numbers.
    """
    if content.startswith(b"PAR1"):
        return _read_parquet(path, content, wanted), pd.Series(dtype="str")
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.decompress(content)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path} is a damaged gzip file ({error}). Fetch it again.") from None
    return _read_csv(path, content, wanted)


def _read_parquet(path: Path, content: bytes, wanted: Mapping[str, str]) -> pd.DataFrame:
    try:
        file = pq.ParquetFile(io.BytesIO(content))
        header = file.schema_arrow.names
        table = file.read([header[position] for position in _positions(path, header, wanted)])
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} is a damaged Parquet file ({error}). Fetch it again.") from None
    cells = table.to_pandas(ignore_metadata=True, integer_object_nulls=True)
    return cells.set_axis(list(wanted), axis=1).set_axis(np.arange(1, len(cells) + 1))


def _read_csv(path: Path, content: bytes, wanted: Mapping[str, str]) -> tuple[pd.DataFrame, pd.Series]:
    encoding = "utf-16" if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    lines = io.TextIOWrapper(io.BytesIO(content), encoding=encoding, newline="")
    chunks, records, rows, ragged, line = [], [], [], {}, 1
    try:
        delimiter = max(",;\t|", key=lines.readline().count)
        lines.seek(0)
        reader = csv.reader(lines, delimiter=delimiter, strict=True)
        header = next(reader, None)
        if not header:
            raise InputError(f"{path} has no header in its first line.")
        pick = itemgetter(*_positions(path, header, wanted)) if wanted else lambda _: ()
        line = reader.line_num + 1
        for record in reader:
            if any(record) and "".join(record).strip():
                if len(record) != len(header):
                    ragged[line], record = delimiter.join(record), [""] * len(header)
                records.append(pick(record))
                rows.append(line)
            line = reader.line_num + 1
            if len(records) == _CHUNK_ROWS:
                chunks.append(pd.DataFrame(records, columns=list(wanted), dtype="str"))
                records = []
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}. Look for a quote that is not closed.") from None
    except UnicodeError:
        raise InputError(f"{path} is neither Parquet nor text in UTF-8. Save it as CSV in UTF-8.") from None
    cells = pd.concat([*chunks, pd.DataFrame(records, columns=list(wanted), dtype="str")])
    return cells.set_axis(np.array(rows, dtype=int)), pd.Series(ragged, dtype="str")


def _positions(path: Path, header: Sequence[str], wanted: Mapping[str, str]) -> list[int]:
    names = [name.strip() for name in header]
    positions = []
    for name, setting in wanted.items():
        found = [position for position, title in enumerate(names) if title == name]
        found = found or [position for position, title in enumerate(names) if title.casefold() == name.casefold()]
        if not found:
            raise InputError(f"{path} has no column '{name}', which {setting} names. {did_you_mean(name, names)}")
        if len(found) > 1:
            raise InputError(f"{path} has {len(found)} columns called '{name}'. Rename all but one.")
        positions += found
    return positions
