"""The breakdowns that readers expect: by type of home, and new against existing."""

import pandas as pd

from ...models.groups.breakdowns import TIER
from .columns import Column
from .vocabulary import says

_MOST_TYPES, _FEWEST_SALES = 8, 30


def breakdowns_among(columns: list[Column], rows: pd.Index) -> list[str]:
    """Returns the names of a column of types and of one that tells new homes, as far as there are any."""
    counts = {each: each.text.loc[rows].value_counts() for each in columns if each.name != TIER}
    usable = [each for each, own in counts.items() if len(own) <= _MOST_TYPES and (own >= _FEWEST_SALES).sum() > 1]
    new = [each for each in usable if _tells_new(each, counts[each].index)]
    types = [each for each in usable if each.says("kind of home") and each not in new]
    # Of several, that whose values sound most like homes.
    types.sort(key=lambda each: -sum(says(value, "dwelling") for value in counts[each].index))
    return [each.name for each in (*types[:1], *new[:1])]


def _tells_new(column: Column, values: pd.Index) -> bool:
    if column.says("new"):
        return len(values) == 2
    return len(values) <= 4 and all(any(says(value, kind) for value in values) for kind in ("new", "existing"))
