"""Which columns name the building, development or deed that sales share."""

from collections.abc import Iterator

import pandas as pd

from ...models.core.sales_table import joined
from ...models.preparation.cleaning.crowds import FEWEST_SALES
from .columns import Column
from .resales import Pairs
from .roles import called, is_size

_MIN_LIKENESS = 0.2  # as a correlation of prices, beyond that within an area
_MAX_SHARE = 0.05  # of all sales at a usual site; anything larger is a district
_MIN_SHARED = 0.02


def find_site(columns: list[Column], property_id: list[Column], sales: pd.DataFrame) -> tuple[list[Column], str]:
    """Returns the columns of the site, and what shows that they are.

    A named site takes the place of those that a run infers, so the sales must bear the name out.
    """
    homes = sales.loc[~sales["property"].duplicated() | sales["property"].isna()]
    for parts, is_building in _keys(columns):
        if parts[-1:] == property_id[-2:-1]:  # a run takes an id without its last part for the building anyway
            return [], ""
        sites = joined([each.text for each in parts]).loc[homes.index].dropna()
        if sites.nunique() < 2 or sites.value_counts().median() > _MAX_SHARE * len(homes):
            continue
        if crowd := _largest_crowd(sites, homes["date"]):
            return parts, f"{crowd:,} sales at one of them fall on one day"
        pairs = Pairs.sharing(parts, homes)
        if is_building and len(pairs) > _MIN_SHARED * len(homes) and pairs.likeness[0] > _MIN_LIKENESS:
            return parts, "the sales that share one have alike prices"
    return [], ""


def _keys(columns: list[Column]) -> Iterator[tuple[list[Column], bool]]:
    """Yields the columns that may name a site, and whether alike prices are enough to show it.

    Neighbours in a street have alike prices too, so a street is a site only if it was sold in bulk.
    """
    for column in columns:
        is_deed = column.says("sale") and column.says("id")
        if (is_deed or column.says("site")) and not column.says("type", "money") and not is_size(column):
            yield [column], True
    town, block, plot, street, number = (
        called(columns, kind) for kind in ("municipality", "block", "plot", "street", "house number")
    )
    for core in ([block, plot], [street, number], [street, block], [street]):
        if all(core):
            yield [each for each in (town, *core) if each], len(core) > 1


def _largest_crowd(sites: pd.Series, dates: pd.Series) -> int:
    """Returns the most sales that a site has on one day, if they are many and most of its sales; else 0."""
    on_the_day = sites.groupby([sites, dates.loc[sites.index]]).transform("size")
    is_crowd = (on_the_day >= FEWEST_SALES) & (2 * on_the_day > sites.groupby(sites).transform("size"))
    return int(on_the_day.loc[is_crowd].max()) if is_crowd.any() else 0
