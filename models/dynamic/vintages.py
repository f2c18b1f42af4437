"""The dynamic surface on all that was known when each period closed.

The training periods are smoothed. After them, the filter takes each sale when it becomes known: a late one sharpens
its own period and so the present level, and those of the weeks within the lag show where the market went next.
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
from .surface import Surface, mid_year
from .trend import Measurement, TrendState

_MOST_KEPT_LOADINGS = 15_000_000  # numbers, from the filter's pass for the smoother's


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
    trend: TrendState | list[np.ndarray]  # after that period; or in a `MarketFilter`, each closing's measurements
    recent: Observations  # of the later periods


class _NetPrices(NamedTuple):
    """One period's sales with their tempered net prices, and their loadings unless those must be worked out again."""

    sales: Sample
    prices: np.ndarray
    loadings: np.ndarray | None


class PeriodEstimate(NamedTuple):
    """What is published of one period."""

    level: float
    deviations: np.ndarray
    errors: np.ndarray  # the market and its areas: standard errors of the log level
    persistence: np.ndarray  # the correlation of each error with that of the period before

    @classmethod
    def of(cls, level: Level, deviations: np.ndarray, spread: Level) -> "PeriodEstimate":
        """Returns the estimate from the level, and from the part of each index's error that lies in the deviations."""
        total = level.plus(spread)
        return cls(float(level.mean), deviations, np.sqrt(total.variance), total.persistence)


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
        keeps_loadings = len(training) * len(state.mean) <= _MOST_KEPT_LOADINGS
        for period in periods:
            state, prices = self._updated(model.predict(state), training.at(period))
            filtered.append(state)
            net_prices += [each if keeps_loadings else each._replace(loadings=None) for each in prices]
        ahead = news_at(sample, periods[-1])[0]
        latest, prices = self._updated(state, ahead)
        parts, means, spreads = self._observed(latest, prices), [], []
        state, variances = latest, self._variances(latest.covariance)
        for period in reversed(periods):
            filtered.pop()
            parts += self._observed(state, [net_prices.pop()] if period in training.periods_with_sales else [])
            means.append(state.mean)
            state, covariance = model.smooth(filtered[-1], state) if filtered else (state, state.covariance)
            earlier = self._variances(state.covariance)
            spreads.append(Level(0, variances, self._variances(covariance) / np.sqrt(variances * earlier)))
            variances = earlier
        observations = Observations.joined(parts)
        bias = RegistrationBias.learn(training, self._levels_of(parts, periods))
        measurements = self._measurements(observations, bias, window.first, periods[-1], window)
        settled = max(periods[-1] - late_periods(calendar), window.first - 1)
        levels, trend = self._smoothed(measurements, len(periods))
        estimates = list(map(PeriodEstimate.of, levels, means[::-1], spreads[::-1]))
        return estimates, Vintage(bias, latest, settled, trend, observations.take(observations.period > settled))

    def append(self, sample: Sample, periods: range, vintage: Vintage) -> Iterator[tuple[PeriodEstimate, Vintage]]:
        """Yields each period's estimate and vintage, starting from that of the period before the first."""
        for period in periods:
            new, withdrawn = news_at(sample, period)
            predicted = self.surface.deviation_filter.predict(vintage.deviations)
            deviations, prices = self._updated(predicted, new)
            recent = Observations.joined([vintage.recent.without(withdrawn), *self._observed(deviations, prices)])
            measurements = self._measurements(recent, vintage.bias, vintage.settled + 1, period, sample.window)
            level, trend = self._closed(vintage.trend, measurements, period - vintage.settled - 1)
            settled = max(period - late_periods(sample.calendar), vintage.settled)
            variances = self._variances(deviations.covariance)
            before = self._variances(vintage.deviations.covariance)
            spread = Level(0, variances, np.sqrt(variances * before) / self._variances(predicted.covariance))
            vintage = Vintage(vintage.bias, deviations, settled, trend, recent.take(recent.period > settled))
            yield PeriodEstimate.of(level, deviations.mean, spread), vintage

    def _smoothed(self, measurements: list[Measurement], periods: int) -> tuple[list[Level], Any]:
        return LevelFilter(self.surface.trend_filter, self.surface.calendar).history(measurements, periods)

    def _closed(self, trend: Any, measurements: list[Measurement], own: int) -> tuple[Level, Any]:
        return LevelFilter(self.surface.trend_filter, self.surface.calendar).close(trend, measurements, own)

    def _updated(self, state: DeviationState, sales: Sample) -> tuple[DeviationState, list[_NetPrices]]:
        """Returns the deviations given the differences within each period's sales, and those sales' net prices."""
        evidence, net_prices = [], []
        for houses in map(sales.at, sales.periods_with_sales):
            loadings = self.surface.loadings_of_sales(houses)
            net_prices.append(_NetPrices(houses, self.surface.tempered(houses, loadings @ state.mean), loadings))
            evidence.append(Evidence.of(loadings, net_prices[-1].prices, self.surface.noise))
        return self.surface.deviation_filter.update(state, reduce(add, evidence))[0] if evidence else state, net_prices

    def _observed(self, state: DeviationState, net_prices: list[_NetPrices]) -> list[Observations]:
        parts = []
        for houses, prices, kept in net_prices:
            loadings = self.surface.loadings_of_sales(houses) if kept is None else kept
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

    def _variances(self, covariance: np.ndarray) -> np.ndarray:
        return np.maximum(((self.area_loadings @ covariance) * self.area_loadings).sum(axis=1), 1e-18)


class MarketFilter(VintageFilter):
    """Estimates the deviations of one market of a country. It leaves the levels at zero, and keeps their measurements.

    Those of a closing are an array of levels and variances × periods, for the country's hierarchy to read.
    """

    def _smoothed(self, measurements: list[Measurement], periods: int) -> tuple[list[Level], Any]:
        level, readings = self._closed([], measurements, periods)
        return [level] * periods, readings

    def _closed(self, trend: Any, measurements: list[Measurement], own: int) -> tuple[Level, Any]:
        return Level(0.0, 0.0, 0.0), [*trend, np.array(measurements).T[1:]]
