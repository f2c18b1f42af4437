"""One spelling for the areas and categories that differ only in case or spaces."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from ...core.sales_table import CHARACTERISTIC
from ..series_sales import SeriesSales

Series = TypeVar("Series", bound=SeriesSales)


def plain(text: pd.Series) -> pd.Series:
    """Returns the text without case and spaces."""
    return text.astype("str").str.casefold().str.replace("[\\s\u00a0\u202f\u3000]+", "", regex=True)


def text_columns(sales: pd.DataFrame) -> list[str]:
    """Returns the columns that hold the names of areas, regions, sides of a barrier or categories."""
    names = [name for name in sales.columns if name in ("area", "region", "barrier") or name.startswith(CHARACTERISTIC)]
    return [name for name in names if not pd.api.types.is_numeric_dtype(sales[name])]


def with_one_spelling(series: Series) -> Series:
    """Returns the series with each name in the spelling that was commonest in its history, or else was known first.

    Later sales can change neither, so an area keeps its published name in every calibration and run.
    """
    sales, columns = series.versions, {}
    history_closed = series.calendar.end(series.windows[0].trained_through) + series.lag_days
    for name in text_columns(sales):
        codes, written = pd.factorize(sales[name])
        spellings = pd.DataFrame({"text": pd.Series(np.asarray(written)).astype("str")})
        spellings["plain"] = plain(spellings["text"])
        if spellings["plain"].is_unique:
            continue
        known_from = pd.Series(sales["known_from"].to_numpy()[codes >= 0])
        spellings["rarity"] = -(known_from <= history_closed).groupby(codes[codes >= 0]).sum()
        spellings["first"] = known_from.groupby(codes[codes >= 0]).min()
        chosen = spellings.sort_values(["rarity", "first", "text"]).groupby("plain")["text"].transform("first")
        columns[name] = chosen.sort_index().array.take(codes, allow_fill=True)
    return replace(series, versions=sales.assign(**columns)) if columns else series


def spelt_like(houses: pd.DataFrame, sales: pd.DataFrame) -> pd.DataFrame:
    """Returns the houses with their areas and categories spelt as in the sales."""
    columns = {}
    for name in set(text_columns(houses)) & set(text_columns(sales)):
        known = pd.Series(sales[name].dropna().unique()).astype("str")
        spelling = dict(zip(plain(known), known, strict=True))
        columns[name] = plain(houses[name]).map(spelling).fillna(houses[name]).astype("str")
    return houses.assign(**columns)
