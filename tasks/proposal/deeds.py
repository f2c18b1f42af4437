"""Finds deeds that take several rows, each with the whole deed's price, and proposes the rules for them."""

from typing import NamedTuple

import pandas as pd

from ...models.core.sales_table import joined_ids
from .columns import MOSTLY, Column, names_of
from .draft import Draft
from .roles import column_called

_MIN_SHARED = 0.04  # of the rows; if fewer share a deed, they are left to the screen for outliers
_SECTION = "sales.deeds"


class MergedDeeds(NamedTuple):
    """Holds what is left of the sales once the rules for deeds apply."""

    rows: pd.Index  # one row of the sales for each deed of a single property
    varying_columns: list[Column]  # these differ within such deeds, so as characteristics they would split a house


def find_deeds(columns: list[Column], date_and_price: list[Column], sales: pd.DataFrame) -> list[Column]:
    """Returns the columns that the rows of one deed share, or an empty list unless many deeds have several rows.

    The columns are either a deed's id, or else the date and the price together with the place.
    """
    sales = sales.loc[(sales["price"] > 0) & sales["date"].notna()]
    if sales.empty:
        return []
    for column in columns:
        if _is_deed_id(column, sales):
            return [column]
    place = _close_place(columns)
    # Without a close place, equal prices on one day are as likely to be different sales.
    if place and _excess_repeats(place, sales) > _MIN_SHARED:
        return [*date_and_price, *place]
    return []


def propose_deeds(
    draft: Draft, deed_id: list[Column], sales: pd.DataFrame, lot: Column | None, columns: list[Column]
) -> MergedDeeds:
    """Adds the rules for deeds to the draft, and returns what these rules leave of the sales.

    Args:
        draft: The draft to add to.
        deed_id: The columns that `find_deeds` returned.
        sales: The rows that pass the filters, with their `property` and `floor_area`.
        lot: The column of the lot area, if there is one.
        columns: The columns that may still become characteristics.
    """
    draft.set(_SECTION, "id", names_of(deed_id), "many rows share these, as rows of one deed do")
    deeds = joined_ids([part.text for part in deed_id]).loc[sales.index]
    shared_deeds = deeds.loc[deeds.duplicated(keep=False) & deeds.notna()]
    is_bulk = _varies_in_deed(sales["property"], shared_deeds) | _varies_in_deed(sales["floor_area"], shared_deeds)
    if is_bulk.any():
        draft.guesses.append(f"Rows left out because one price covers several properties: {is_bulk.sum():,}")
    single_property_deeds = shared_deeds.loc[~is_bulk]
    if lot:
        _propose_sum_of_lots(draft, lot, single_property_deeds)
    dropped_rows = shared_deeds.index[is_bulk | shared_deeds.duplicated()]
    varying = [column for column in columns if _varies_in_deed(column.text, single_property_deeds).mean() > 0.1]
    return MergedDeeds(sales.index.difference(dropped_rows), varying)


def _is_deed_id(column: Column, sales: pd.DataFrame) -> bool:
    """Returns whether the column is an id that rows of one file share only if they have the same date and price."""
    if not column.mentions("id") or column.mentions("property", "postcode") or column.filled_share <= 0.99:
        return False
    by_id = sales[["date", "price"]].groupby([sales["file"], column.text.loc[sales.index]])
    is_shared = by_id["date"].transform("size") > 1
    is_one_sale = (by_id.transform("nunique") == 1).all(axis=1).loc[is_shared]
    return bool(is_shared.mean() > _MIN_SHARED / 4 and is_one_sale.mean() > 0.98)


def _close_place(columns: list[Column]) -> list[Column]:
    """Returns up to two columns that place a sale more closely than its municipality does, if there are any."""
    filled = [column for column in columns if column.filled_share > MOSTLY]
    town = column_called(filled, "municipality")
    block = column_called(filled, "block")
    street = column_called(filled, "street")
    postcode = column_called(filled, "postcode")
    if block:
        return [town, block] if town else [block]
    if street or postcode:
        return [column for column in (town, street, postcode) if column][:2]
    return []


def _excess_repeats(place: list[Column], sales: pd.DataFrame) -> float:
    """Returns the share of rows that have the day, price and place of another row, beyond what chance gives.

    Chance is measured as the share of rows whose price and place occur on the next day with sales.
    """
    days = sales["date"].rank(method="dense")
    price_and_place = [sales["price"], *(column.text.loc[sales.index].fillna("") for column in place)]
    same_day = pd.MultiIndex.from_arrays([days, *price_and_place])
    next_day = pd.MultiIndex.from_arrays([days + 1, *price_and_place])
    return float(same_day.duplicated(keep=False).mean() - next_day.isin(same_day).mean())


def _propose_sum_of_lots(draft: Draft, lot: Column, deeds: pd.Series) -> None:
    """Proposes to add up the lot area if some deeds have a row for each piece of their land."""
    is_split = _varies_in_deed(lot.numbers, deeds)
    if not is_split.any():
        return
    why = f"deeds of one house with a row for each piece of its land: {deeds.loc[is_split].nunique():,}"
    # Summing would double the land of rows that only repeat each other.
    is_repeated = ~is_split & (lot.numbers.loc[deeds.index] > 0)
    if is_split.sum() >= is_repeated.sum():
        draft.set(_SECTION, "sum", [lot.name], why)
    else:
        draft.offer(_SECTION, "sum", [lot.name], why)
        draft.doubts.append(f"Whether to add up {lot.name!r} over a deed's rows, for most just repeat it.")


def _varies_in_deed(values: pd.Series, deeds: pd.Series) -> pd.Series:
    """Returns for each row of `deeds` whether the values differ between the rows of its deed."""
    return values.loc[deeds.index].groupby(deeds).transform("nunique", dropna=False) > 1
