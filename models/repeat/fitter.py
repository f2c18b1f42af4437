"""The base class of the repeat-sales fitters that estimate the market and each area separately."""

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
    """This fitter estimates the market and each area separately, from all pairs up to the period of the fit.

    A subclass supplies the estimator in `estimate`.
    """

    @abstractmethod
    def estimate(self, pairs: Pairs, group: int, calibration: Any) -> Estimate:
        """Estimates the index of one group, which is the whole market or one area.

        Args:
            pairs: The pairs of the group. There may be none.
            group: 0 for the whole market, 1 for the first area, and so on.
            calibration: The result of `calibrate`.

        Returns:
            The log level and its standard error in each of the `pairs.periods` periods.
        """

    def refit(self, sales: Sample, period: int, calibration: Any) -> Refit:
        """Returns the log levels of the market and of each area, from the first period up to `period`."""
        pairs_by_group = market_and_area_pairs(Pairs.of(sales, period), calibration.areas)
        return Refit(
            [self.levels(pairs, self.estimate(pairs, group, calibration)) for group, pairs in enumerate(pairs_by_group)]
        )

    def levels(self, pairs: Pairs, estimate: Estimate) -> Levels:
        """Returns one group's estimate as the levels to splice, with the number of sales in each period."""
        window = pairs.sales.window
        values = estimate.levels.copy()
        has_resales = pairs.resales() > 0
        is_appended = window.first + pairs.periods - 1 > window.trained_through
        splices_movement = is_appended and not (self.shrinks or window.is_anchored)
        has_earlier_level = (has_resales & ~np.isnan(values))[:-1].any()
        if splices_movement and has_earlier_level:
            # A period in which no pair ended was published without a level of its own, so nothing is spliced onto it.
            values[~has_resales] = np.nan
        return Levels(values, pairs.connected().pairs.sales_by_period(), estimate.errors)


def market_and_area_pairs(pairs: Pairs, areas: int) -> list[Pairs]:
    """Returns the pairs of the whole market, and then the pairs of each of the first `areas` areas."""
    area_of_pair = pairs.area
    return [pairs, *(pairs.take(area_of_pair == area) for area in range(areas))]
