"""The files in output/."""

from pathlib import Path

import pandas as pd

from ...project.files import write_atomically

# What a spreadsheet would run as a formula; a plain negative number is safe.
_FORMULA = r"[=+\-@\t\r]"
_PLAIN_NUMBER = r"-\d+(\.\d+)?"


def write_csv(path: Path, table: pd.DataFrame) -> None:
    write_atomically(path, csv_text(table).encode())


def csv_text(table: pd.DataFrame) -> str:
    guarded = {}
    for name, cells in table.items():
        if pd.api.types.is_string_dtype(cells.dtype):
            guarded[name] = _guarded(cells)
    header = list(_guarded(table.columns.to_series()))
    return table.assign(**guarded).to_csv(index=False, header=header, lineterminator="\n", date_format="%Y-%m-%d")


def _guarded(cells: pd.Series) -> pd.Series:
    text = cells.astype("str")
    return text.mask(text.str.match(_FORMULA) & ~text.str.fullmatch(_PLAIN_NUMBER), "'" + text)
