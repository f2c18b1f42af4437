"""Cells to text, numbers and dates, alike whether a file holds them typed or as text."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..models.errors import InputError

_MISSING = ["", "NA", "N/A", "n/a", "#N/A", "NULL", "null", "NaN", "nan", "-"]
_NUMBER = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?"
_ISO_DATE = r"^(\d{4})-?(\d{2})-?(\d{2})(?:[T ].*)?$"  # the day as written, whatever the time zone
_YEARS = (1800, 2200)


def as_text(cells: pd.Series) -> pd.Series:
    if pd.api.types.is_float_dtype(cells):
        # Parquet writers turn whole numbers into floats when some are missing.
        return cells.astype("str").str.removesuffix(".0")
    text = cells.astype("str").str.strip()
    return text.mask(text.isin(_MISSING))


def as_numbers(text: pd.Series) -> pd.Series:
    # Arrow, unlike pandas, rounds every decimal to the nearest float.
    digits: Any = pa.array(text.where(text.str.fullmatch(_NUMBER)), pa.large_string())
    numbers = pc.cast(digits, pa.float64()).to_numpy(zero_copy_only=False)
    return pd.Series(np.where(np.isfinite(numbers), numbers, np.nan), index=text.index)


def as_dates(text: pd.Series, date_format: str | None) -> pd.Series:
    codes, distinct = pd.factorize(text, use_na_sentinel=False)
    written = pd.Series(distinct, dtype="str")
    dates = pd.to_datetime(written.str.extract(_ISO_DATE).sum(axis=1, skipna=False), format="%Y%m%d", errors="coerce")
    if date_format:
        try:
            stated = pd.to_datetime(written, format=date_format, errors="coerce").dt.tz_localize(None).dt.normalize()
        except ValueError as error:
            raise InputError(f"sales.date_format: {error}") from None
        # Typed dates arrive as 2016-12-31, which no other format can be mistaken for.
        dates = stated.fillna(dates.where(written.str.match(r"\d{4}-")))
    dates = dates.where(dates.dt.year.between(*_YEARS))
    return pd.Series(dates.to_numpy(dtype="datetime64[ms]")[codes], index=text.index)
