"""The default method: one filter prices every house in every period."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass, replace
from itertools import chain

import numpy as np
from scipy.special import stdtrit

from ..core.diagnostic_tables import COEFFICIENTS, Tables, coefficient_table, parameter_table
from ..core.sample import Sample
from ..core.storable import Storable
from ..dynamic.static_map import StaticMap, StaticMapFitter
from ..dynamic.surface import Step, Surface, SurfaceParameters
from ..indexes.imputation import Basket
from ..indexes.pricer import Pricer
from .base import ImputationMethod
from .fitting import Fitted

_PARAMETER_NAMES = ("trait_jitter", "surface_jitter", "area_jitter", "reach")  # as parameters.csv has them


@dataclass(frozen=True)
class SurfaceStates(Storable):
    """The filtered states of a calibration's periods so far."""

    parameters: SurfaceParameters
    area_loadings: np.ndarray  # the market and then its areas × deviations
    levels: np.ndarray  # periods
    deviations: np.ndarray  # periods × deviations
    errors: np.ndarray  # periods × the market and its areas: standard errors of the log level
    last: Step  # to resume from

    def extended(self, surface: Surface, steps: Iterable[Step]) -> "SurfaceStates":
        """Returns the states with a further period for each of the steps."""
        levels, deviations, errors, step = [*self.levels], [*self.deviations], [*self.errors], self.last
        for step in steps:
            levels.append(step.level)
            deviations.append(step.deviations.mean)
            errors.append(np.sqrt(surface.variances(step, self.area_loadings)))
        return replace(
            self, levels=np.array(levels), deviations=np.array(deviations), errors=np.array(errors), last=step
        )


_Map = Fitted[StaticMap, None]


class DynamicSurface(ImputationMethod):
    """A filter of the market's trend, the characteristic prices and a surface of location, with intervals."""

    resumes = True
    tables = {
        "parameters": "A sale's noise in logs and the weight of its tails, the maps' knots, and how far the prices of "
        "characteristics, places and areas wander in a year.",
    } | COEFFICIENTS

    basket: Basket = "last-year"
    """The houses that are priced: each "period"'s own sales, the calibration's "last-year" of sales, or the "stock"."""

    @property
    def fitter(self) -> StaticMapFitter:
        return StaticMapFitter()

    def tune(self, training: Sample, fitted: _Map) -> SurfaceParameters:
        return Surface.learn(training, fitted.calibration)

    def filter(self, sample: Sample, fitted: _Map, tuned: SurfaceParameters) -> SurfaceStates:
        surface, nothing = Surface(fitted.calibration, tuned, sample.calendar), np.empty(0)
        first = surface.first_step(sample.training())
        later = surface.steps(sample, range(sample.window.first + 1, sample.window.last + 1), first)
        states = SurfaceStates(tuned, surface.area_loadings(sample), nothing, nothing, nothing, first)
        return states.extended(surface, chain([first], later))

    def resume(self, sample: Sample, fitted: _Map, states: SurfaceStates) -> SurfaceStates:
        surface = Surface(fitted.calibration, states.parameters, sample.calendar)
        periods = range(sample.window.first + len(states.levels), sample.window.last + 1)
        return states.extended(surface, surface.steps(sample, periods, states.last))

    def pricer(self, sample: Sample, fitted: _Map, states: SurfaceStates) -> Pricer:
        return _SurfacePricer(Surface(fitted.calibration, states.parameters, sample.calendar), sample, states)

    def diagnostics(self, sample: Sample, fitted: _Map, states: SurfaceStates) -> Tables:
        static, tuned = fitted.calibration, states.parameters
        learnt = {"noise_scale": static.noise_scale, "noise_freedom": static.noise_freedom}
        learnt |= {"static_knots": len(static.basis), "moving_knots": len(tuned.basis.kernels)}
        moved = states.deviations[:, : len(static.slopes)]
        slopes = {
            period: static.slopes + moved[period - sample.window.first] for period in sample.window.published_periods
        }
        return {
            "parameters": parameter_table(
                sample, learnt | dict(zip(_PARAMETER_NAMES, astuple(tuned.deviations), strict=True))
            ),
            "coefficients": coefficient_table(sample, slopes),
        }


class _SurfacePricer(Pricer):
    def __init__(self, surface: Surface, sample: Sample, states: SurfaceStates) -> None:
        self.surface, self.sample, self.states = surface, sample, states
        self.described: list[tuple[Sample, np.ndarray, np.ndarray]] = []

    def parts(self, period: int, houses: Sample) -> np.ndarray:
        loadings, static_location = self._describe(houses)
        row, count = period - self.sample.window.first, houses.characteristics.shape[1]
        deviations = self.states.deviations[row]
        characteristics = houses.characteristics @ self.surface.static.slopes + loadings[:, :count] @ deviations[:count]
        location = static_location + loadings[:, count:] @ deviations[count:]
        return np.column_stack([np.full(len(houses), self.states.levels[row]), characteristics, location])

    def is_within_support(self, houses: Sample) -> np.ndarray:
        return ~self.surface.static.is_outside_support(houses)

    def index_errors(self, period: int, groups: int) -> np.ndarray:
        return self.states.errors[period - self.sample.window.first]

    def price_margins(self, period: int, houses: Sample) -> np.ndarray:
        # Each period's covariance is too large to store, and quick to filter again.
        first = self.surface.first_step(self.sample.training())
        step = self.surface.last_step(self.sample, range(self.sample.window.first + 1, period + 1), first)
        static = self.surface.static
        noise = stdtrit(static.noise_freedom, 0.975) * static.noise_scale
        margins = np.sqrt(noise**2 + 1.96**2 * self.surface.variances(step, self._describe(houses)[0]))
        return np.where(static.is_outside_support(houses), np.nan, margins)

    def _describe(self, houses: Sample) -> tuple[np.ndarray, np.ndarray]:
        """Returns the houses' loadings and static location. It keeps the last two baskets, which recur."""
        for known, loadings, location in self.described:
            if known is houses:
                return loadings, location
        loadings, location = self.surface.loadings(houses), self.surface.static.location(houses)
        self.described = [*self.described[-1:], (houses, loadings, location)]
        return loadings, location
