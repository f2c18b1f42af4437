"""Estimates the dynamic surface from all the sales that were known when each period closed.

The training periods are smoothed. After them, the filter reads each sale when it becomes known. A late sale improves
the measurement of its own period, and so the present level. A period closes some days after its end, and the sales of
those days show where the market went next.

A period is settled once no late sale can change it. A vintage is what the filter knows at one closing.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np

from ..core.calibration_windows import CalibrationWindow
from ..core.sample import Sample
from ..core.storable import Storable
from ..preparation.delays import RegistrationBias
from ..preparation.journal import late_periods, news_at
from .deviations import DeviationState, Evidence
from .levels import Level, LevelFilter
from .surface import Surface
from .trend import Measurement, TrendState

_MOST_KEPT_LOADINGS = 15_000_000  # if the training sales have more loadings, the smoother computes them again


@dataclass(frozen=True)
class Observations(Storable):
    """What each of some sales says about the market's log level. Every field is an array over the sales.

    The sales of one period that are read together form a batch. They share an error, which comes from the deviations.
    """

    row_id: np.ndarray
    period: np.ndarray
    level: np.ndarray  # the log price minus all that the house and its place add
    shared_variance: np.ndarray  # the variance of the batch's shared error, times the number of sales in the batch

    @classmethod
    def of(cls, sales: Sample, levels: np.ndarray, shared_variance: float) -> "Observations":
        """Returns the observations of one batch, given each sale's level and the variance of the shared error."""
        return cls(sales.row_id, sales.period, levels, np.full(len(sales), len(sales) * shared_variance))

    @classmethod
    def joined(cls, parts: list["Observations"]) -> "Observations":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def take(self, rows: np.ndarray) -> "Observations":
        return Observations(*(getattr(self, field.name)[rows] for field in fields(self)))

    def without(self, row_ids: np.ndarray) -> "Observations":
        return self.take(~np.isin(self.row_id, row_ids))


@dataclass(frozen=True)
class Vintage(Storable):
    """All that the filter carries from the closing of one period to the closing of the next."""

    bias: RegistrationBias
    deviations: DeviationState
    settled: int  # the last settled period
    trend: TrendState | list[np.ndarray]  # the state after that period; in a `MarketFilter`, each closing's readings
    recent: Observations  # of the periods after the settled one


class PeriodEstimate(NamedTuple):
    """The estimates from which one period's indexes are published."""

    level: float  # the log price of the average house
    deviations: np.ndarray
    errors: np.ndarray  # the market, then its areas: standard errors of the log level
    persistence: np.ndarray  # the correlation of each error with that of the period before

    @classmethod
    def of(cls, level: Level, deviations: np.ndarray, deviation_error: Level) -> "PeriodEstimate":
        """Combines the trend's level and the deviations.

        Args:
            level: The trend's estimate of the log level.
            deviations: The estimated deviations.
            deviation_error: The part of each index's error that comes from the deviations. Its mean is zero.
        """
        total = level.plus(deviation_error)
        return cls(float(level.mean), deviations, np.sqrt(total.variance), total.persistence)


class _Batch(NamedTuple):
    """The sales of one period that the filter reads together."""

    sales: Sample
    net_prices: np.ndarray  # from `Surface.robust_net_prices`
    loadings: np.ndarray | None  # None if they were dropped to save memory


class _SmoothedTraining(NamedTuple):
    """The result of smoothing the deviations. Each list runs backward in time."""

    observations: list[Observations]  # for each period with sales
    deviations: list[np.ndarray]  # for each period
    deviation_errors: list[Level]  # for each period


@dataclass(frozen=True)
class VintageFilter:
    """Estimates each period from what was known on the day that it closed.

    Attributes:
        surface: The calibration's fitted model.
        basket_loadings: The mean loadings of each index's basket, as (the market, then its areas) × deviations.
    """

    surface: Surface
    basket_loadings: np.ndarray

    def smooth_training(self, sample: Sample) -> tuple[list[PeriodEstimate], Vintage]:
        """Smooths the training periods.

        Args:
            sample: The calibration's sales, with the closings at which each became known and was withdrawn.

        Returns:
            An estimate for each training period, and the vintage at the closing of the last one.
        """
        training = sample.training()
        window = sample.window
        periods = range(window.first, window.trained_through + 1)
        filtered, batches = self._filter_deviations(training, periods)
        # Some sales of later periods are already known when the last training period closes.
        later_sales, _ = news_at(sample, window.trained_through)
        deviations, later_batches = self._update_deviations(filtered.pop(), later_sales)
        later_observations = self._observations(deviations, later_batches)
        smoothed = self._smooth_deviations(training, periods, deviations, filtered, batches)

        observations = Observations.joined([*later_observations, *smoothed.observations])
        training_levels = np.concatenate([batch.level for batch in reversed(smoothed.observations)])
        bias = RegistrationBias.learn(training, training_levels)
        measurements = self._measurements(observations, bias, window.first, window.trained_through, window)
        levels, trend = self._smooth_levels(measurements, len(periods))
        estimates = list(map(PeriodEstimate.of, levels, smoothed.deviations[::-1], smoothed.deviation_errors[::-1]))
        settled = max(window.trained_through - late_periods(sample.calendar), window.first - 1)
        return estimates, Vintage(bias, deviations, settled, trend, observations.take(observations.period > settled))

    def append(self, sample: Sample, periods: range, vintage: Vintage) -> Iterator[tuple[PeriodEstimate, Vintage]]:
        """Closes periods after the training periods, one by one.

        Args:
            sample: The calibration's sales, with the closings at which each became known and was withdrawn.
            periods: The consecutive periods to close.
            vintage: The vintage at the closing of the period before the first of them.

        Yields:
            Each period's estimate, and the vintage at its closing.
        """
        for period in periods:
            new_sales, withdrawn = news_at(sample, period)
            predicted = self.surface.deviation_filter.predict(vintage.deviations)
            deviations, batches = self._update_deviations(predicted, new_sales)
            recent = Observations.joined([vintage.recent.without(withdrawn), *self._observations(deviations, batches)])
            first_open = vintage.settled + 1
            measurements = self._measurements(recent, vintage.bias, first_open, period, sample.window)
            level, trend = self._close_level(vintage.trend, measurements, period - first_open)

            variances = self._index_variances(deviations.covariance)
            earlier_variances = self._index_variances(vintage.deviations.covariance)
            persistence = np.sqrt(variances * earlier_variances) / self._index_variances(predicted.covariance)
            settled = max(period - late_periods(sample.calendar), vintage.settled)
            vintage = Vintage(vintage.bias, deviations, settled, trend, recent.take(recent.period > settled))
            yield PeriodEstimate.of(level, deviations.mean, Level(0, variances, persistence)), vintage

    def _filter_deviations(self, training: Sample, periods: range) -> tuple[list[DeviationState], list[_Batch]]:
        """Returns the filtered deviations of each training period, and a batch for each period with sales."""
        model = self.surface.deviation_filter
        state = model.start()
        keeps_loadings = len(training) * len(state.mean) <= _MOST_KEPT_LOADINGS
        states = []
        batches = []
        for period in periods:
            state, new_batches = self._update_deviations(model.predict(state), training.at(period))
            states.append(state)
            batches += [batch if keeps_loadings else batch._replace(loadings=None) for batch in new_batches]
        return states, batches

    def _smooth_deviations(
        self,
        training: Sample,
        periods: range,
        state: DeviationState,
        filtered: list[DeviationState],
        batches: list[_Batch],
    ) -> _SmoothedTraining:
        """Smooths backward from `state`, the deviations of the last training period.

        `filtered` holds the filtered states of all earlier periods. It and `batches` are emptied to free their memory.
        """
        smoothed = _SmoothedTraining([], [], [])
        variances = self._index_variances(state.covariance)
        for period in reversed(periods):
            if period in training.periods_with_sales:
                smoothed.observations.extend(self._observations(state, [batches.pop()]))
            smoothed.deviations.append(state.mean)
            if filtered:
                state, covariance_between = self.surface.deviation_filter.smooth(filtered.pop(), state)
            else:  # the first period has none before it
                covariance_between = state.covariance
            earlier_variances = self._index_variances(state.covariance)
            persistence = self._index_variances(covariance_between) / np.sqrt(variances * earlier_variances)
            smoothed.deviation_errors.append(Level(0, variances, persistence))
            variances = earlier_variances
        return smoothed

    def _smooth_levels(self, measurements: list[Measurement], periods: int) -> tuple[list[Level], Any]:
        return LevelFilter(self.surface.trend_filter, self.surface.calendar).smooth_training(measurements, periods)

    def _close_level(self, trend: Any, measurements: list[Measurement], closing: int) -> tuple[Level, Any]:
        return LevelFilter(self.surface.trend_filter, self.surface.calendar).close(trend, measurements, closing)

    def _update_deviations(self, state: DeviationState, sales: Sample) -> tuple[DeviationState, list[_Batch]]:
        """Updates the deviations by the differences within each period's sales, and returns those batches too."""
        evidence = []
        batches = []
        for period in sales.periods_with_sales:
            period_sales = sales.at(period)
            loadings = self.surface.loadings_of_sales(period_sales)
            net_prices = self.surface.robust_net_prices(period_sales, loadings @ state.mean)
            batches.append(_Batch(period_sales, net_prices, loadings))
            evidence.append(Evidence.of(loadings, net_prices, self.surface.noise))
        if evidence:
            state = self.surface.deviation_filter.update(state, reduce(add, evidence)).state
        return state, batches

    def _observations(self, state: DeviationState, batches: list[_Batch]) -> list[Observations]:
        """Returns what each batch says about the market's level, given these deviations."""
        observations = []
        for sales, net_prices, kept_loadings in batches:
            loadings = self.surface.loadings_of_sales(sales) if kept_loadings is None else kept_loadings
            mean_loadings = loadings.mean(axis=0)
            shared_variance = mean_loadings @ state.covariance @ mean_loadings
            observations.append(Observations.of(sales, net_prices - loadings @ state.mean, shared_variance))
        return observations

    def _measurements(
        self, observations: Observations, bias: RegistrationBias, first: int, closing: int, window: CalibrationWindow
    ) -> list[Measurement]:
        """Returns a measurement for each period from `first` on, as it was known when the period `closing` closed."""
        calendar = self.surface.calendar
        periods = np.arange(first, observations.period.max(initial=closing) + 1)
        positions = observations.period - first
        counts = np.bincount(positions, minlength=len(periods))
        counts = np.where(counts, counts, np.nan)
        level_sums = np.bincount(positions, observations.level, len(periods))
        shared_variances = np.bincount(positions, observations.shared_variance, len(periods))
        # A period's age counts the closings at which its late sales were read. That ends when it is settled, except in
        # a training period, which has all the sales that were known at the end of the training.
        ages = np.maximum(np.minimum(closing - periods, late_periods(calendar)), window.trained_through - periods)
        levels = level_sums / counts - bias.at(ages)
        variances = self.surface.noise / counts + shared_variances / counts**2
        return [
            Measurement(calendar.middle_in_years(period), level, variance)
            for period, level, variance in zip(periods, levels, variances, strict=True)
        ]

    def _index_variances(self, covariance: np.ndarray) -> np.ndarray:
        """Returns the variance that a covariance of the deviations gives to the market's and each area's log level."""
        return np.maximum(((self.basket_loadings @ covariance) * self.basket_loadings).sum(axis=1), 1e-18)


class MarketFilter(VintageFilter):
    """Estimates the deviations of one market of a country, and leaves its levels to the country's `Hierarchy`.

    Every level that it returns is zero. In place of the trend's state, a vintage holds the readings of each closing so
    far: the measured log levels and their variances, as an array of 2 × periods.
    """

    def _smooth_levels(self, measurements: list[Measurement], periods: int) -> tuple[list[Level], Any]:
        level, readings = self._close_level([], measurements, periods)
        return [level] * periods, readings

    def _close_level(self, trend: Any, measurements: list[Measurement], closing: int) -> tuple[Level, Any]:
        readings = np.array(measurements).T[1:]  # without the years
        return Level(0.0, 0.0, 0.0), [*trend, readings]
