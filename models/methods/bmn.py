"""Bailey, Muth and Nourse, "A regression method for real estate price index construction"."""

from dataclasses import dataclass

from ..indexes.refitting import RefitCalibration
from ..repeat.fitter import PairFitter
from ..repeat.least_squares import Estimate, robust_levels, weighted_levels
from ..repeat.pairs import Pairs
from .repeat_sales import RepeatSalesMethod


@dataclass(frozen=True)
class BmnFitter(PairFitter):
    """Fits the pairs by least squares, or by Huber's M-estimate."""

    robust: bool

    def estimate(self, pairs: Pairs, group: int, calibration: RefitCalibration) -> Estimate:
        return robust_levels(pairs) if self.robust else weighted_levels(pairs)


class Bmn(RepeatSalesMethod):
    """Repeat sales by least squares: each pair's log gain is regressed on its two periods."""

    measures_distances = False

    robust: bool = False
    """Whether pairs with large residuals count for less, by Huber's M-estimate."""

    @property
    def fitter(self) -> BmnFitter:
        return BmnFitter(self.by_area, self.robust)
