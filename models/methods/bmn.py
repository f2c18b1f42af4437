"""Bailey, Muth and Nourse, "A regression method for real estate price index construction"."""

from dataclasses import dataclass

from ..core.sample import Arrays
from ..repeat.fitter import PairFitter
from ..repeat.least_squares import Estimate, robust_levels, weighted_levels
from ..repeat.pairs import Pairs
from .repeat_sales import RepeatSalesMethod


@dataclass(frozen=True)
class BmnFitter(PairFitter):
    robust: bool

    def estimate(self, pairs: Pairs, group: int, calibration: Arrays) -> Estimate:
        return robust_levels(pairs) if self.robust else weighted_levels(pairs)


class Bmn(RepeatSalesMethod):
    robust: bool = False

    @property
    def fitter(self) -> BmnFitter:
        return BmnFitter(self.by_area, self.robust)
