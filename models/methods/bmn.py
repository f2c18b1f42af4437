"""Repeat sales: Bailey, Muth and Nourse, "A regression method for real estate price index construction"."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from ..refitting import Levels, Refit, RefittingFitter, market_and_areas, sales_by_period
from ..repeat_sales import consecutive_pairs, repeat_sales_levels
from ..sample import Arrays, Sample
from .spliced import SplicedMethod


def informative_pairs(sales: Sample, min_holding_days: int) -> tuple[np.ndarray, np.ndarray]:
    bought, sold = consecutive_pairs(sales.property_id, sales.day)
    apart = (sales.period[bought] != sales.period[sold]) & (sales.day[sold] - sales.day[bought] >= min_holding_days)
    return bought[apart], sold[apart]


@dataclass(frozen=True)
class RepeatSalesFitter(RefittingFitter):
    min_holding_days: int

    def refit(self, sales: Sample, period: int, calibration: Arrays) -> Refit:
        periods, appending = range(sales.span.first, period + 1), period > sales.span.trained_through
        groups = market_and_areas(sales, int(calibration["areas"]))
        return Refit([Levels(*self.levels(group, periods, appending)) for group in groups])

    def levels(self, sales: Sample, periods: range, appending: bool) -> tuple[np.ndarray, np.ndarray]:
        bought, sold = informative_pairs(sales, self.min_holding_days)
        position, log_gain = sales.period - periods.start, sales.log_price[sold] - sales.log_price[bought]
        levels = repeat_sales_levels(position[bought], position[sold], log_gain, len(periods))
        resold = sales_by_period(sales.period[sold], periods) > 0
        if appending and (resold & ~np.isnan(levels))[:-1].any():
            # A period in which no pair ended was published without a level of its own: don't splice onto it.
            levels[~resold] = np.nan
        return levels, sales_by_period(sales.period[np.union1d(bought, sold)], periods)


class RepeatSales(SplicedMethod):
    needs = ("property_id",)

    # Quick resales are often renovations. They weigh most in the newest period, and a splice would add up their gains.
    min_holding_days: int = Field(default=365, ge=0)

    @property
    def fitter(self) -> RepeatSalesFitter:
        return RepeatSalesFitter(self.by_area, min_holding_days=self.min_holding_days)

    @property
    def memory_years(self) -> None:
        return None

    def idle_sales(self, sample: Sample) -> tuple[np.ndarray, str]:
        idle = np.ones(len(sample), dtype=bool)
        idle[np.concatenate(informative_pairs(sample, self.min_holding_days))] = False
        return sample.row_id[idle], "in no pair of sales far enough apart"
