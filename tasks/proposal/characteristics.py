"""Which columns describe the house: never an id, nor anything worked out from the price or the date."""

import numpy as np
import pandas as pd

from ...models.preparation.formula import alias
from .columns import Column
from .draft import Draft

# One column of each kind is enough.
_MEASURES = (
    *("rooms", "bedrooms", "bathrooms", "year built", "age", "quality", "condition"),
    *("parking", "storey", "water", "view", "distance"),
)
_NOT_CHARACTERISTICS = ("id", "money", "appraisal", "postcode", "municipality", "address", "street", "date", "dealing")
_MAX_LEVELS, _MAX_CATEGORIES, _MIN_PER_LEVEL = 12, 4, 15
_TRIAL_ROWS = 2000
_MIN_KNOWN, _MIN_EXPLAINED = 0.3, 0.01


def propose_terms(
    draft: Draft, columns: list[Column], sizes: tuple[Column | None, Column | None], sales: pd.DataFrame
) -> dict[Column, str]:
    """Returns the terms of a formula of characteristics, by column.

    `sales` has the date and price of the rows that pass the filters.
    """
    floor, lot = sizes
    terms = {each: f"{log}({_quoted(each)})" for each, log in ((floor, "log"), (lot, "log1p")) if each}
    if floor and (floor.numbers == 0).any():
        draft.set("sales.missing", floor.name, 0, "no dwelling has a floor area of 0")
    amounts = [sales["price"], *(sales["price"] / each.numbers.loc[sales.index] for each in terms)]
    amounts = [amount.where(np.isfinite(amount)) for amount in amounts]
    candidates = [each for each in columns if _varies(each, sales.index) and "`" not in each.name]
    candidates = [
        each for each in candidates if not each.says(*_NOT_CHARACTERISTICS) and not _follows(each, amounts, sales)
    ]

    for kind in _MEASURES:
        named = [each for each in candidates if each.says(kind) and each.is_numeric and each not in terms]
        named = [each for each in named if not each.says("size") and not _repeats(each, list(terms))]
        if column := max(named, key=lambda each: (round(each.filled, 1), -len(each.name)), default=None):
            terms[column] = _quoted(column)
            if kind == "year built" and (column.numbers == 0).any():
                draft.set("sales.missing", column.name, 0, "a year of 0 is unknown")

    log_price, chosen = sales["price"].apply(np.log), []
    candidates = [each for each in candidates if not (each.is_numeric and each.says(*_MEASURES))]
    categories = {each: _explained(each, log_price) for each in candidates if each not in terms}
    for column, share in sorted(categories.items(), key=lambda item: (not item[0].says("type"), -item[1])):
        is_named = column.says("type", *_MEASURES)
        is_wanted = (
            share > 0 if is_named else share > _MIN_EXPLAINED and column.levels <= (2 if column.is_numeric else 12)
        )
        if is_wanted and len(chosen) < _MAX_CATEGORIES and not any(_is_nested(column, each) for each in chosen):
            terms[column] = f"C({_quoted(column)})"
            chosen.append(column)
    return terms


def is_derived(column: Column, price: Column, others: list[Column]) -> bool:
    """Returns whether the column ranks the rows as the price does, or as the price divided by another column does."""
    rows = np.flatnonzero((price.numbers > 0) & (column.numbers > 0))
    rows = rows[:: len(rows) // _TRIAL_ROWS + 1]
    own, prices = column.numbers.iloc[rows], price.numbers.iloc[rows]
    if _agree(own, prices):
        return True
    # Price, size and price per size each follow from the other two. The quotient is the one that is not a size.
    divisors = [each for each in others if each is not column and each.is_numeric and each.levels > 2]
    is_size = column.says("floor area", "land", "rooms", "bedrooms") and not column.says("money")
    return any(
        _agree(own, prices / each.numbers.iloc[rows]) and not (is_size and each.levels > column.levels)
        for each in divisors
        if each.levels <= column.levels or not column.says("size")
    )


def _agree(one: pd.Series, other: pd.Series) -> bool:
    both = np.array([one, other])
    both = both[:, np.isfinite(both).all(axis=0)]
    both = both[:, :: both.shape[1] // _TRIAL_ROWS + 1]
    if both.shape[1] <= 10 or not np.ptp(both, axis=1).all():
        return False
    return abs(np.corrcoef(pd.DataFrame(both.T).rank().to_numpy().T)[0, 1]) > 0.99


def _varies(column: Column, rows: pd.Index) -> bool:
    counts = column.text.loc[rows].value_counts()
    return counts.sum() > _MIN_KNOWN * len(rows) and counts.sum() - counts.max() >= _MIN_PER_LEVEL


def _follows(column: Column, amounts: list[pd.Series], sales: pd.DataFrame) -> bool:
    """Returns whether the column's levels are bands of the price or the price per size, or stretches of time."""
    text = column.text.loc[sales.index]
    for amount in amounts if column.levels <= 100 else []:
        bands = amount.groupby(text).quantile(np.array([0.01, 0.99])).unstack().dropna().to_numpy()
        bands = bands[np.argsort(bands[:, 0])]
        if len(bands) > 1 and (bands[1:, 0] >= bands[:-1, 1]).all():
            return True
    days = text.groupby(sales["date"]).agg(["nunique", "count"])
    return bool((days["nunique"] <= 1).all() and days["count"].max() > 2)


def _repeats(column: Column, chosen: list[Column]) -> bool:
    own = column.numbers.loc[column.numbers > 0]
    return any(
        _agree(column.numbers, each.numbers) or own.eq(each.numbers.loc[own.index]).mean() > 0.8 for each in chosen
    )


def _explained(column: Column, log_price: pd.Series) -> float:
    """Returns the share of log price variance that the column's levels explain beyond chance; 0 if too many."""
    groups = log_price.groupby(column.text.loc[log_price.index])
    if groups.ngroups > min(_MAX_LEVELS, len(log_price) / _MIN_PER_LEVEL) or not log_price.var():
        return 0.0
    return max(float(groups.transform("mean").var() / log_price.var()) - groups.ngroups / len(log_price), 1e-9)


def _is_nested(one: Column, other: Column) -> bool:
    pairs = pd.crosstab(one.text, other.text).to_numpy()
    return bool(pairs.size) and max(pairs.max(axis=0).sum(), pairs.max(axis=1).sum()) > 0.995 * pairs.sum()


def _quoted(column: Column) -> str:
    return column.name if alias(column.name) == column.name else f"`{column.name}`"
