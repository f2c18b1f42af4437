"""The rows that the audit follows: those of the index table, and others in which a mishap may start."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.sales_table import CHARACTERISTIC
from ..groups.breakdowns import TIER, Breakdown, group_values, groups_of, label_of
from ..indexes.links import WHOLE_MARKET
from ..regions.places import Gazetteer, path_of
from ..strata.split import lineage, strata_of
from .reference import PLACE, Reference, as_text

FILE = "file"  # the column that names the source of each sale, if several sources deliver side by side
_FEWEST_ENCLOSING = 30  # A published row with fewer sales is mostly the model's, so no area can be said to move it.


@dataclass(frozen=True)
class PublishedRows:
    """Says which rows a series' index table has besides the market."""

    by_area: bool
    strata: tuple[str, ...]
    by: tuple[Breakdown, ...]
    region_names: tuple[str, ...]  # the columns of the role `region`
    found_regions: Gazetteer | None  # if no column names any


@dataclass(frozen=True, eq=False)
class Split:
    """A split divides the sales into rows."""

    column: str  # of the sales, whose values tell the rows apart; '' for the market
    row_of: np.ndarray  # by sale; -1 if it is in no row
    names: list[str]  # as the index table has them
    is_published: bool
    is_local: bool = False  # Its rows are areas, which are too small to hold a release for their own sake.
    is_crossed: bool = False  # Its rows differ in further columns too.
    region_column: str = ""  # the user's column, if the rows are the regions of one depth

    @property
    def is_market(self) -> bool:
        return not self.column

    @property
    def can_hold(self) -> bool:
        """Whether a mishap in any of its rows holds the release."""
        return self.is_published and not self.is_local


@dataclass(frozen=True, eq=False)
class Splits:
    """Holds all the splits of some sales. The first is the market."""

    all: list[Split]
    finest_region: Split  # or the market, if there are no regions

    def siblings_of(self, split: Split) -> Split:
        """Returns the split within whose rows this one's rows are compared with each other."""
        return self.finest_region if split.is_local else self.all[0]

    @cached_property
    def largest_shares(self) -> dict[Split, np.ndarray]:
        """For each row, its largest share of the sales of the market or of a published region, stratum or group."""
        return {split: self.shares_of(split) for split in self.all}

    def shares_of(self, split: Split) -> np.ndarray:
        """Returns the `largest_shares` of any split of the same sales."""
        if split.can_hold:
            return np.ones(len(split.names))
        shares = np.zeros(len(split.names))
        for enclosing in filter(lambda other: other.can_hold, self.all):
            shape = (len(split.names) + 1, len(enclosing.names) + 1)
            both = sparse.csr_array((np.ones(len(split.row_of)), (split.row_of + 1, enclosing.row_of + 1)), shape)
            totals = both.sum(axis=0)
            weights = np.where(totals >= _FEWEST_ENCLOSING, 1 / np.maximum(totals, 1), 0.0)
            weights[0] = 0
            shares = np.maximum(shares, sparse.csr_array(both * weights).max(axis=1).toarray().ravel()[1:])
        return shares


def splits_of(sales: pd.DataFrame, published: PublishedRows, reference: Reference, cells: np.ndarray) -> Splits:
    """Returns the splits of a series' sales.

    Args:
        sales: The sales.
        published: The rows of the series' index table.
        reference: It knows the series' categories, and has zones for a series without regions.
        cells: The cell of the reference in which each sale lies.
    """
    market = Split("", np.zeros(len(sales), dtype=int), [WHOLE_MARKET], is_published=True)
    regions = list(_regions(sales, published))
    splits = [market, *regions, *_strata(sales, published.strata), *_groups(sales, published.by)]
    published_columns = {split.column for split in splits if not split.is_crossed}
    for column in reference.effects:
        if column not in published_columns:
            codes, levels = pd.factorize(sales[column], sort=True)
            names = as_text(pd.Series(levels)).tolist()
            is_area = column == "area"
            splits.append(Split(column, codes, names, is_area and published.by_area, is_local=is_area))
    if FILE in sales:
        codes, files = pd.factorize(sales[FILE], sort=True)
        splits.append(Split(FILE, codes, list(files), is_published=False))
    if not regions and reference.cell_zones.any():
        zone_names = [f"zone {number + 1}" for number in range(reference.cell_zones.max() + 1)]
        splits.append(Split(PLACE, np.append(reference.cell_zones, -1)[cells], zone_names, is_published=False))
    return Splits([split for split in splits if split.names], regions[-1] if regions else market)


def _regions(sales: pd.DataFrame, published: PublishedRows) -> Iterator[Split]:
    """Yields the regions of each depth. A region is known by its own name, so it goes on under another parent."""
    if found := published.found_regions:
        yield Split("region", found.groups_of(sales), [f"region={name}" for name in found.region_names], True)
    elif "region" in sales:
        codes, distinct = pd.factorize(sales["region"])
        paths = list(map(path_of, distinct))
        for depth, column in enumerate(published.region_names):
            names = [f"{column}={path[depth]}" if len(path) > depth else None for path in paths]
            yield replace(_published("region", codes, names), region_column=column)


def _strata(sales: pd.DataFrame, columns: tuple[str, ...]) -> Iterator[Split]:
    if not columns:
        return
    codes, distinct = pd.factorize(strata_of(sales, columns))
    for depth, column in enumerate(columns):
        names = [lineage(name)[len(columns) - 1 - depth] for name in distinct]
        yield replace(_published(CHARACTERISTIC + column, codes, names), is_crossed=depth > 0)


def _groups(sales: pd.DataFrame, by: tuple[Breakdown, ...]) -> Iterator[Split]:
    # A price tier follows from the model, so a mishap reaches it only through the other columns.
    breakdowns = [breakdown for breakdown in by if TIER not in breakdown]
    values = group_values(sales, breakdowns, None)
    for breakdown in breakdowns:
        codes, keys = groups_of(values, breakdown)
        names = [label_of(breakdown, key) for key in keys]
        yield Split(CHARACTERISTIC + breakdown[-1], codes, names, is_published=True, is_crossed=len(breakdown) > 1)


def _published(column: str, codes: np.ndarray, names: Sequence[str | None]) -> Split:
    """Returns a published split, given groups of the sales of which several may share a name or have none."""
    row_of_group, distinct = pd.factorize(pd.Series(list(names), dtype="str"), sort=True)
    return Split(column, np.append(row_of_group, -1)[codes], list(distinct), is_published=True)
