"""The rows of the index table that each sale counts in."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.calibration_windows import CalibrationWindow
from ..indexes.links import WHOLE_MARKET
from ..regions.aggregation import region_labels
from ..regions.country import Country
from ..regions.places import path_of
from ..strata.split import lineage, strata_of
from .breakdowns import Breakdown, group_values, groups_of, label_of

Division = tuple[np.ndarray, list[str | None]]  # each sale's group or -1, and the groups' names; None has no index


@dataclass(frozen=True)
class Membership:
    """Says how a series divides its sales."""

    by_area: bool
    strata: tuple[str, ...]
    by: tuple[Breakdown, ...]
    country: Country | None

    def places(self, sales: pd.DataFrame, window: CalibrationWindow) -> Iterator[Division]:
        """Yields the divisions into the market, regions, strata and areas, from coarse to fine."""
        yield np.zeros(len(sales), dtype=int), [WHOLE_MARKET]
        if self.country and self.country.region_names and (markets := self.country.markets.get(window)):
            codes, distinct = pd.factorize(markets.regions_of(sales))
            labels = region_labels(markets.cells, self.country.region_names)
            paths = list(map(path_of, distinct))
            for depth in range(1, len(self.country.region_names) + 1):
                yield codes, [labels.get(path[:depth]) if len(path) >= depth else None for path in paths]
        if self.strata:
            codes, distinct = pd.factorize(strata_of(sales, self.strata))
            for height in reversed(range(len(self.strata))):
                yield codes, [lineage(name)[height] for name in distinct]
        if self.by_area:
            codes, distinct = pd.factorize(sales["area"])
            yield codes, list(distinct)

    def divisions(self, sales: pd.DataFrame, window: CalibrationWindow, tiers: pd.Series | None) -> Iterator[Division]:
        """Yields all divisions. `tiers` holds the sales' tiers by row id, if a breakdown needs them."""
        named: set[str | None] = set()
        for codes, names in self.places(sales, window):
            named |= set(names)
            yield codes, names
        values = group_values(sales, self.by, tiers)
        for breakdown in self.by:
            codes, keys = groups_of(values, breakdown)
            yield codes, [None if (name := label_of(breakdown, key)) in named else name for key in keys]
