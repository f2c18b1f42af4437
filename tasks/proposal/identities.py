"""Which columns tell sales and properties apart."""

from collections.abc import Iterator

import pandas as pd

from .columns import MOSTLY, Column
from .draft import Draft
from .resales import FEWEST_PAIRS, Pairs
from .roles import called, first, is_size
from .vocabulary import is_just

_MOST_SALES = 4  # of a usual property
_SURELY_ONE_HOUSE = 0.8  # as a correlation of prices; those of a building's flats are alike too
_MIN_SPLIT = 0.1  # of the resales


def find_sale_id(columns: list[Column], sales: pd.DataFrame) -> Column | None:
    """Returns the column that identifies a sale, if any. `sales` has each row's file."""

    def is_unique(column: Column, share: float) -> bool:
        repeats = sales[["file"]].assign(id=column.text).duplicated()
        return column.filled > 0.99 and 1 - repeats.mean() >= share

    ids = [each for each in columns if each.says("id") and not each.says("property", "postcode", "house number")]
    codes = [each for each in columns if not each.says("property", "address") and not each.is_numeric]
    return first(
        [each for each in ids if each.says("sale") and is_unique(each, 0.99)]
        + [each for each in ids if is_unique(each, 1) and not _counts_rows(each)]
        + [each for each in codes if is_unique(each, 1) and _is_code(each)]
    )


def find_property_id(draft: Draft, columns: list[Column], sales: pd.DataFrame) -> list[Column]:
    """Returns the first columns that are named like a property's id, and whose resales look like the same house.

    Failing those, it returns a code of any name whose resales clearly do.
    """
    finer = [each for each in (called(columns, "flat"), _address(columns)) if each]
    refused: list[tuple[list[str], str]] = []
    for parts in _named_keys(columns):
        pairs = Pairs.sharing(parts, sales)
        for column in finer:
            split = pairs.differing_in(column)
            is_common = len(split) >= max(FEWEST_PAIRS, _MIN_SPLIT * len(pairs))
            # An address may only be spelt in two ways. Equal sizes earn such pairs the benefit of the doubt.
            likeness = split.likeness[1] if split.same_size > MOSTLY else split.likeness[0]
            if is_common and (split.objection or likeness < _SURELY_ONE_HOUSE):
                draft.guesses.append(
                    f"{column.name!r} is part of property_id, or {len(split):,} pairs of houses would pass for resales"
                )
                parts = [*parts, column]
                pairs = Pairs.sharing(parts, sales)
        if not _is_fine(parts, sales):
            continue
        if not pairs.objection:
            return parts
        refused.append(([each.name for each in parts], pairs.objection))
    for column in columns:
        if column.filled > MOSTLY and not column.says("money") and _is_code(column) and _is_fine([column], sales):
            pairs = Pairs.sharing([column], sales)
            if pairs.same_size > MOSTLY and pairs.likeness[0] > _SURELY_ONE_HOUSE and not pairs.objection:
                return [column]
    for names, objection in refused[:1]:
        draft.offer("sales.columns", "property_id", names, objection)
        draft.doubts.append(f"What identifies a property. Not {', '.join(map(repr, names))}, it seems: {objection}.")
    return []


def _named_keys(columns: list[Column]) -> Iterator[list[Column]]:
    """Yields the columns that are named like an id, then like a place in the cadastre, then like an address."""
    ids = [each for each in columns if each.filled > MOSTLY and not each.says("sale", "money", "type", "postcode")]
    ids = [each for each in ids if not is_size(each)]
    yield from ([each] for each in ids if each.says("property") and (each.says("id") or is_just(each.name, "property")))
    bare = [each for each in ids if is_just(each.name, "id") and each.levels < each.text.count()]
    yield from ([each] for each in bare if not (each.is_numeric and (each.numbers.diff() == 1).mean() > MOSTLY))

    town, postcode, flat, number = (
        called(columns, each) for each in ("municipality", "postcode", "flat", "house number")
    )
    postcode = postcode if postcode and postcode.filled > MOSTLY else None
    for around, core in (
        (town, [called(columns, "block"), called(columns, "plot")]),
        (postcode or town, [_address(columns)]),
        (postcode or town, [called(columns, "street"), number]),
        (None, [postcode, number]),
    ):
        if all(core):
            yield [each for each in (around, *core, flat) if each]


def _address(columns: list[Column]) -> Column | None:
    return first(each for each in columns if each.says("address") and each.filled > MOSTLY)


def _is_fine(parts: list[Column], sales: pd.DataFrame) -> bool:
    """Returns whether these columns can tell properties apart, given that one is seldom sold more than a few times."""
    days = sales["date"].groupby([each.text.loc[sales.index] for each in parts], dropna=False).transform("nunique")
    return parts[0].filled > 0.5 and days.median() <= _MOST_SALES


def _is_code(column: Column) -> bool:
    """Returns whether the cells are all as long as each other, as those of a key are, and are no measure or date."""
    lengths = column.text.str.len()
    is_even = lengths.nunique() == 1 and not column.text.str.contains(" ").any() and not column.is_date
    return is_even and not (column.is_numeric and (lengths.max() < 8 or (column.numbers % 1).any()))


def _counts_rows(column: Column) -> bool:
    """Returns whether the column only numbers the rows. Such a number is not kept from one delivery to the next."""
    return column.is_numeric and column.numbers.min() <= 1 and column.numbers.max() <= len(column.text)
