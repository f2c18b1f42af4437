"""Case and Shiller, "Prices of single-family homes since 1970": a pair counts for less the longer it was held."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ..core.diagnostic_tables import Tables
from ..core.sample import Sample
from ..indexes.refitting import RefitCalibration
from ..repeat.fitter import PairFitter
from ..repeat.least_squares import Estimate, case_shiller_levels, holding_variances, weighted_levels
from ..repeat.pairs import Pairs
from .fitting import Fitted
from .repeat_sales import RepeatSalesMethod


@dataclass(frozen=True)
class CaseShillerCalibration(RefitCalibration):
    """The second stage of Case and Shiller's estimator."""

    variances: np.ndarray  # of a pair's log gain: a fixed part, and one for each period held


@dataclass(frozen=True)
class CaseShillerFitter(PairFitter):
    """Learns how a pair's variance grows with its holding time, and weighs the pairs by it."""

    arithmetic: bool

    def calibrate(self, training: Sample) -> CaseShillerCalibration:
        """Returns the variances that the whole market's log residuals show.

        An area has too few residuals, and those in money are ruled by mansions.
        """
        pairs = Pairs.of(training, training.window.last).connected()[0]
        residuals = pairs.gain - pairs.changes(weighted_levels(pairs).levels)
        return CaseShillerCalibration(
            **vars(super().calibrate(training)), variances=holding_variances(pairs, residuals)
        )

    def estimate(self, pairs: Pairs, group: int, calibration: CaseShillerCalibration) -> Estimate:
        return case_shiller_levels(pairs, calibration.variances, self.arithmetic)


class CaseShiller(RepeatSalesMethod):
    """Repeat sales in which a pair counts for less the longer it was held."""

    measures_distances = False
    tables = RepeatSalesMethod.tables | {"variances": "A pair's variance: a fixed part, and one for each period held."}

    average: Literal["geometric", "arithmetic"] = "geometric"
    """A "geometric" index weighs all houses alike, and an "arithmetic" one by their value."""

    @property
    def fitter(self) -> CaseShillerFitter:
        return CaseShillerFitter(self.by_area, self.average == "arithmetic")

    def diagnostics(self, sample: Sample, fitted: Fitted, states: None) -> Tables:
        row = (sample.calendar.label(sample.window.trained_through), *fitted.calibration.variances)
        variances = pd.DataFrame([row], columns=["calibration", "fixed", "per_period_held"])
        return super().diagnostics(sample, fitted, states) | {"variances": variances}
