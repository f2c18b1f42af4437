"""Fits that would revise their past: made once on the history, then again each period for the newest movement."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..core.calibration_windows import CalibrationWindow
from ..core.sample import Sample
from ..core.storable import Storable
from .links import links_between

_EARLY_LEVELS = 24


@dataclass(frozen=True)
class Levels:
    """One group's index in one fit, by period."""

    values: np.ndarray  # logs; NaN where there is none
    sales: np.ndarray
    errors: np.ndarray | None = None  # standard errors, against the first period that has a value
    doubtful: bool = False


@dataclass(frozen=True)
class Refit:
    """The levels of all groups in one fit."""

    groups: list[Levels]  # the market, then its areas
    details: Any = None  # for the diagnostics


@dataclass(frozen=True)
class RefitCalibration(Storable):
    """This calibration holds what every refitting method fixes. A method that learns more extends it."""

    areas: int  # how many areas get an index
    early_periods: int  # how many of the first periods a shrunken level is measured against


@dataclass(frozen=True)
class SplicedFit(Storable):
    """A spliced fit is what is kept of a refit, as groups × periods: the whole history, or one appended period."""

    links: np.ndarray  # log changes on the period before
    sales: np.ndarray
    errors: np.ndarray  # standard errors of the levels
    levels: np.ndarray  # logs, against the base; NaN where there is no standard error
    doubtful: np.ndarray
    standing: np.ndarray  # groups: the newest level against the early ones; NaN unless the fitter shrinks
    newest: np.ndarray  # groups: the latest level that the refit has, in its own terms
    early: np.ndarray  # groups × some early periods: levels in the same terms; NaN if the refit is of a rolling window
    details: Any  # for the diagnostics


@dataclass(frozen=True)
class RefittingFitter(ABC):
    """A fitter that estimates all levels at once, and so would revise them with each new period."""

    # A fit that shrinks its newest movement makes up for it by revising, which a plain splice would never pass on.
    # So its link is the change, from one fit to the next, in where the newest period stands against the early ones.
    shrinks: ClassVar[bool] = False
    rolls: ClassVar[bool] = False  # whether a refit reads only the latest periods

    by_area: bool

    @abstractmethod
    def refit(self, sales: Sample, period: int, calibration: Any) -> Refit:
        """Returns each group's log levels up to `period`. Within the history, they start at its first period."""

    def calibrate(self, training: Sample) -> RefitCalibration:
        early = (training.window.trained_through - training.window.first) // 2 + 1
        return RefitCalibration(len(training.area_names) if self.by_area else 0, early)

    def windows(self, sample: Sample) -> dict[int, tuple[int, int]]:
        window = sample.window
        windows = (
            {window.trained_through: (window.first, window.trained_through)}
            if window.is_history or window.is_anchored or self.shrinks
            else {}
        )
        appended = (period for period in sample.periods_with_sales if period > window.trained_through)
        return windows | {period: (self._first_read(sample, period), period) for period in appended}

    def fit(self, recent: Sample, period: int, calibration: RefitCalibration) -> SplicedFit:
        """Returns what is published of a refit: the whole history, or one appended period."""
        refit = self.refit(recent, period, calibration)
        kept, rows = slice(-1 if period > recent.window.trained_through else 0, None), []
        for group in refit.groups:
            has_value = ~np.isnan(group.values)
            errors = np.where(has_value, np.nan if group.errors is None else group.errors, np.nan)
            levels = np.where(np.isnan(errors), np.nan, group.values - group.values[has_value.argmax()])
            doubtful = np.full(len(levels), group.doubtful)
            rows.append(
                np.array([links_between(group.values), has_value * group.sales, errors, levels, doubtful])[:, kept]
            )
        standing = np.full(len(rows), np.nan)
        if self.shrinks:
            early = calibration.early_periods
            standing = np.array([group.values[-1] - group.values[:early].mean() for group in refit.groups])
        links, sales, errors, levels, doubtful = np.stack(rows, axis=1)
        newest, early = self._ends(refit, period, recent.window, calibration)
        return SplicedFit(links, sales, errors, levels, doubtful, standing, newest, early, refit.details)

    def _ends(
        self, refit: Refit, period: int, window: CalibrationWindow, calibration: RefitCalibration
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns each group's newest and early levels, by which one refit is set against another."""
        positions = np.unique(np.linspace(0, calibration.early_periods - 1, _EARLY_LEVELS).astype(int))
        newest, early = np.full(len(refit.groups), np.nan), np.full((len(refit.groups), len(positions)), np.nan)
        for number, group in enumerate(() if self.rolls else refit.groups):
            known = group.values[-1:] if period > window.trained_through else group.values[~np.isnan(group.values)]
            newest[number], early[number] = known[-1] if len(known) else np.nan, group.values[positions]
        return newest, early

    def _first_read(self, sample: Sample, period: int) -> int:
        return sample.window.first


@dataclass(frozen=True)
class WindowFitter(RefittingFitter):
    """Fits the market and each area apart, in a rolling window."""

    rolls = True

    window: int

    @abstractmethod
    def levels(self, sales: Sample, periods: range) -> np.ndarray:
        """Returns the log level in each of the periods, up to a constant; NaN for one without sales."""

    def refit(self, sales: Sample, period: int, calibration: RefitCalibration) -> Refit:
        groups = []
        for group in market_and_areas(sales, calibration.areas):
            is_rolling = period > sales.window.trained_through and len(group)
            periods = range(self._window_start(group, period) if is_rolling else sales.window.first, period + 1)
            recent = group.between(periods.start, period)
            groups.append(Levels(self.levels(recent, periods), sales_by_period(recent.period, periods)))
        return Refit(groups)

    def _first_read(self, sample: Sample, period: int) -> int:
        groups = market_and_areas(sample, len(sample.area_names) if self.by_area else 0)
        return min(self._window_start(group, period) for group in groups if len(group.at(period)))

    def _window_start(self, sales: Sample, period: int) -> int:
        return max(sales.window.first, min(period - self.window + 1, sales.latest_with_sales(period - 1)))


def market_and_areas(sales: Sample, areas: int) -> Iterator[Sample]:
    """Yields the sales of the whole market, and then those of each area."""
    yield sales
    yield from (sales.take(sales.area == code) for code in range(areas))


def sales_by_period(sold: np.ndarray, periods: range) -> np.ndarray:
    """Returns the number of sales in each of the periods, given each sale's period."""
    return np.bincount(sold - periods.start, minlength=len(periods))
