"""Gives one spelling to the areas and categories whose names differ only in case or spaces.

`count_spellings` counts the spellings in any part of the sales, `choose_spellings` picks one for each name, and
`respelt` applies that choice.
"""

import numpy as np
import pandas as pd

from ...core.sales_table import CHARACTERISTIC


def plain(text: pd.Series) -> pd.Series:
    """Returns the text without case and spaces."""
    return text.astype("str").str.casefold().str.replace("[\\s\u00a0\u202f\u3000]+", "", regex=True)


def text_columns(sales: pd.DataFrame) -> list[str]:
    """Returns the columns that hold the names of areas, regions, sides of a barrier or categories."""
    names = [name for name in sales.columns if name in ("area", "region", "barrier") or name.startswith(CHARACTERISTIC)]
    return [name for name in names if not pd.api.types.is_numeric_dtype(sales[name])]


def count_spellings(versions: pd.DataFrame, history_closed: int) -> pd.DataFrame:
    """Counts the spellings in each text column.

    Args:
        versions: Versions of sales, each with the day from which it was known (`known_from`).
        history_closed: The day on which the history closed.

    Returns:
        A row for each `column` and `text`, with the number of its sales that were known when the history closed
        (`early`), and the day on which the `first` became known.
    """
    known_from = versions["known_from"].to_numpy()
    tables = []
    for name in text_columns(versions):
        codes, spellings = pd.factorize(versions[name])
        timing = pd.DataFrame({"early": known_from <= history_closed, "first": known_from}).loc[codes >= 0]
        counts = timing.groupby(codes[codes >= 0]).agg({"early": "sum", "first": "min"})
        tables.append(counts.assign(column=name, text=pd.array(np.asarray(spellings), "str")))
    if not tables:
        return pd.DataFrame(columns=["early", "first", "column", "text"])
    return pd.concat(tables, ignore_index=True)


def choose_spellings(counts: pd.DataFrame) -> pd.DataFrame:
    """Returns the names to respell, each with the spelling that was commonest in the history, or else was known first.

    Later sales can change neither, so an area keeps its published name in every calibration and run.
    """
    names = counts.groupby(["column", "text"], as_index=False).agg({"early": "sum", "first": "min"})
    names = pd.DataFrame(names).sort_values(["early", "first", "text"], ascending=[False, True, True])
    names["chosen"] = names.groupby([names["column"], plain(names["text"])])["text"].transform("first")
    return names.loc[names["chosen"] != names["text"], ["column", "text", "chosen", "first"]].sort_index()


def respelt(sales: pd.DataFrame, spellings: pd.DataFrame) -> pd.DataFrame:
    """Returns the sales with the spellings that `choose_spellings` chose."""
    columns = {}
    for name, choices in spellings.groupby("column"):
        if name in sales:
            chosen = choices.set_index("text")["chosen"]
            columns[str(name)] = sales[name].map(chosen).fillna(sales[name]).astype("str")
    return sales.assign(**columns) if columns else sales


def spelt_like(houses: pd.DataFrame, sales: pd.DataFrame) -> pd.DataFrame:
    """Returns the houses with their areas and categories spelt as in the sales."""
    columns = {}
    for name in set(text_columns(houses)) & set(text_columns(sales)):
        known = pd.Series(sales[name].dropna().unique()).astype("str")
        spelling = dict(zip(plain(known), known, strict=True))
        columns[name] = plain(houses[name]).map(spelling).fillna(houses[name]).astype("str")
    return houses.assign(**columns)
