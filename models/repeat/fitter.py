"""What the repeat-sales fitters share."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.sample import Sample
from ..indexes.refitting import Levels, Refit, RefittingFitter
from .least_squares import Estimate
from .pairs import Pairs


@dataclass(frozen=True)
class PairFitter(RefittingFitter):
    """Fits the market and each area apart, on all pairs so far."""

    @abstractmethod
    def estimate(self, pairs: Pairs, group: int, calibration: Any) -> Estimate:
        """Returns the log levels that the pairs show. `group` is 0 for the market, and then counts the areas."""

    def refit(self, sales: Sample, period: int, calibration: Any) -> Refit:
        groups = market_and_area_pairs(Pairs.of(sales, period), calibration.areas)
        return Refit(
            [self.levels(pairs, self.estimate(pairs, group, calibration)) for group, pairs in enumerate(groups)]
        )

    def levels(self, pairs: Pairs, estimate: Estimate) -> Levels:
        """Returns one group's estimate as the levels to splice, with the number of sales in each period."""
        values, resold, window = estimate.levels.copy(), pairs.resales() > 0, pairs.sales.window
        is_appended = window.first + pairs.periods - 1 > window.trained_through
        if is_appended and not (self.shrinks or window.is_anchored) and (resold & ~np.isnan(values))[:-1].any():
            # A period in which no pair ended was published without a level of its own: don't splice onto it.
            values[~resold] = np.nan
        return Levels(values, pairs.connected()[0].sales_by_period(), estimate.errors)


def market_and_area_pairs(pairs: Pairs, areas: int) -> list[Pairs]:
    """Returns the pairs of the whole market, and then those of each area."""
    area = pairs.area
    return [pairs, *(pairs.take(area == code) for code in range(areas))]
