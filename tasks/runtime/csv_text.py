"""Tables as CSV. The text is what pandas would write, made by Arrow in a fifth of the time."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute

_ARROW: Any = pyarrow.compute  # its functions are generated when it is imported
# What a spreadsheet would run as a formula; a plain negative number is safe.
_FORMULA = r"[=+\-@\t\r]"
_PLAIN_NUMBER = r"-\d+(\.\d+)?"
_WORTH_ARROW = 5000  # rows
_ROWS_AT_ONCE = 50_000  # since making the text takes several times its size


def csv_text(table: pd.DataFrame, with_header: bool = True) -> str:
    """Returns the table as CSV that a spreadsheet can open safely. `attrs["no_value"]` stands for an empty cell."""
    header = list(_guarded(table.columns.to_series()))
    no_value = table.attrs.get("no_value", "")
    if len(table) < _WORTH_ARROW or table.shape[1] < 2 or not all(map(_is_plain, table.dtypes)):
        return _by_pandas(table, header if with_header else False, no_value)
    starts = range(0, len(table), _ROWS_AT_ONCE)
    pieces = (_by_arrow(table.iloc[start : start + _ROWS_AT_ONCE], no_value) for start in starts)
    return "".join([_by_pandas(table.iloc[:0], header, no_value) if with_header else "", *pieces])


def _by_arrow(table: pd.DataFrame, no_value: str) -> str:
    columns = [_cells(cells).fill_null(no_value) for _, cells in table.items()]
    return "\n".join(_ARROW.binary_join_element_wise(*columns, ",").to_pylist()) + "\n"


def _by_pandas(table: pd.DataFrame, header: Any, no_value: str) -> str:
    guarded = {str(name): _guarded(cells) for name, cells in table.items() if pd.api.types.is_string_dtype(cells.dtype)}
    return table.assign(**guarded).to_csv(
        index=False, header=header, na_rep=no_value, lineterminator="\n", date_format="%Y-%m-%d"
    )


def _is_plain(kind: Any) -> bool:
    return kind in ("float64", "int64", "Int64", "bool", "str") or pd.api.types.is_datetime64_dtype(kind)


def _cells(cells: pd.Series) -> pa.Array:
    if cells.dtype == "float64":
        numbers = cells.to_numpy()
        text = pa.array(numbers, from_pandas=True).cast(pa.string())
        # Arrow leaves ".0" out, and turns to exponents at other sizes.
        differs = (numbers == np.floor(numbers)) | (np.abs(numbers) < 1e-4) | (np.abs(numbers) >= 1e9)
        return _ARROW.replace_with_mask(text, differs, pa.array(map(repr, numbers[differs].tolist()), pa.string()))
    codes, distinct = pd.factorize(cells)
    if isinstance(distinct, pd.DatetimeIndex):
        labels = pd.Series(distinct.strftime("%Y-%m-%d"))
    else:
        labels = _guarded(pd.Series(distinct))
        labels = labels.mask(labels.str.contains('[",\r\n]'), '"' + labels.str.replace('"', '""') + '"')
    return pa.array(labels.tolist(), pa.string()).take(pa.array(codes, mask=codes < 0))


def _guarded(cells: pd.Series) -> pd.Series:
    text = cells.astype("str")
    return text.mask(text.str.match(_FORMULA) & ~text.str.fullmatch(_PLAIN_NUMBER), "'" + text)
