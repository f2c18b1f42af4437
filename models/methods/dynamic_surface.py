"""The default method: one filter prices every house in every period."""

import numpy as np
from scipy.special import stdtrit

from ..core.diagnostic_tables import COEFFICIENTS, Tables, coefficient_table, parameter_table
from ..core.sample import Arrays, Sample
from ..dynamic.deviations import PRIOR
from ..dynamic.static_map import StaticMapFitter, is_outside_support, location_values
from ..dynamic.surface import Step, Surface
from ..indexes.imputation import Basket
from ..indexes.pricer import Pricer
from .base import ImputationMethod
from .fitting import Fitted

_BY_PERIOD = ("level", "deviations", "errors")


class DynamicSurface(ImputationMethod):
    resumes = True
    tables = {
        "parameters": "A sale's noise in logs and the weight of its tails, the maps' knots, and how far the prices of "
        "characteristics, places and areas wander in a year.",
    } | COEFFICIENTS

    basket: Basket = "last-year"

    @property
    def fitter(self) -> StaticMapFitter:
        return StaticMapFitter()

    def tune(self, training: Sample, fitted: Fitted) -> Arrays:
        return Surface.learn(training, fitted.calibration).tuned

    def filter(self, sample: Sample, fitted: Fitted, tuned: Arrays) -> Arrays:
        surface = Surface(fitted.calibration, tuned, sample.calendar)
        first, areas = surface.first_step(sample.training()), surface.area_loadings(sample)
        rows = {name: np.array([value]) for name, value in zip(_BY_PERIOD, _row(surface, first, areas), strict=True)}
        states = rows | _prefixed("tuned", tuned) | _checkpoint(first) | {"area_loadings": areas}
        return self.resume(sample, fitted, states)

    def resume(self, sample: Sample, fitted: Fitted, states: Arrays) -> Arrays:
        surface = Surface(fitted.calibration, _unprefixed("tuned", states), sample.calendar)
        step = Step(0, 0, _unprefixed("deviations", states), _unprefixed("trend", states))
        rows = list(zip(*(states[name] for name in _BY_PERIOD), strict=True))
        periods = range(sample.window.first + len(rows), sample.window.last + 1)
        for step in surface.steps(sample, periods, step):  # noqa: B020
            rows.append(_row(surface, step, states["area_loadings"]))
        return states | dict(zip(_BY_PERIOD, map(np.array, zip(*rows, strict=True)), strict=True)) | _checkpoint(step)

    def pricer(self, sample: Sample, fitted: Fitted, states: Arrays) -> Pricer:
        return _SurfacePricer(
            Surface(fitted.calibration, _unprefixed("tuned", states), sample.calendar), sample, states
        )

    def diagnostics(self, sample: Sample, fitted: Fitted, states: Arrays) -> Tables:
        static, tuned = fitted.calibration, _unprefixed("tuned", states)
        learnt = {"noise_scale": static["scale"], "noise_freedom": static["freedom"]}
        learnt |= {"static_knots": len(static["knots"]), "moving_knots": len(tuned["knots"])}
        moved = states["deviations"][:, : len(static["slopes"])]
        slopes = {
            period: static["slopes"] + moved[period - sample.window.first] for period in sample.window.published_periods
        }
        return {
            "parameters": parameter_table(sample, learnt | dict(zip(PRIOR, tuned["parameters"], strict=True))),
            "coefficients": coefficient_table(sample, slopes),
        }


class _SurfacePricer(Pricer):
    def __init__(self, surface: Surface, sample: Sample, states: Arrays) -> None:
        self.surface, self.sample, self.states = surface, sample, states
        self.described: list[tuple[Sample, np.ndarray, np.ndarray]] = []

    def parts(self, period: int, houses: Sample) -> np.ndarray:
        loadings, static_location = self._describe(houses)
        row, count = period - self.sample.window.first, houses.characteristics.shape[1]
        deviations = self.states["deviations"][row]
        characteristics = (
            houses.characteristics @ self.surface.static["slopes"] + loadings[:, :count] @ deviations[:count]
        )
        location = static_location + loadings[:, count:] @ deviations[count:]
        return np.column_stack([np.full(len(houses), self.states["level"][row]), characteristics, location])

    def is_within_support(self, houses: Sample) -> np.ndarray:
        return ~is_outside_support(self.surface.static, houses)

    def index_errors(self, period: int, groups: int) -> np.ndarray:
        return self.states["errors"][period - self.sample.window.first]

    def price_margins(self, period: int, houses: Sample) -> np.ndarray:
        # Each period's covariance is too large to store, and quick to filter again.
        first = self.surface.first_step(self.sample.training())
        step = self.surface.last_step(self.sample, range(self.sample.window.first + 1, period + 1), first)
        static = self.surface.static
        noise = stdtrit(static["freedom"], 0.975) * static["scale"]
        margins = np.sqrt(noise**2 + 1.96**2 * self.surface.variances(step, self._describe(houses)[0]))
        return np.where(is_outside_support(static, houses), np.nan, margins)

    def _describe(self, houses: Sample) -> tuple[np.ndarray, np.ndarray]:
        """Remembers the last two baskets, which are priced again and again."""
        for known, loadings, location in self.described:
            if known is houses:
                return loadings, location
        loadings, location = self.surface.loadings(houses), location_values(self.surface.static, houses)
        self.described = [*self.described[-1:], (houses, loadings, location)]
        return loadings, location


def _row(surface: Surface, step: Step, areas: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    return step.level, step.deviations["mean"], np.sqrt(surface.variances(step, areas))


def _checkpoint(step: Step) -> Arrays:
    return _prefixed("deviations", step.deviations) | _prefixed("trend", step.trend)


def _prefixed(prefix: str, arrays: Arrays) -> Arrays:
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def _unprefixed(prefix: str, arrays: Arrays) -> Arrays:
    return {name.removeprefix(f"{prefix}."): array for name, array in arrays.items() if name.startswith(f"{prefix}.")}
