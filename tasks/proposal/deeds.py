"""Deeds that take several rows, each with the whole deed's price."""

import pandas as pd

from ...models.core.sales_table import joined
from .columns import MOSTLY, Column
from .draft import Draft
from .roles import called

_MIN_SHARED = 0.04  # of the rows; fewer that share a deed are left to the screen for outliers
_SECTION = "sales.deeds"


def find_deeds(columns: list[Column], date_and_price: list[Column], sales: pd.DataFrame) -> list[Column]:
    """Returns the columns that the rows of one deed share, if many deeds have several rows."""
    sales = sales.loc[(sales["price"] > 0) & sales["date"].notna()]
    if sales.empty:
        return []
    days = sales["date"].rank(method="dense")

    def excess(parts: list[Column]) -> float:
        """Returns the share of rows that repeat another, less the share that match one of the next day of sales."""
        rest = [sales["price"], *(each.text.loc[sales.index].fillna("") for each in parts)]
        own, next_day = (pd.MultiIndex.from_arrays([days + shift, *rest]) for shift in (0, 1))
        return float(own.duplicated(keep=False).mean() - next_day.isin(own).mean())

    for column in columns:
        if column.says("id") and not column.says("property", "postcode") and column.filled > 0.99:
            values = sales[["date", "price"]].groupby([sales["file"], column.text.loc[sales.index]])
            is_shared = values["date"].transform("size") > 1
            is_one_sale = (values.transform("nunique") == 1).all(axis=1).loc[is_shared]
            if is_shared.mean() > _MIN_SHARED / 4 and is_one_sale.mean() > 0.98:
                return [column]
    filled = [each for each in columns if each.filled > MOSTLY]
    places = [called(filled, kind) for kind in ("municipality", "block", "street", "postcode")]
    parts = [each for each in places[:2] if each] if places[1] else [each for each in places if each][:2]
    # Without a close place, equal prices on one day are as likely to be different sales.
    return [*date_and_price, *parts] if any(places[1:]) and excess(parts) > _MIN_SHARED else []


def propose_deeds(
    draft: Draft, parts: list[Column], sales: pd.DataFrame, lot: Column | None, columns: list[Column]
) -> tuple[pd.Index, list[Column]]:
    """Adds the rules for deeds to the draft, and returns a row of `sales` for each deed of one property.

    It also returns the columns that vary within such deeds. As characteristics, they would split a house in two.
    """
    draft.set(_SECTION, "id", [each.name for each in parts], "many rows share these, as rows of one deed do")
    deeds = joined([each.text for each in parts]).loc[sales.index]
    shared = deeds.loc[deeds.duplicated(keep=False) & deeds.notna()]

    def varies(values: pd.Series, among: pd.Series) -> pd.Series:
        return values.loc[among.index].groupby(among).transform("nunique", dropna=False) > 1

    is_bulk = varies(sales["property"], shared) | varies(sales["floor_area"], shared)
    if is_bulk.any():
        draft.guesses.append(f"Rows left out because one price covers several properties: {is_bulk.sum():,}")
    merged = shared.loc[~is_bulk]
    if lot and (is_split := varies(lot.numbers, merged)).any():
        why = f"deeds of one house with a row for each piece of its land: {merged.loc[is_split].nunique():,}"
        # Summing would double the land of rows that only repeat each other.
        if is_split.sum() >= (~is_split & (lot.numbers.loc[merged.index] > 0)).sum():
            draft.set(_SECTION, "sum", [lot.name], why)
        else:
            draft.offer(_SECTION, "sum", [lot.name], why)
            draft.doubts.append(f"Whether to add up {lot.name!r} over a deed's rows, for most just repeat it.")
    extra = shared.index[is_bulk | shared.duplicated()]
    return sales.index.difference(extra), [each for each in columns if varies(each.text, merged).mean() > 0.1]
