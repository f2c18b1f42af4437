"""Case and Shiller, "Prices of single-family homes since 1970": a pair counts for less the longer it was held."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from ..core.diagnostic_tables import Tables
from ..core.sample import Arrays, Sample
from ..repeat.fitter import PairFitter
from ..repeat.least_squares import Estimate, case_shiller_levels, holding_variances, weighted_levels
from ..repeat.pairs import Pairs
from .fitting import Fitted
from .repeat_sales import RepeatSalesMethod


@dataclass(frozen=True)
class CaseShillerFitter(PairFitter):
    arithmetic: bool

    def calibrate(self, training: Sample) -> Arrays:
        """From the whole market's log residuals: an area has too few, and those in money are ruled by mansions."""
        pairs = Pairs.of(training, training.window.last).connected()[0]
        residuals = pairs.gain - pairs.changes(weighted_levels(pairs).levels)
        return super().calibrate(training) | {"variances": holding_variances(pairs, residuals)}

    def estimate(self, pairs: Pairs, group: int, calibration: Arrays) -> Estimate:
        return case_shiller_levels(pairs, calibration["variances"], self.arithmetic)


class CaseShiller(RepeatSalesMethod):
    tables = RepeatSalesMethod.tables | {"variances": "A pair's variance: a fixed part, and one for each period held."}

    average: Literal["geometric", "arithmetic"] = "geometric"

    @property
    def fitter(self) -> CaseShillerFitter:
        return CaseShillerFitter(self.by_area, self.average == "arithmetic")

    def diagnostics(self, sample: Sample, fitted: Fitted, states: Arrays) -> Tables:
        row = (sample.calendar.label(sample.window.trained_through), *fitted.calibration["variances"])
        variances = pd.DataFrame([row], columns=["calibration", "fixed", "per_period_held"])
        return super().diagnostics(sample, fitted, states) | {"variances": variances}
