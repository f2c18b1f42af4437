"""Bárcena et al., "Housing price indexes for small areas": GWR backfitted against a smooth trend."""

from collections.abc import Callable
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from ..core.diagnostic_tables import Tables
from ..core.sample import Sample
from ..gwr.backfitting import Stopping
from ..gwr.local_trends import LocalTrendCalibration, LocalTrendFitter
from ..indexes.links import WHOLE_MARKET
from ..indexes.refitting import SplicedFit
from .fitting import Fitted
from .kernel_settings import KernelSettings
from .spliced import SplicedMethod


class GwrTrend(SplicedMethod, KernelSettings):
    """A smooth trend for the market and for places in it, net of a geographically weighted regression."""

    needs = ("x", "y")
    shares_calibration = True
    tables: ClassVar[dict[str, str]] = {
        "convergence": "Whether backfitting settled, for each fit and place.",
        "bandwidths": "The cross-validation error of each bandwidth that was tried; the lowest is chosen.",
    }

    trend_bandwidth: float | None = Field(default=None, ge=2)
    """The reach of the weights around a place, in the unit of `bandwidth`. By default it is cross-validated."""
    degrees_of_freedom_per_year: float = Field(default=2.0, gt=0)
    """The flexibility of the trend. With more, it follows turns sooner and has more noise."""
    places: dict[str, tuple[float, float]] = Field(default_factory=dict)
    """Further places that get an index, as name = [x, y] in the sales' coordinate system."""
    tolerance: float = Field(default=Stopping.tolerance, gt=0)
    """Backfitting stops when the trend changes by less than this share of its size."""
    max_iterations: int = Field(default=Stopping.max_iterations, ge=1, le=100_000)
    """Backfitting stops after this many iterations, and the values are then flagged."""

    @field_validator("places")
    @classmethod
    def _in_order(cls, places: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
        if WHOLE_MARKET in places or "" in places:
            raise ValueError(f"each place needs a name other than '{WHOLE_MARKET}'.")
        return dict(sorted(places.items()))

    @property
    def auxiliary_variables(self) -> tuple[str, ...]:
        return ("barrier",)

    @property
    def fitter(self) -> LocalTrendFitter:
        places = tuple((name, *place) for name, place in self.places.items())
        stopping = Stopping(self.tolerance, self.max_iterations)
        return LocalTrendFitter(
            self.by_area, self.weighting, self.trend_bandwidth, self.degrees_of_freedom_per_year, places, stopping
        )

    def in_metres(self, to_metres: Callable[[np.ndarray], np.ndarray]) -> Self:
        places = {name: tuple(to_metres(np.array([place]))[0].tolist()) for name, place in self.places.items()}
        return self.model_copy(update={"places": places})

    def group_names(self, sample: Sample) -> list[str]:
        return [*super().group_names(sample), *self.places]

    def diagnostics(self, sample: Sample, fitted: Fitted[LocalTrendCalibration, SplicedFit], states: None) -> Tables:
        names = self.group_names(sample)
        learnt = fitted.calibration
        rows = [
            (sample.calendar.label(period), area, int(iterations), bool(converged))
            for period, fit in fitted.periods.items()
            for area, iterations, converged in zip(names, fit.details.iterations, fit.details.converged, strict=True)
        ]
        searches = {
            "bandwidth": (learnt.bandwidth, learnt.curve),
            "trend_bandwidth": (learnt.trend_bandwidth, learnt.trend_curve),
        }
        curves = [
            (sample.calendar.label(sample.window.trained_through), setting, bandwidth, cv, bandwidth == chosen)
            for setting, (chosen, curve) in searches.items()
            for bandwidth, cv in curve.points
        ]
        return {
            "convergence": pd.DataFrame(rows, columns=["fit", "area", "iterations", "converged"]),
            "bandwidths": pd.DataFrame(curves, columns=["calibration", "setting", "bandwidth", "cv", "chosen"]),
        }

    def warnings(self, tables: Tables) -> list[str]:
        fits = tables["convergence"]
        failed = fits.loc[~fits["converged"].astype(bool)]
        if failed.empty:
            return []
        return [
            f"Backfitting did not converge for {len(failed):,} of {len(fits):,} trends, the first in area "
            f"{failed['area'].iloc[0]}, {failed['fit'].iloc[0]}. Their values are flagged; see convergence.csv."
        ]
