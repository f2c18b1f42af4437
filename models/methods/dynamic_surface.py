"""The default method: one filter prices every house in every period.

A house's log price is the market's level, plus a static map of characteristics and places, plus the deviations from
that map that the filter follows. The estimators are in `models.dynamic`.
"""

from dataclasses import astuple, dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ..core.calibration_windows import CalibrationWindow
from ..core.diagnostic_tables import COEFFICIENTS, Tables, coefficient_table, parameter_table
from ..core.periods import Calendar
from ..core.region_tree import RegionTree
from ..core.regression import group_means
from ..core.sample import Sample
from ..core.storable import Storable
from ..dynamic.hierarchy import Hierarchy, PooledTraining
from ..dynamic.levels import Level
from ..dynamic.static_map import StaticMap, StaticMapFitter
from ..dynamic.surface import Surface, SurfaceParameters, SurfaceState
from ..dynamic.vintages import MarketFilter, PeriodEstimate, Vintage, VintageFilter
from ..indexes.imputation import Basket, ImputationSettings
from ..indexes.index_numbers import is_geometric
from ..indexes.intervals import Z_95
from ..indexes.pricer import Pricer
from .base import ImputationMethod, Method
from .fitting import Fitted

_MARKET_KNOTS = 40  # the filter's cost is cubic in them, and momentum doubles the state
_PARAMETER_NAMES = ("trait_jitter", "surface_jitter", "area_jitter", "reach")  # as parameters.csv has them


@dataclass(frozen=True)
class SurfaceStates(Storable):
    """The estimates for a calibration's periods so far."""

    parameters: SurfaceParameters
    basket_loadings: np.ndarray  # the market and then its areas × deviations
    levels: np.ndarray  # periods
    deviations: np.ndarray  # periods × deviations
    errors: np.ndarray  # periods × the market and its areas: standard errors of the log level
    persistence: np.ndarray  # likewise: the errors' correlation with those of the period before
    last: SurfaceState | Vintage | None  # to resume from

    @classmethod
    def of(
        cls,
        parameters: SurfaceParameters,
        basket_loadings: np.ndarray,
        estimates: list[PeriodEstimate],
        last: SurfaceState | Vintage,
    ) -> "SurfaceStates":
        """Returns the states, given an estimate for each period from the calibration's first."""
        levels, deviations, errors, persistence = map(np.array, zip(*estimates, strict=True))
        return cls(parameters, basket_loadings, levels, deviations, errors, persistence, last)

    def extended(self, surface: Surface, sample: Sample) -> "SurfaceStates":
        """Returns the states with the sample's later periods added."""
        periods = range(sample.window.first + len(self.levels), sample.window.last + 1)
        estimates = list(map(PeriodEstimate, self.levels, self.deviations, self.errors, self.persistence))
        last = self.last
        assert last
        if isinstance(last, Vintage):
            filter_class = MarketFilter if isinstance(last.trend, list) else VintageFilter
            filtered = filter_class(surface, self.basket_loadings).append(sample, periods, last)
        else:
            filtered = (
                (_filtered(surface, state, self.basket_loadings), state)
                for state in surface.states(sample, periods, last)
            )
        for estimate, last in filtered:  # noqa: B007
            estimates.append(estimate)
        return SurfaceStates.of(self.parameters, self.basket_loadings, estimates, last)


def _filtered(surface: Surface, state: SurfaceState, basket_loadings: np.ndarray) -> PeriodEstimate:
    errors = np.sqrt(surface.variances(state, basket_loadings))
    return PeriodEstimate(state.level, state.deviations.mean, errors, np.full(len(errors), np.nan))


_Map = Fitted[StaticMap, None]  # The static map is learnt once for a calibration, and no period has a fit.


class DynamicSurface(ImputationMethod):
    """A filter of the market's trend, the characteristic prices and a surface of location, with intervals."""

    resumes = True
    has_group_trends = True
    is_corrected = True
    former_defaults = Method.former_defaults | {"hierarchy": False}
    vintage_filter: ClassVar[type[VintageFilter]] = VintageFilter
    tables = {
        "parameters": "A sale's noise in logs and the weight of its tails, the maps' knots, and how far the prices of "
        "characteristics, places and areas wander in a year.",
    } | COEFFICIENTS

    basket: Basket = "last-year"
    """The houses that are priced: each "period"'s own sales, the calibration's "last-year" of sales, or the "stock"."""
    hierarchy: bool = True
    """Whether sales that span several cities or regions get a surface for each market, under a national trend."""

    @property
    def market_method(self) -> "MarketSurface | None":
        if not (self.hierarchy and self.is_anchored and not self.strata):
            return None
        return MarketSurface.model_construct(None, **dict(self) | {"by_area": True})

    def as_model(self) -> Self:
        return self._without_index_settings()

    @property
    def fitter(self) -> StaticMapFitter:
        return StaticMapFitter()

    def tune(self, training: Sample, fitted: _Map) -> SurfaceParameters:
        return Surface.learn(training, fitted.calibration, self.screen.follows_recoding)

    @property
    def reads_arrivals(self) -> bool:
        return self.is_anchored

    @property
    def imputation_settings(self) -> ImputationSettings:
        is_from_states = self.is_anchored and self.basket == "last-year" and is_geometric(self.formula)
        return replace(super().imputation_settings, is_from_states=is_from_states)

    def filter(self, sample: Sample, fitted: _Map, tuned: SurfaceParameters) -> SurfaceStates:
        surface = Surface(fitted.calibration, tuned, sample.calendar)
        basket_loadings = surface.basket_loadings(sample)
        if self.reads_arrivals:
            estimates, last = self.vintage_filter(surface, basket_loadings).smooth_training(sample)
        else:
            last = surface.first_state(sample.training())
            estimates = [_filtered(surface, last, basket_loadings)]
        return SurfaceStates.of(tuned, basket_loadings, estimates, last).extended(surface, sample)

    def resume(self, sample: Sample, fitted: _Map, states: SurfaceStates) -> SurfaceStates:
        return states.extended(Surface(fitted.calibration, states.parameters, sample.calendar), sample)

    def training_states(self, states: SurfaceStates, window: CalibrationWindow) -> SurfaceStates:
        trained = slice(window.trained_through - window.first + 1)
        by_period = {name: getattr(states, name)[trained] for name in ("levels", "deviations", "errors", "persistence")}
        return replace(states, **by_period, last=None)

    def pricer(self, sample: Sample, fitted: _Map, states: SurfaceStates) -> Pricer:
        return _SurfacePricer(Surface(fitted.calibration, states.parameters, sample.calendar), sample, states)

    def diagnostics(self, sample: Sample, fitted: _Map, states: SurfaceStates) -> Tables:
        static = fitted.calibration
        tuned = states.parameters
        learnt = {"noise_scale": static.noise_scale, "noise_freedom": static.noise_freedom}
        learnt |= {"static_knots": len(static.basis), "moving_knots": len(tuned.basis.kernels)}
        return {
            "parameters": parameter_table(
                sample, learnt | dict(zip(_PARAMETER_NAMES, astuple(tuned.deviations), strict=True))
            ),
            "coefficients": coefficient_table(sample, _slopes(sample, static, states)),
        }

    def coefficients(self, sample: Sample, fitted: _Map, states: SurfaceStates) -> pd.DataFrame:
        surface = Surface(fitted.calibration, states.parameters, sample.calendar)
        errors = dict(enumerate(surface.slope_errors(sample, self.reads_arrivals), sample.window.first))
        return coefficient_table(sample, _slopes(sample, fitted.calibration, states), errors)


def _slopes(sample: Sample, static: StaticMap, states: SurfaceStates) -> dict[int, np.ndarray]:
    """Returns the prices of the characteristics in each period that the calibration publishes."""
    moved = states.deviations[:, : len(static.slopes)]
    return {period: static.slopes + moved[period - sample.window.first] for period in sample.window.published_periods}


class MarketSurface(DynamicSurface):
    """The dynamic surface of one market in a country. Its states have no levels until they are pooled."""

    vintage_filter = MarketFilter

    @property
    def fitter(self) -> StaticMapFitter:
        return StaticMapFitter(most_sales=40_000, most_knots=300)  # a sixth of the work, for hardly more noise

    def tune(self, training: Sample, fitted: _Map) -> SurfaceParameters:
        return Surface.learn(
            training, fitted.calibration, self.screen.follows_recoding, has_momentum=True, most_knots=_MARKET_KNOTS
        )

    def training_readings(self, states: SurfaceStates) -> np.ndarray:
        return _readings_by_closing(states)[0]

    def pool_training(self, tree: RegionTree, window: CalibrationWindow, readings: list[np.ndarray]) -> PooledTraining:
        return Hierarchy(tree, Calendar(self.frequency), window).smooth_training(readings)

    def pool(
        self, tree: RegionTree, window: CalibrationWindow, training: PooledTraining, states: list[SurfaceStates]
    ) -> tuple[list[SurfaceStates], np.ndarray]:
        hierarchy = Hierarchy(tree, Calendar(self.frequency), window)
        later_readings = [_readings_by_closing(market)[1:] for market in states]
        levels = hierarchy.levels(training, later_readings)
        pooled = []
        for node, market in zip(tree.markets, states, strict=True):
            level = Level(levels.mean[:, [node]], levels.variance[:, [node]], levels.persistence[:, [node]])
            # The error of an area's index is that of the pooled level, and that of the market's deviations.
            total = level.plus(Level(0, market.errors**2, market.persistence))
            errors = np.sqrt(total.variance)
            pooled.append(replace(market, levels=total.mean[:, 0], errors=errors, persistence=total.persistence))
        return pooled, np.array([np.sqrt(levels.variance), levels.persistence])


def _readings_by_closing(states: Any) -> list[np.ndarray]:
    """Returns a market's measurements of its level: those of the training periods, and then each later closing's."""
    return states.last.trend


class _SurfacePricer(Pricer):
    """Prices houses by the static map and each period's filtered level and deviations."""

    def __init__(self, surface: Surface, sample: Sample, states: SurfaceStates) -> None:
        self.surface = surface
        self.sample = sample
        self.states = states
        self.described: list[tuple[Sample, np.ndarray, np.ndarray]] = []  # see `_describe`

    def parts(self, period: int, houses: Sample) -> np.ndarray:
        loadings, static_location = self._describe(houses)
        row = period - self.sample.window.first
        count = houses.characteristics.shape[1]
        deviations = self.states.deviations[row]
        characteristics = houses.characteristics @ self.surface.static.slopes + loadings[:, :count] @ deviations[:count]
        location = static_location + loadings[:, count:] @ deviations[count:]
        return np.column_stack([np.full(len(houses), self.states.levels[row]), characteristics, location])

    def basket_levels(self, periods: range) -> np.ndarray:
        return self._levels(periods, self.states.basket_loadings)

    def mean_log_prices(self, periods: range, houses: Sample, group_of: np.ndarray) -> np.ndarray:
        return self._levels(periods, group_means(self.surface.loadings(houses), group_of))

    def is_within_support(self, houses: Sample) -> np.ndarray:
        return ~self.surface.static.is_outside_support(houses)

    def index_errors(self, period: int, groups: int) -> np.ndarray:
        return self.states.errors[period - self.sample.window.first]

    def error_persistence(self, period: int, groups: int) -> np.ndarray:
        return self.states.persistence[period - self.sample.window.first]

    def price_margins(self, period: int, houses: Sample) -> np.ndarray:
        # Each period's covariance is too large to store, and quick to filter again.
        first = self.surface.first_state(self.sample.training())
        state = self.surface.last_state(self.sample, range(self.sample.window.first + 1, period + 1), first)
        static = self.surface.static
        noise = stdtrit(static.noise_freedom, 0.975) * static.noise_scale
        loadings, _ = self._describe(houses)
        margins = np.sqrt(noise**2 + Z_95**2 * self.surface.variances(state, loadings))
        return np.where(static.is_outside_support(houses), np.nan, margins)

    def _levels(self, periods: range, loadings: np.ndarray) -> np.ndarray:
        rows = np.array(periods) - self.sample.window.first
        # einsum, unlike BLAS, gives a row the same bits however many rows come with it.
        return self.states.levels[rows, None] + np.einsum("pd,gd->pg", self.states.deviations[rows], loadings)

    def _describe(self, houses: Sample) -> tuple[np.ndarray, np.ndarray]:
        """Returns the houses' loadings and static location. It keeps the last two baskets, which recur."""
        for known, loadings, location in self.described:
            if known is houses:
                return loadings, location
        loadings = self.surface.loadings(houses)
        location = self.surface.static.location(houses)
        self.described = [*self.described[-1:], (houses, loadings, location)]
        return loadings, location
