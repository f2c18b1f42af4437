"""Repeat sales with a stochastic trend, after Francke's "Repeat sales index for thin markets"."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ..core.diagnostic_tables import Tables
from ..core.sample import Sample
from ..indexes.refitting import RefitCalibration
from ..repeat.fitter import PairFitter, market_and_area_pairs
from ..repeat.least_squares import Estimate
from ..repeat.pairs import Pairs
from ..repeat.trend import USUAL_SPREADS, TrendModel
from .fitting import Fitted
from .repeat_sales import RepeatSalesMethod


@dataclass(frozen=True)
class RepeatTrendCalibration(RefitCalibration):
    """The variances of the trend model."""

    spreads: np.ndarray  # the market and its areas × the s.d. of the noise, and of a year's change in level and growth


@dataclass(frozen=True)
class RepeatTrendFitter(PairFitter):
    """Learns the trend's variances, and gives the posterior mean of the levels."""

    shrinks = True

    has_slope: bool

    def calibrate(self, training: Sample) -> RepeatTrendCalibration:
        """Returns each group's variances. An area's leave the market's only so far as its few pairs can show."""
        learnt = super().calibrate(training)
        model = TrendModel(self.has_slope, training.calendar.years)
        everywhere, *areas = market_and_area_pairs(Pairs.of(training, training.window.last), learnt.areas)
        market = model.learn(everywhere, USUAL_SPREADS)
        return RepeatTrendCalibration(
            **vars(learnt), spreads=np.array([market, *(model.learn(pairs, market) for pairs in areas)])
        )

    def estimate(self, pairs: Pairs, group: int, calibration: RepeatTrendCalibration) -> Estimate:
        return TrendModel(self.has_slope, pairs.sales.calendar.years).estimate(pairs, calibration.spreads[group])


class RepeatTrend(RepeatSalesMethod):
    """Repeat sales for thin markets, with a stochastic trend in place of a dummy for each period."""

    measures_distances = False
    tables = RepeatSalesMethod.tables | {"spreads": "Standard deviations of a pair's noise and of the trend's steps."}

    trend: Literal["random-walk", "local-linear"] = "local-linear"
    """A "random-walk" of the level, or a "local-linear" trend whose growth rate wanders too."""

    @property
    def fitter(self) -> RepeatTrendFitter:
        return RepeatTrendFitter(self.by_area, self.trend == "local-linear")

    def diagnostics(self, sample: Sample, fitted: Fitted, states: None) -> Tables:
        noise, level, growth = fitted.calibration.spreads.T
        spreads = {
            "calibration": sample.calendar.label(sample.window.trained_through),
            "area": self.group_names(sample),
            "noise": noise,
            "level_per_year": level,
            "growth_per_year": growth if self.fitter.has_slope else np.nan,
        }
        return super().diagnostics(sample, fitted, states) | {"spreads": pd.DataFrame(spreads)}
