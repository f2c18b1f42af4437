"""The sale price to appraisal ratio, in its value-weighted form: a period's prices over its appraisals."""

import numpy as np

from ..core.sample import Sample
from ..indexes.refitting import WindowFitter
from .spliced import SplicedMethod


class SparFitter(WindowFitter):
    """Takes each period's ratio of prices to appraisals."""

    def levels(self, sales: Sample, periods: range) -> np.ndarray:
        position = sales.period - periods.start
        prices = np.bincount(position, np.exp(sales.log_price), len(periods))
        appraisals = np.bincount(position, sales.auxiliary("appraisal"), len(periods))
        return np.log(np.divide(prices, appraisals, out=np.full(len(periods), np.nan), where=appraisals > 0))


class Spar(SplicedMethod):
    """Each period's sum of prices over its sum of appraisals, which must all refer to one date."""

    measures_distances = False
    prices_characteristics = False
    needs = ("appraisal",)

    @property
    def auxiliary_variables(self) -> tuple[str, ...]:
        return ("appraisal",)

    @property
    def fitter(self) -> SparFitter:
        return SparFitter(self.by_area, window=2)

    def unexplained(self, sales: Sample) -> np.ndarray:
        return sales.log_price - np.log(sales.auxiliary("appraisal"))
