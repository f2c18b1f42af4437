"""The dynamic surface's filter, in which each period's sales update the deviations and then the trend."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add

import numpy as np
from scipy.spatial.distance import cdist

from ..core.coding_eras import CodingEras
from ..core.periods import Calendar
from ..core.regression import group_means
from ..core.sample import Sample
from ..core.storable import Storable
from ..indexes.baskets import last_year
from .deviations import DeviationFilter, DeviationParameters, DeviationState, Evidence, estimate_parameters
from .knots import KernelBasis, matern, place_knots, spacing
from .momentum import MomentumFilter
from .static_map import StaticMap, area_means
from .trend import TrendFilter, TrendState

_YEARLY_SALES_PER_KNOT, _MOST_KNOTS = 150, 80
_MOST_MOVING_AREAS = 200  # with coordinates; beyond, the surface alone moves the areas
_TUNING_STEPS = 24  # deviations move slowly, so periods are pooled into this many to estimate their variances
_REFERENCE_SALES = 20_000


@dataclass(frozen=True)
class MovingBasis(Storable):
    """This basis turns a house into its loadings on the deviations."""

    kernels: KernelBasis
    interpolation: np.ndarray  # knots × knots: from the kernels to weights on the surface's values at the knots
    areas: int  # how many areas move on their own: all or none
    centre: np.ndarray | float = 0.0  # deviations: the loadings of the average house
    area_eras: CodingEras | None = None  # so that renaming all areas adds nothing to the level's uncertainty


@dataclass(frozen=True)
class SurfaceParameters(Storable):
    """These parameters are what the filter learns from the training sales."""

    basis: MovingBasis
    deviations: DeviationParameters
    has_momentum: bool = False


@dataclass(frozen=True)
class Step(Storable):
    """A step is the state of the filter after one period."""

    level: float  # the log price of the average house
    level_variance: float
    deviations: DeviationState
    trend: TrendState


@dataclass(frozen=True)
class Surface:
    """The dynamic surface of one calibration."""

    static: StaticMap
    parameters: SurfaceParameters
    calendar: Calendar

    @classmethod
    def learn(
        cls,
        training: Sample,
        static: StaticMap,
        is_robust: bool = False,
        has_momentum: bool = False,
        most_knots: int = _MOST_KNOTS,
    ) -> SurfaceParameters:
        """Places the moving knots and estimates the deviations' variances."""
        periods = training.window.last - training.window.first + 1
        reference = training.take(np.argsort(training.row_id)[:_REFERENCE_SALES])
        located = reference.take(~np.isnan(reference.places[:, 0]))
        areas = len(training.area_names)
        basis = MovingBasis(static.basis, np.empty((0, 0)), areas)
        if len(static.basis):
            yearly_sales = len(training) / (periods * training.calendar.years)
            knots = place_knots(located.places, int(np.clip(yearly_sales / _YEARLY_SALES_PER_KNOT, 8, most_knots)))
            reach = 3 * spacing(knots)
            basis = MovingBasis(
                KernelBasis(knots, reach, area_means(matern(cdist(located.places, knots), reach), located)),
                np.linalg.inv(matern(cdist(knots, knots), reach) + 1e-6 * np.eye(len(knots))),
                areas if areas <= _MOST_MOVING_AREAS else 0,
            )
        if is_robust and basis.areas:
            basis = replace(basis, area_eras=CodingEras.learn(training.area, training.period, areas))
        # Centred, the deviations are zero for the average house, whose price is then the trend.
        uncentred = cls(static, SurfaceParameters(basis, DeviationParameters()), training.calendar)
        basis = replace(basis, centre=uncentred.loadings(reference).mean(axis=0))
        surface = cls(static, SurfaceParameters(basis, DeviationParameters()), training.calendar)
        pooled = -(-periods // _TUNING_STEPS)
        evidence = [
            reduce(add, (surface._plain_evidence(training.at(period)) for period in range(first, first + pooled)))
            for first in range(training.window.first, training.window.last + 1, pooled)
        ]
        sizes = len(static.slopes), basis.kernels.knots, basis.areas
        kind = MomentumFilter if has_momentum else DeviationFilter
        tuned = estimate_parameters(*sizes, evidence, pooled * training.calendar.years, kind)
        return SurfaceParameters(basis, tuned, has_momentum)

    @property
    def basis(self) -> MovingBasis:
        return self.parameters.basis

    @cached_property
    def trend_filter(self) -> TrendFilter:
        return TrendFilter(self.calendar.years)

    @cached_property
    def deviation_filter(self) -> DeviationFilter:
        sizes = len(self.static.slopes), self.basis.kernels.knots, self.basis.areas
        kind = MomentumFilter if self.parameters.has_momentum else DeviationFilter
        return kind(*sizes, self.parameters.deviations, self.calendar.years)

    @property
    def noise(self) -> float:
        """The variance of a Gaussian sale that is as informative as a Student-t one: its inverse Fisher information."""
        freedom = self.static.noise_freedom
        return self.static.noise_scale**2 * (freedom + 3) / (freedom + 1)

    def loadings(self, houses: Sample, is_outside: np.ndarray | None = None) -> np.ndarray:
        """Returns what a unit of each deviation adds to each house's log price, as houses × deviations."""
        at_knots = np.empty((len(houses), 0))
        if len(self.basis.kernels):
            at_knots = self.basis.kernels.at(houses) @ self.basis.interpolation
        eras = self.basis.area_eras
        in_area = eras.dummies(houses.area) if eras else houses.area[:, None] == np.arange(self.basis.areas)
        is_outside = self.static.is_outside_support(houses) if is_outside is None else is_outside
        return np.column_stack([houses.characteristics, is_outside, at_knots, in_area]) - self.basis.centre

    def loadings_of_sales(self, sales: Sample) -> np.ndarray:
        return self.loadings(sales, self.static.of_sales(sales)[1])

    def area_loadings(self, sample: Sample) -> np.ndarray:
        """Returns the mean loadings of the last training year's sales: a row for the market, then one for each area."""
        market, areas = last_year(sample.training())
        loadings = np.zeros((len(sample.area_names) + 1, np.size(self.basis.centre)))
        loadings[0] = self.loadings(market).mean(axis=0)
        present, area_of = np.unique(areas.area, return_inverse=True)
        loadings[present + 1] = group_means(self.loadings(areas), area_of)
        return loadings

    def first_step(self, training: Sample) -> Step:
        """Returns the state in the first period, which for the history is filtered backward through the training sales.

        So the base doesn't rest on its own few sales, and the first years don't have to learn the seasons.
        """
        periods = range(training.window.last, training.window.first - 1, -1)
        opening = training.at(training.latest_with_sales(periods[0 if training.window.is_history else -1]))
        blank = Step(0, 0, self.deviation_filter.start(), self.trend_filter.start(self._net_price(opening).mean()))
        # A later calibration publishes nothing near its start, and would only count its sales twice.
        if not training.window.is_history:
            return self.last_step(training, periods[-1:], blank)
        backward = self.last_step(training, periods, blank)
        start, year = (
            self.trend_filter.restart(backward.level, backward.trend),
            mid_year(training.calendar, periods[-1]),
        )
        trend = self.trend_filter.advance(start, year, backward.level, backward.level_variance)[0]
        return Step(backward.level, backward.level_variance, backward.deviations, trend)

    def steps(self, sample: Sample, periods: range, step: Step) -> Iterator[Step]:
        """Yields the state after each of the periods, starting from `step`, the state just before them."""
        for period in periods:
            houses, deviations = sample.at(period), self.deviation_filter.predict(step.deviations)
            measured, variance = np.nan, np.nan
            if len(houses):
                loadings = self.loadings_of_sales(houses)
                net_price = self.tempered(houses, loadings @ deviations.mean)
                deviations = self.deviation_filter.update(deviations, Evidence.of(loadings, net_price, self.noise))[0]
                mix = loadings.mean(axis=0)
                measured = net_price.mean() - mix @ deviations.mean
                variance = self.noise / len(houses) + mix @ deviations.covariance @ mix
            trend, level, level_variance = self.trend_filter.advance(
                step.trend, mid_year(sample.calendar, period), measured, variance
            )
            step = Step(level, level_variance, deviations, trend)
            yield step

    def last_step(self, sample: Sample, periods: range, step: Step) -> Step:
        """Filters through the periods from `step`, and returns only the final state."""
        return reduce(lambda _, later: later, self.steps(sample, periods, step), step)

    def variances(self, step: Step, loadings: np.ndarray) -> np.ndarray:
        """Returns the variance of the estimated log value of each house with these loadings."""
        return step.level_variance + ((loadings @ step.deviations.covariance) * loadings).sum(axis=1)

    def slope_errors(self, sample: Sample, is_smoothed: bool) -> np.ndarray:
        """Returns the standard errors of the characteristic prices, as periods × regressors.

        The deviations' prior is wide, so their errors are also those of the static slopes. No state keeps them.
        """
        window, model = sample.window, self.deviation_filter
        if is_smoothed:
            states = [model.start()]
            for period in range(window.first, window.last + 1):
                states.append(model.update(model.predict(states[-1]), self._plain_evidence(sample.at(period)))[0])
            del states[0]
            for at in reversed(range(window.trained_through - window.first)):
                states[at] = model.smooth(states[at], states[at + 1])[0]
        else:
            first = self.first_step(sample.training())
            steps = self.steps(sample, range(window.first + 1, window.last + 1), first)
            states = [first.deviations, *(step.deviations for step in steps)]
        return np.sqrt([np.diag(state.covariance)[: len(self.static.slopes)] for state in states])

    def _net_price(self, houses: Sample) -> np.ndarray:
        return houses.log_price - houses.characteristics @ self.static.slopes - self.static.of_sales(houses)[0]

    def tempered(self, houses: Sample, expected: np.ndarray | float) -> np.ndarray:
        """Returns the net prices with each residual replaced by its Student-t score, as in Masreliez's filter.

        A freak price then counts for little. A new district's prices are not freaks, and stay as they are.
        """
        freedom, scale = self.static.noise_freedom, self.static.noise_scale
        net_price, is_new = self._net_price(houses), self.static.of_sales(houses)[1]
        if is_new.all():
            return net_price
        residuals = net_price - expected
        residuals = residuals - np.median(residuals[is_known := ~is_new])
        for _ in range(3):
            weights = (freedom + 3) / (freedom + (residuals / scale) ** 2)
            residuals = residuals - (residuals * weights)[is_known].sum() / weights[is_known].sum()
        weights = (freedom + 3) / (freedom + (residuals / scale) ** 2)
        return np.where(is_new, net_price, net_price - (1 - weights) * residuals)

    def _plain_evidence(self, houses: Sample) -> Evidence:
        if not len(houses):
            levels = np.size(self.basis.centre)
            return Evidence(np.zeros((levels, levels)), np.zeros(levels))
        return Evidence.of(self.loadings_of_sales(houses), self.tempered(houses, 0.0), self.noise)


def mid_year(calendar: Calendar, period: int) -> float:
    """Returns the middle of the period, in years since 1970."""
    return float(calendar.middle(period)) / 365.2425
