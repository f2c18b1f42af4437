"""The dynamic surface of one calibration, which joins the static map, the deviations and the trend.

`Surface.learn` estimates the parameters from the training sales. A `Surface` with those parameters then filters the
periods: each period's sales update first the deviations and then the trend.

A house's loading on a deviation is what one unit of that deviation adds to its log price. A sale's net price is its log
price minus what the static map gives for its characteristics and its place.
"""

import math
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

_YEARLY_SALES_PER_KNOT = 150
_MOST_KNOTS = 80
_MOST_MOVING_AREAS = 200  # with coordinates and more areas than this, the areas move only with the coarse surface
_TUNING_STEPS = 24  # deviations move slowly, so the periods are pooled into this many to estimate their variances
_REFERENCE_SALES = 20_000  # that place the knots and define the average house


@dataclass(frozen=True)
class MovingBasis(Storable):
    """What is needed to compute a house's loadings on the deviations."""

    kernels: KernelBasis  # of the coarse surface
    interpolation: np.ndarray  # knots × knots: turns the kernels into weights on the surface's values at the knots
    areas: int  # how many areas have a deviation: all or none
    centre: np.ndarray | float = 0.0  # deviations: the loadings of the average house, which are subtracted
    area_eras: CodingEras | None = None  # so that renaming all areas adds nothing to the level's uncertainty


@dataclass(frozen=True)
class SurfaceParameters(Storable):
    """What the filter learns from the training sales, besides the static map."""

    basis: MovingBasis
    deviations: DeviationParameters
    has_momentum: bool = False  # whether each deviation has a slope


@dataclass(frozen=True)
class SurfaceState(Storable):
    """The state of the filter after one period."""

    level: float  # the log price of the average house
    level_variance: float
    deviations: DeviationState
    trend: TrendState


@dataclass(frozen=True)
class Surface:
    """The dynamic surface of one calibration: its fitted parameters, and the filter that uses them."""

    static: StaticMap
    parameters: SurfaceParameters
    calendar: Calendar

    @classmethod
    def learn(
        cls,
        training: Sample,
        static: StaticMap,
        follows_recoding: bool = False,
        has_momentum: bool = False,
        most_knots: int = _MOST_KNOTS,
    ) -> SurfaceParameters:
        """Places the knots of the coarse surface, and estimates how fast the deviations move.

        Args:
            training: The calibration's training sales.
            static: The static map of those sales.
            follows_recoding: Whether to allow for a renaming of all areas within the training periods.
            has_momentum: Whether each deviation gets a damped slope.
            most_knots: The largest number of knots for the coarse surface.
        """
        periods = training.window.last - training.window.first + 1
        reference = training.take(np.argsort(training.row_id)[:_REFERENCE_SALES])
        areas = len(training.area_names)
        if len(static.basis):
            yearly_sales = len(training) / (periods * training.calendar.years)
            knot_count = int(np.clip(yearly_sales / _YEARLY_SALES_PER_KNOT, 8, most_knots))
            basis = _coarse_basis(reference, knot_count)
        else:
            basis = MovingBasis(static.basis, np.empty((0, 0)), areas)
        if follows_recoding and basis.areas:
            basis = replace(basis, area_eras=CodingEras.learn(training.area, training.period, areas))

        # With centred loadings the deviations add nothing for the average house, whose log price is then the trend.
        uncentred = cls(static, SurfaceParameters(basis, DeviationParameters()), training.calendar)
        basis = replace(basis, centre=uncentred.loadings(reference).mean(axis=0))
        surface = cls(static, SurfaceParameters(basis, DeviationParameters(), has_momentum), training.calendar)
        tuned = surface._tune_deviations(training, math.ceil(periods / _TUNING_STEPS))
        return SurfaceParameters(basis, tuned, has_momentum)

    @property
    def basis(self) -> MovingBasis:
        return self.parameters.basis

    @cached_property
    def trend_filter(self) -> TrendFilter:
        return TrendFilter(self.calendar.years)

    @cached_property
    def deviation_filter(self) -> DeviationFilter:
        return self._filter_class(
            characteristics=len(self.static.slopes),
            knots=self.basis.kernels.knots,
            areas=self.basis.areas,
            parameters=self.parameters.deviations,
            step=self.calendar.years,
        )

    @property
    def noise(self) -> float:
        """The variance of Gaussian noise that is as informative as the Student-t: its inverse Fisher information."""
        freedom = self.static.noise_freedom
        return self.static.noise_scale**2 * (freedom + 3) / (freedom + 1)

    def loadings(self, houses: Sample, is_outside: np.ndarray | None = None) -> np.ndarray:
        """Returns the houses' loadings minus those of the average house, as houses × deviations.

        Args:
            houses: Any houses.
            is_outside: Which of them lie outside the static map's support, if the caller knows that already.
        """
        on_knots = np.empty((len(houses), 0))
        if len(self.basis.kernels):
            on_knots = self.basis.kernels.at(houses) @ self.basis.interpolation
        if self.basis.area_eras:
            in_area = self.basis.area_eras.dummies(houses.area)
        else:
            in_area = houses.area[:, None] == np.arange(self.basis.areas)
        if is_outside is None:
            is_outside = self.static.is_outside_support(houses)
        return np.column_stack([houses.characteristics, is_outside, on_knots, in_area]) - self.basis.centre

    def loadings_of_sales(self, sales: Sample) -> np.ndarray:
        """Returns `loadings` for sales that the filter reads more than once, using the static map's cache."""
        return self.loadings(sales, self.static.sale_locations(sales).is_outside_support)

    def basket_loadings(self, sample: Sample) -> np.ndarray:
        """Returns the mean loadings of the last training year's baskets, as (the market, then its areas) × deviations.

        An area without a basket has zeros.
        """
        market_basket, area_baskets = last_year(sample.training())
        loadings = np.zeros((len(sample.area_names) + 1, np.size(self.basis.centre)))
        loadings[0] = self.loadings(market_basket).mean(axis=0)
        areas, area_of = np.unique(area_baskets.area, return_inverse=True)
        loadings[areas + 1] = group_means(self.loadings(area_baskets), area_of)
        return loadings

    def robust_net_prices(self, sales: Sample, expected: np.ndarray | float) -> np.ndarray:
        """Returns the net prices with each residual replaced by its Student-t score, as in Masreliez's filter.

        An extreme price then counts for little. A sale outside the static map's support keeps its net price, because a
        large residual there shows the price of a new district.

        Args:
            sales: The sales of one period.
            expected: What the deviations are expected to add to each sale's log price. The period's level is not part
                of it, and is estimated here.
        """
        net_price = self._net_prices(sales)
        is_outside = self.static.sale_locations(sales).is_outside_support
        if is_outside.all():
            return net_price
        is_inside = ~is_outside
        residuals = net_price - expected
        residuals = residuals - np.median(residuals[is_inside])
        for _ in range(3):  # iterate toward the Student-t estimate of the period's level
            weights = self._student_t_weights(residuals)
            residuals = residuals - (residuals * weights)[is_inside].sum() / weights[is_inside].sum()
        weights = self._student_t_weights(residuals)
        return np.where(is_outside, net_price, net_price - (1 - weights) * residuals)

    def first_state(self, training: Sample) -> SurfaceState:
        """Returns the state after the first training period.

        In the calibration of the history, the filter reaches that state by running backward through all training
        periods. So the base does not rest on one period's few sales, and the seasonal cycle is known from the start.
        """
        window = training.window
        if not window.is_history:
            # A later calibration publishes nothing near its start. A backward pass would only count its sales twice.
            prior = self._prior_state(training, window.first)
            return self.last_state(training, range(window.first, window.first + 1), prior)
        prior = self._prior_state(training, window.last)
        backward = self.last_state(training, range(window.last, window.first - 1, -1), prior)
        start = self.trend_filter.restart(backward.level, backward.trend)
        year = training.calendar.middle_in_years(window.first)
        trend = self.trend_filter.advance(start, year, backward.level, backward.level_variance).state
        return replace(backward, trend=trend)

    def states(self, sample: Sample, periods: range, state: SurfaceState) -> Iterator[SurfaceState]:
        """Filters some periods, and yields the state after each.

        Args:
            sample: Sales that include those of the periods.
            periods: Consecutive periods, forward or backward in time.
            state: The state just before the first of them.
        """
        for period in periods:
            sales = sample.at(period)
            deviations = self.deviation_filter.predict(state.deviations)
            measured = np.nan
            variance = np.nan
            if len(sales):
                loadings = self.loadings_of_sales(sales)
                net_price = self.robust_net_prices(sales, loadings @ deviations.mean)
                evidence = Evidence.of(loadings, net_price, self.noise)
                deviations = self.deviation_filter.update(deviations, evidence).state
                mean_loadings = loadings.mean(axis=0)
                measured = net_price.mean() - mean_loadings @ deviations.mean
                variance = self.noise / len(sales) + mean_loadings @ deviations.covariance @ mean_loadings
            trend = self.trend_filter.advance(state.trend, sample.calendar.middle_in_years(period), measured, variance)
            state = SurfaceState(trend.level, trend.variance, deviations, trend.state)
            yield state

    def last_state(self, sample: Sample, periods: range, state: SurfaceState) -> SurfaceState:
        """Filters the periods as `states` does, and returns only the final state."""
        last = state
        for later in self.states(sample, periods, state):
            last = later
        return last

    def variances(self, state: SurfaceState, loadings: np.ndarray) -> np.ndarray:
        """Returns the variance of each house's estimated log value, given the loadings as houses × deviations."""
        return state.level_variance + ((loadings @ state.deviations.covariance) * loadings).sum(axis=1)

    def slope_errors(self, sample: Sample, is_smoothed: bool) -> np.ndarray:
        """Returns the standard errors of the characteristic prices, as periods × regressors.

        The prior of the deviations is wide, so their errors include those of the static slopes. No stored state keeps
        these errors, so the periods are filtered again.

        Args:
            sample: The calibration's sales.
            is_smoothed: Whether the training periods are smoothed, and not only filtered.
        """
        if is_smoothed:
            states = self._smoothed_deviations(sample)
        else:
            first = self.first_state(sample.training())
            later = self.states(sample, range(sample.window.first + 1, sample.window.last + 1), first)
            states = [first.deviations, *(state.deviations for state in later)]
        return np.sqrt([np.diag(state.covariance)[: len(self.static.slopes)] for state in states])

    @property
    def _filter_class(self) -> type[DeviationFilter]:
        return MomentumFilter if self.parameters.has_momentum else DeviationFilter

    def _tune_deviations(self, training: Sample, periods_per_step: int) -> DeviationParameters:
        """Estimates the deviations' parameters, with the training periods pooled into longer steps."""
        pooled = []
        for first in range(training.window.first, training.window.last + 1, periods_per_step):
            periods = range(first, first + periods_per_step)
            pooled.append(reduce(add, (self._evidence(training.at(period)) for period in periods)))
        return estimate_parameters(
            characteristics=len(self.static.slopes),
            knots=self.basis.kernels.knots,
            areas=self.basis.areas,
            periods=pooled,
            step=periods_per_step * self.calendar.years,
            filter_class=self._filter_class,
        )

    def _prior_state(self, training: Sample, period: int) -> SurfaceState:
        """Returns the state before any sale is read, with the trend centred on the net prices near this period."""
        sales = training.at(training.latest_with_sales(period))
        return SurfaceState(
            0, 0, self.deviation_filter.start(), self.trend_filter.start(self._net_prices(sales).mean())
        )

    def _smoothed_deviations(self, sample: Sample) -> list[DeviationState]:
        """Returns the deviations in every period: smoothed in the training periods, and filtered after them."""
        window = sample.window
        model = self.deviation_filter
        state = model.start()
        states = []
        for period in range(window.first, window.last + 1):
            state = model.update(model.predict(state), self._evidence(sample.at(period))).state
            states.append(state)
        for position in reversed(range(window.trained_through - window.first)):
            states[position] = model.smooth(states[position], states[position + 1]).state
        return states

    def _net_prices(self, sales: Sample) -> np.ndarray:
        return sales.log_price - sales.characteristics @ self.static.slopes - self.static.sale_locations(sales).value

    def _student_t_weights(self, residuals: np.ndarray) -> np.ndarray:
        freedom = self.static.noise_freedom
        return (freedom + 3) / (freedom + (residuals / self.static.noise_scale) ** 2)

    def _evidence(self, sales: Sample) -> Evidence:
        """Returns one period's evidence without any state: extreme prices are judged against deviations of zero."""
        if not len(sales):
            count = np.size(self.basis.centre)
            return Evidence(np.zeros((count, count)), np.zeros(count))
        return Evidence.of(self.loadings_of_sales(sales), self.robust_net_prices(sales, 0.0), self.noise)


def _coarse_basis(sales: Sample, knot_count: int) -> MovingBasis:
    """Returns the uncentred basis of a market with coordinates, with knots where these sales are."""
    located = sales.take(~np.isnan(sales.places[:, 0]))
    knots = place_knots(located.places, knot_count)
    reach = 3 * spacing(knots)
    kernels = KernelBasis(knots, reach, area_means(matern(cdist(located.places, knots), reach), located))
    interpolation = np.linalg.inv(matern(cdist(knots, knots), reach) + 1e-6 * np.eye(len(knots)))
    areas = len(sales.area_names)
    return MovingBasis(kernels, interpolation, areas if areas <= _MOST_MOVING_AREAS else 0)
