"""Price tiers divide the houses into thirds by the value that the model gives them.

The price paid is not used for this. A house that sold for too much would then join a more expensive tier, and would
bias the index of that tier.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.sample import Sample
from ..indexes.baskets import last_year
from ..indexes.imputation import compared_periods
from ..indexes.pricer import Pricer
from ..preparation.encoding import Encoder
from ..preparation.screening import Screen
from .breakdowns import TIERS

_RANKING_PERIODS = 8
_PAST_TIES = 1e-5  # in logs; houses that are alike stay on one side of a limit, however their values are rounded


@dataclass(frozen=True)
class Tiers:
    """Sorts houses into the tiers of one calibration."""

    pricer: Pricer
    limits: np.ndarray  # between the tiers, in log values

    @classmethod
    def learn(cls, training: Sample, pricer: Pricer) -> "Tiers":
        """Returns the tiers that each hold a third of the last training year's sales."""
        values = _ranking_values(pricer, last_year(training).market)
        return cls(pricer, np.quantile(values, [1 / 3, 2 / 3]) + _PAST_TIES)

    def of_houses(self, houses: Sample) -> pd.Series:
        """Returns the tier of each house that the model can price, by row id."""
        houses = houses.take(self.pricer.is_within_support(houses))
        # Period by period, so that a sale's value is the same to the bit whatever has been sold since.
        values = [_ranking_values(self.pricer, houses.at(period)) for period in houses.periods_with_sales]
        tiers = np.searchsorted(self.limits, np.concatenate([np.empty(0), *values]))
        return pd.Series(pd.array(TIERS, "str").take(tiers), houses.row_id)

    def of_sales(self, sales: pd.DataFrame, screen: Screen, encoder: Encoder) -> pd.Series:
        """Returns the tiers of a table of sales, outliers included."""
        is_known = (encoder.area_codes(sales) >= 0) | ("area" not in screen.needs)
        rows = np.flatnonzero((screen.unusable(sales) == "") & is_known)
        if not len(rows):
            return pd.Series(index=np.empty(0, np.uint64), dtype="str")
        return self.of_houses(encoder.encode_rows(sales, rows).sample)


def _ranking_values(pricer: Pricer, houses: Sample) -> np.ndarray:
    """Returns each house's mean log value over some evenly spaced training periods.

    If only the last period were used, the houses whose prices have risen most would rank as the most expensive.
    """
    periods = np.linspace(compared_periods(houses).start, houses.window.trained_through, _RANKING_PERIODS)
    return np.mean([pricer.log_prices(int(period), houses) for period in np.unique(periods.round())], axis=0)
