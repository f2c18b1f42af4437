"""The dynamic surface on all that was known when each period closed.

The training periods are smoothed. After them, the filter takes each sale when it becomes known: a late one sharpens
its own period and so the present level, and those of the weeks within the lag show where the market went next.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from ..core.calibration_windows import CalibrationWindow
from ..core.sample import Sample
from ..core.storable import Storable
from ..preparation.delays import RegistrationBias
from ..preparation.journal import late_periods, news_at
from .deviations import DeviationState, Evidence
from .surface import Surface, mid_year
from .trend import Measurement, TrendState

_UNOBSERVED_PERSISTENCE = 0.8  # roughly, of the error in a period without sales
_LOOK_AHEAD_YEARS = 0.15  # later sales than this add nothing that shows to a smoothed level


@dataclass(frozen=True)
class Observations(Storable):
    """What each of some sales says about the market's log level."""

    row_id: np.ndarray
    period: np.ndarray
    level: np.ndarray  # the log price less all that the house and its place add
    shared_variance: np.ndarray  # of the error that it shares with the sales it came with, times their number

    @classmethod
    def of(cls, sales: Sample, levels: np.ndarray, shared_variance: float) -> "Observations":
        return cls(sales.row_id, sales.period, levels, np.full(len(sales), len(sales) * shared_variance))

    @classmethod
    def joined(cls, parts: list["Observations"]) -> "Observations":
        return cls(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)))

    def take(self, rows: np.ndarray) -> "Observations":
        return Observations(*(getattr(self, each.name)[rows] for each in fields(self)))

    def without(self, row_ids: np.ndarray) -> "Observations":
        return self.take(~np.isin(self.row_id, row_ids))


@dataclass(frozen=True)
class Vintage(Storable):
    """All that the filter carries from the closing of one period to that of the next."""

    bias: RegistrationBias
    deviations: DeviationState
    settled: int  # the last period that no late sale can change any more
    trend: TrendState  # after that period
    recent: Observations  # of the later periods


class PeriodEstimate(NamedTuple):
    """What is published of one period."""

    level: float
    deviations: np.ndarray
    errors: np.ndarray  # the market and its areas: standard errors of the log level
    persistence: np.ndarray  # the correlation of each error with that of the period before


class _Spread(NamedTuple):
    """The part of each index's error that lies in the deviations."""

    variances: np.ndarray
    persistence: np.ndarray


@dataclass(frozen=True)
class VintageFilter:
    """Estimates each period as it could be known on the day that it closed."""

    surface: Surface
    area_loadings: np.ndarray  # the market and then its areas × deviations

    def history(self, sample: Sample) -> tuple[list[PeriodEstimate], Vintage]:
        """Returns the smoothed training periods, and the vintage at their end."""
        training, window, calendar = sample.training(), sample.window, sample.calendar
        periods, model = range(window.first, window.trained_through + 1), self.surface.deviation_filter
        filtered, state, net_prices = [], model.start(), []
        for period in periods:
            state, prices = self._updated(model.predict(state), training.at(period))
            filtered.append(state)
            net_prices += prices
        ahead = news_at(sample, periods[-1])[0]
        latest, prices = self._updated(state, ahead)
        parts, means, spreads = self._observed(latest, ahead, prices), [], []
        state, variances = latest, self._variances(latest.covariance)
        for period in reversed(periods):
            filtered.pop()
            sales = training.at(period)
            parts += self._observed(state, sales, [net_prices.pop()] if len(sales) else [])
            means.append(state.mean)
            state, covariance = model.smooth(filtered[-1], state) if filtered else (state, state.covariance)
            earlier = self._variances(state.covariance)
            spreads.append(_Spread(variances, self._variances(covariance) / np.sqrt(variances * earlier)))
            variances = earlier
        observations = Observations.joined(parts)
        bias = RegistrationBias.learn(training, self._levels_of(parts, periods))
        measurements = self._measurements(observations, bias, window.first, periods[-1], window)
        settled = max(periods[-1] - late_periods(calendar), window.first - 1)
        trend = start = self._informed_start(measurements[: len(periods)])
        estimates, horizon = [], max(round(_LOOK_AHEAD_YEARS / calendar.years), 2)
        for number, (mean, spread) in enumerate(zip(means[::-1], spreads[::-1], strict=True)):
            trend, estimate = self._estimate(trend, measurements[number : number + horizon + 1], mean, spread)
            estimates.append(estimate)
            start = trend if periods[number] == settled else start
        return estimates, Vintage(bias, latest, settled, start, observations.take(observations.period > settled))

    def append(self, sample: Sample, periods: range, vintage: Vintage) -> Iterator[tuple[PeriodEstimate, Vintage]]:
        """Yields each period's estimate and vintage, starting from that of the period before the first."""
        for period in periods:
            new, withdrawn = news_at(sample, period)
            predicted = self.surface.deviation_filter.predict(vintage.deviations)
            deviations, prices = self._updated(predicted, new)
            recent = Observations.joined([vintage.recent.without(withdrawn), *self._observed(deviations, new, prices)])
            measurements = self._measurements(recent, vintage.bias, vintage.settled + 1, period, sample.window)
            own, settled, trend = period - vintage.settled - 1, vintage.settled, vintage.trend
            kept = trend
            for number, measurement in enumerate(measurements[:own], start=settled + 1):
                trend = self.surface.trend_filter.advance(trend, *measurement)[0]
                if number == period - late_periods(sample.calendar):
                    settled, kept = number, trend
            variances = self._variances(deviations.covariance)
            before = self._variances(vintage.deviations.covariance)
            spread = _Spread(variances, np.sqrt(variances * before) / self._variances(predicted.covariance))
            vintage = Vintage(vintage.bias, deviations, settled, kept, recent.take(recent.period > settled))
            yield self._estimate(trend, measurements[own:], deviations.mean, spread)[1], vintage

    def _updated(self, state: DeviationState, sales: Sample) -> tuple[DeviationState, list[np.ndarray]]:
        """Returns the deviations given the differences within each period's sales, and those sales' net prices."""
        evidence, net_prices = [], []
        for houses in map(sales.at, sales.periods_with_sales):
            loadings = self.surface.loadings(houses)
            net_prices.append(self.surface.tempered(houses, loadings @ state.mean))
            evidence.append(Evidence.of(loadings, net_prices[-1], self.surface.noise))
        return self.surface.deviation_filter.update(state, reduce(add, evidence))[0] if evidence else state, net_prices

    def _observed(self, state: DeviationState, sales: Sample, net_prices: list[np.ndarray]) -> list[Observations]:
        parts = []
        for houses, prices in zip(map(sales.at, sales.periods_with_sales), net_prices, strict=True):
            loadings = self.surface.loadings(houses)
            mix = loadings.mean(axis=0)
            parts.append(Observations.of(houses, prices - loadings @ state.mean, mix @ state.covariance @ mix))
        return parts

    def _levels_of(self, parts: list[Observations], periods: range) -> np.ndarray:
        """Returns the levels that the sales of these periods show, in the order of the sales."""
        own = sorted((part for part in parts if part.period[0] in periods), key=lambda part: part.period[0])
        return np.concatenate([part.level for part in own])

    def _measurements(
        self, sales: Observations, bias: RegistrationBias, first: int, closing: int, window: CalibrationWindow
    ) -> list[Measurement]:
        """Returns one for each period from `first` on, as the sales stood when the period `closing` closed."""
        calendar = self.surface.calendar
        periods = np.arange(first, max(sales.period.max(initial=closing), closing) + 1)
        counts, sums, shared = (
            np.bincount(sales.period - first, each, len(periods)) for each in (None, sales.level, sales.shared_variance)
        )
        counts = np.where(counts, counts, np.nan)
        ages = np.maximum(np.minimum(closing - periods, late_periods(calendar)), window.trained_through - periods)
        levels, variances = sums / counts - bias.at(ages), self.surface.noise / counts + shared / counts**2
        return [
            Measurement(mid_year(calendar, period), *rest)
            for period, *rest in zip(periods, levels, variances, strict=True)
        ]

    def _informed_start(self, measurements: list[Measurement]) -> TrendState:
        """Returns a prior with the seasons and the models' weights that a pass backward through the periods learns."""
        model = self.surface.trend_filter
        levels = [each.level for each in measurements if not np.isnan(each.level)]
        state = model.start(levels[-1])
        for measurement in reversed(measurements):
            state = model.advance(state, *measurement)[0]
        return model.restart(levels[0], state)

    def _estimate(
        self, trend: TrendState, measurements: list[Measurement], deviations: np.ndarray, spread: _Spread
    ) -> tuple[TrendState, PeriodEstimate]:
        """Returns the trend after the first measurement's period, and that period's estimate given all of them."""
        own, *later = measurements
        trend, level, variance = self.surface.trend_filter.advance(trend, *own)
        # What the period's own sales leave of an earlier error is one less the filter's gain.
        persistence = _UNOBSERVED_PERSISTENCE if np.isnan(own.level) else max(1 - variance / own.variance, 0)
        if later:
            level, variance = self.surface.trend_filter.smoothed(trend, own.year, later)
        variances = variance + spread.variances
        persistences = (variance * persistence + spread.variances * spread.persistence) / variances
        return trend, PeriodEstimate(level, deviations, np.sqrt(variances), persistences)

    def _variances(self, covariance: np.ndarray) -> np.ndarray:
        return np.maximum(((self.area_loadings @ covariance) * self.area_loadings).sum(axis=1), 1e-18)
