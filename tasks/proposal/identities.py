"""Which columns tell sales, properties and deeds apart."""

import pandas as pd

from .columns import MOSTLY, Column
from .roles import first, is_size
from .vocabulary import is_just

_MIN_SHARED = 0.04  # of the rows; fewer that share a deed are left to the screen for outliers


def find_sale_id(columns: list[Column], sales: pd.DataFrame) -> Column | None:
    """Returns the column that identifies a sale, if any. `sales` has each row's file, date and price."""

    def is_unique(column: Column, share: float) -> bool:
        repeats = sales[["file"]].assign(id=column.text).duplicated()
        return column.filled > 0.99 and 1 - repeats.mean() >= share

    def is_code(column: Column) -> bool:
        is_even = column.text.str.len().nunique() == 1 and not column.text.str.contains(" ").any()
        return is_even and not column.is_numeric and not column.is_date

    ids = [each for each in columns if each.says("id") and not each.says("property", "postcode", "house number")]
    return first(
        [each for each in ids if each.says("sale") and is_unique(each, 0.99)]
        + [each for each in ids if is_unique(each, 1) and not _counts_rows(each)]
        + [each for each in columns if not each.says("property", "address") and is_unique(each, 1) and is_code(each)]
    )


def find_property_id(columns: list[Column], sales: pd.DataFrame) -> list[Column]:
    """Returns the columns that identify a property: an id, else a place in the cadastre, else an address."""

    def called(kind: str) -> Column | None:
        return first(each for each in columns if is_just(each.name, kind) and each.levels > 1 and not is_size(each))

    def is_fine(parts: list[Column]) -> bool:
        """Returns whether these columns tell properties apart, given that one is seldom sold more than a few times."""
        days = sales["date"].groupby([each.text for each in parts], dropna=False).transform("nunique")
        return parts[-1].filled > 0 and days.median() <= 4 and all(each.filled > 0.5 for each in parts[:1])

    ids = [each for each in columns if each.filled > MOSTLY and not each.says("sale", "money", "type", "postcode")]
    ids = [each for each in ids if not is_size(each)]
    named = [each for each in ids if each.says("property") and (each.says("id") or is_just(each.name, "property"))]
    repeated = [each for each in ids if is_just(each.name, "id") and each.levels < each.text.count()]
    town, postcode, flat = called("municipality"), called("postcode"), called("flat")
    address = first(each for each in columns if each.says("address") and each.filled > MOSTLY)
    postcode = postcode if postcode and postcode.filled > MOSTLY else None
    choices = [
        *(([each], []) for each in named + repeated),
        ([called("block"), called("plot")], [town]),
        ([address], [postcode or town]),
        ([called("street"), called("house number")], [postcode or town]),
        ([postcode, called("house number")], []),
    ]
    for number, (core, around) in enumerate(choices):
        parts = [each for each in [*around, *core, flat if number >= len(named + repeated) else None] if each]
        if all(core) and is_fine(parts):
            return parts
    return []


def find_deeds(columns: list[Column], date: list[Column], price: Column, sales: pd.DataFrame) -> list[Column]:
    """Returns the columns that the rows of one deed share, if many deeds have several rows."""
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
    places = [
        first(each for each in columns if is_just(each.name, kind) and each.levels > 1 and each.filled > MOSTLY)
        for kind in ("municipality", "block", "street", "postcode")
    ]
    parts = [each for each in places[:2] if each] if places[1] else [each for each in places if each][:2]
    # Without a close place, equal prices on one day are as likely to be different sales.
    return [*date, price, *parts] if any(places[1:]) and excess(parts) > _MIN_SHARED else []


def _counts_rows(column: Column) -> bool:
    """Returns whether the column only numbers the rows. Such a number is not kept from one delivery to the next."""
    return column.is_numeric and column.numbers.min() <= 1 and column.numbers.max() <= len(column.text)
