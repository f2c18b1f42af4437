"""Locally weighted repeat sales, after McMillen; Francke, Rolheiser and Van de Minne, eq. 8."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from ..core.sample import Sample
from ..gwr.neighbours import Kernel, Neighbours, Sites, area_centres
from ..indexes.refitting import Refit, RefitCalibration
from ..repeat.fitter import PairFitter
from ..repeat.least_squares import Estimate, weighted_levels
from ..repeat.pairs import Pairs
from .repeat_sales import RepeatSalesMethod

_LEAST_WEIGHT = 1e-9  # the last neighbour has next to none, and must not be all that joins a period


@dataclass(frozen=True)
class LocallyWeightedCalibration(RefitCalibration):
    """The places around which the pairs are weighted."""

    centres: Sites  # one for each area


@dataclass(frozen=True)
class LocallyWeightedFitter(PairFitter):
    """Fits the market on all pairs, and each area on those nearest to its centre."""

    nearest_share: float

    def calibrate(self, training: Sample) -> LocallyWeightedCalibration:
        centres = area_centres(training).take(slice(None if self.by_area else 0))
        return LocallyWeightedCalibration(**vars(super().calibrate(training)), centres=centres)

    def estimate(self, pairs: Pairs, group: int, calibration: LocallyWeightedCalibration) -> Estimate:
        return weighted_levels(pairs)

    def refit(self, sales: Sample, period: int, calibration: LocallyWeightedCalibration) -> Refit:
        pairs = Pairs.of(sales, period)
        centres = calibration.centres
        neighbours = Neighbours(Sites.at(pairs.places, sales.auxiliary("barrier")[pairs.rows]))
        kernel = Kernel("tricube", True, max(np.ceil(self.nearest_share * len(pairs)), 1))
        groups = [self.levels(pairs, self.estimate(pairs, 0, calibration))]
        for centre in range(len(centres)):
            rows, weights = neighbours.around(centres.take([centre]), kernel)
            near = pairs.take(rows[weights > _LEAST_WEIGHT])
            weights = weights[weights > _LEAST_WEIGHT]
            groups.append(self.levels(near, weighted_levels(near, weights, are_precisions=False)))
        return Refit(groups)


class RepeatLwr(RepeatSalesMethod):
    """Repeat sales for each area, from the pairs around its centre, weighted by their distance."""

    needs = ("property_id", "x", "y")

    by_area: bool = True
    """Whether each area gets an index too."""
    nearest_share: float = Field(default=0.2, gt=0, le=1)
    """The share of all pairs that weigh on an area's index."""

    @property
    def auxiliary_variables(self) -> tuple[str, ...]:
        return ("barrier",)

    @property
    def fitter(self) -> LocallyWeightedFitter:
        return LocallyWeightedFitter(self.by_area, self.nearest_share)
