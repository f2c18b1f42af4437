"""Which columns identify a sale, a property and a site.

A site is the building, development or deed that several sales share. A key is a list of columns that together may
identify something. The columns' names suggest the keys, and the sales that share a value of a key then test it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from ...models.core.sales_table import joined_ids
from ...models.preparation.cleaning.crowds import FEWEST_SALES
from .columns import MOSTLY, Column, first, names_of
from .draft import Draft
from .resales import MIN_PAIRS, Pairs
from .roles import column_called, is_size
from .vocabulary import is_exactly

_MAX_SALES_OF_PROPERTY = 4  # of a usual property
_SURE_PROPERTY_CORRELATION = 0.8  # of prices; it is high because the flats of one building have alike prices too
_MIN_SPLIT_SHARE = 0.1  # of the resales, which must differ in a column for it to join the key

_MIN_SITE_CORRELATION = 0.2  # of prices, beyond that within an area
_MAX_SITE_SHARE = 0.05  # of all sales at a usual site; anything larger is a district
_MIN_SITE_PAIRS_SHARE = 0.02  # the pairs of sales at one site, as a share of all properties


class Site(NamedTuple):
    """Holds the key of the site, which is empty if none was found, and the evidence for it in words."""

    key: list[Column]
    evidence: str


class _SiteCandidate(NamedTuple):
    key: list[Column]
    is_building: bool  # if so, alike prices are enough to show that it is a site


def find_sale_id(columns: list[Column], sales: pd.DataFrame) -> Column | None:
    """Returns the column that identifies a sale within its file, if any. `sales` has each row's `file`."""

    def is_unique(column: Column, min_share: float) -> bool:
        is_repeat = sales[["file"]].assign(id=column.text).duplicated()
        return column.filled_share > 0.99 and 1 - is_repeat.mean() >= min_share

    ids = [column for column in columns if column.mentions("id")]
    ids = [column for column in ids if not column.mentions("property", "postcode", "house number")]
    texts = [column for column in columns if not column.mentions("property", "address") and not column.is_numeric]
    return (
        first(column for column in ids if column.mentions("sale") and is_unique(column, 0.99))
        or first(column for column in ids if is_unique(column, 1) and not _numbers_the_rows(column))
        or first(column for column in texts if is_unique(column, 1) and _is_code(column))
    )


def find_property_id(draft: Draft, columns: list[Column], sales: pd.DataFrame) -> list[Column]:
    """Returns the first key that is named like a property's id, and whose resales look like the same house.

    Failing that, it returns a code of any name whose resales clearly do. Failing that too, it returns an empty list,
    and the draft offers the first key that was refused.
    """
    finer_columns = [column for column in (column_called(columns, "flat"), _address(columns)) if column]
    refused: list[tuple[list[str], str]] = []
    for named_key in _property_keys(columns):
        key, pairs = _refined_key(draft, named_key, finer_columns, sales)
        if not _tells_properties_apart(key, sales):
            continue
        if not pairs.objection:
            return key
        refused.append((names_of(key), pairs.objection))
    for column in columns:
        if _is_unnamed_property_id(column, sales):
            return [column]
    if refused:
        names, objection = refused[0]
        draft.offer("sales.columns", "property_id", names, objection)
        draft.doubts.append(f"What identifies a property. Not {', '.join(map(repr, names))}, it seems: {objection}.")
    return []


def find_site(columns: list[Column], property_id: list[Column], sales: pd.DataFrame) -> Site:
    """Returns the key of the site, and the evidence for it.

    A site in the settings takes the place of those that a run infers, so a fitting name is not enough: the sales must
    confirm it.
    """
    homes = sales.loc[~sales["property"].duplicated() | sales["property"].isna()]
    for key, is_building in _site_candidates(columns):
        # A run already takes a property's id without its last part for the building.
        if len(property_id) > 1 and key[-1] is property_id[-2]:
            return Site([], "")
        sites = joined_ids([part.text for part in key]).loc[homes.index].dropna()
        if sites.nunique() < 2 or sites.value_counts().median() > _MAX_SITE_SHARE * len(homes):
            continue
        bulk_size = _largest_bulk_sale(sites, homes["date"])
        if bulk_size:
            return Site(key, f"{bulk_size:,} sales at one of them fall on one day")
        pairs = Pairs.sharing(key, homes)
        is_common = len(pairs) > _MIN_SITE_PAIRS_SHARE * len(homes)
        if is_building and is_common and pairs.price_correlation.lower > _MIN_SITE_CORRELATION:
            return Site(key, "the sales that share one have alike prices")
    return Site([], "")


def _property_keys(columns: list[Column]) -> Iterator[list[Column]]:
    """Yields the keys that are named like an id, then like a place in the cadastre, then like an address."""
    candidates = [
        column
        for column in columns
        if column.filled_share > MOSTLY
        and not column.mentions("sale", "money", "type", "postcode")
        and not is_size(column)
    ]
    for column in candidates:
        if column.mentions("property") and (column.mentions("id") or is_exactly(column.name, "property")):
            yield [column]
    for column in candidates:
        if is_exactly(column.name, "id") and column.level_count < column.text.count():
            counts_up = column.is_numeric and (column.numbers.diff() == 1).mean() > MOSTLY
            if not counts_up:
                yield [column]

    town = column_called(columns, "municipality")
    flat = column_called(columns, "flat")
    house_number = column_called(columns, "house number")
    postcode = column_called(columns, "postcode")
    if postcode and postcode.filled_share <= MOSTLY:
        postcode = None
    for locality, required in (
        (town, [column_called(columns, "block"), column_called(columns, "plot")]),
        (postcode or town, [_address(columns)]),
        (postcode or town, [column_called(columns, "street"), house_number]),
        (None, [postcode, house_number]),
    ):
        if all(required):
            yield [column for column in (locality, *required, flat) if column]


def _refined_key(
    draft: Draft, key: list[Column], finer_columns: list[Column], sales: pd.DataFrame
) -> tuple[list[Column], Pairs]:
    """Adds to the key each finer column that tells different houses apart, and returns the key with its resales."""
    pairs = Pairs.sharing(key, sales)
    for column in finer_columns:
        split = pairs.differing_in(column)
        is_common = len(split) >= max(MIN_PAIRS, _MIN_SPLIT_SHARE * len(pairs))
        # An address may only be spelt in two ways. Equal sizes earn such pairs the benefit of the doubt.
        bounds = split.price_correlation
        correlation = bounds.upper if split.same_size_share > MOSTLY else bounds.lower
        if is_common and (split.objection or correlation < _SURE_PROPERTY_CORRELATION):
            draft.guesses.append(
                f"{column.name!r} is part of property_id, or {len(split):,} pairs of houses would pass for resales"
            )
            key = [*key, column]
            pairs = Pairs.sharing(key, sales)
    return key, pairs


def _is_unnamed_property_id(column: Column, sales: pd.DataFrame) -> bool:
    """Returns whether the column is a code whose resales clearly look like the same house."""
    if column.filled_share <= MOSTLY or column.mentions("money") or not _is_code(column):
        return False
    if not _tells_properties_apart([column], sales):
        return False
    pairs = Pairs.sharing([column], sales)
    return (
        pairs.same_size_share > MOSTLY
        and pairs.price_correlation.lower > _SURE_PROPERTY_CORRELATION
        and not pairs.objection
    )


def _address(columns: list[Column]) -> Column | None:
    return first(column for column in columns if column.mentions("address") and column.filled_share > MOSTLY)


def _tells_properties_apart(key: list[Column], sales: pd.DataFrame) -> bool:
    """Returns whether the key is fine enough for properties, given that one is seldom sold more than a few times."""
    key_values = [part.text.loc[sales.index] for part in key]
    days_of_sale = sales["date"].groupby(key_values, dropna=False).transform("nunique")
    return key[0].filled_share > 0.5 and days_of_sale.median() <= _MAX_SALES_OF_PROPERTY


def _is_code(column: Column) -> bool:
    """Returns whether the cells all have the same length, as those of an id do, and are not a measure or a date."""
    lengths = column.text.str.len()
    if lengths.nunique() != 1 or column.text.str.contains(" ").any() or column.is_date:
        return False
    is_measure = column.is_numeric and (lengths.max() < 8 or (column.numbers % 1).any())
    return not is_measure


def _numbers_the_rows(column: Column) -> bool:
    """Returns whether the column only numbers the rows. Such a number is not kept from one delivery to the next."""
    return column.is_numeric and column.numbers.min() <= 1 and column.numbers.max() <= len(column.text)


def _site_candidates(columns: list[Column]) -> Iterator[_SiteCandidate]:
    """Yields the keys that may name a site.

    Neighbours in a street have alike prices too, so a street is a site only if it was sold in bulk.
    """
    for column in columns:
        is_deed = column.mentions("sale") and column.mentions("id")
        if (is_deed or column.mentions("site")) and not column.mentions("type", "money") and not is_size(column):
            yield _SiteCandidate([column], is_building=True)
    town = column_called(columns, "municipality")
    block = column_called(columns, "block")
    plot = column_called(columns, "plot")
    street = column_called(columns, "street")
    house_number = column_called(columns, "house number")
    for required in ([block, plot], [street, house_number], [street, block], [street]):
        if all(required):
            key = [column for column in (town, *required) if column]
            yield _SiteCandidate(key, is_building=len(required) > 1)


def _largest_bulk_sale(sites: pd.Series, dates: pd.Series) -> int:
    """Returns the most sales that a site has on one day, if they are many and most of its sales; else 0."""
    sales_on_day = sites.groupby([sites, dates.loc[sites.index]]).transform("size")
    sales_at_site = sites.groupby(sites).transform("size")
    is_bulk = (sales_on_day >= FEWEST_SALES) & (2 * sales_on_day > sales_at_site)
    return int(sales_on_day.loc[is_bulk].max()) if is_bulk.any() else 0
