"""Base classes for methods that estimate the levels of all periods at once.

Such a method would revise its past with each new period. So it is fitted once on the history, and then again in each
later period. Each of these fits is a refit, and only the newest movement of a later refit is published.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..core.sample import Sample
from ..core.storable import Storable
from .links import links_between

_EARLY_LEVELS = 24  # at most this many early levels are kept of a refit


@dataclass(frozen=True)
class Levels:
    """The index of one group (the market or an area) in one fit. Each array has one value for each period."""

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
    """What every refitting method fixes at a calibration. A method that learns more extends this class."""

    areas: int  # how many areas get an index
    early_periods: int  # how many of the first periods a shrunken level is measured against


@dataclass(frozen=True)
class SplicedFit(Storable):
    """What is kept of a refit: the whole history, or one appended period.

    The arrays are groups × periods, unless their comment gives another shape.
    """

    links: np.ndarray  # log changes on the period before
    sales: np.ndarray
    errors: np.ndarray  # standard errors of the levels
    levels: np.ndarray  # logs, against the base; NaN where there is no standard error
    doubtful: np.ndarray
    newest_against_early: np.ndarray  # groups: the newest level less the mean of the early ones, if shrunk
    newest: np.ndarray  # groups: the latest level that the refit has, in its own terms
    early: np.ndarray  # groups × some early periods: levels in the same terms; NaN if the refit is of a rolling window
    details: Any  # for the diagnostics


class _ComparedLevels(NamedTuple):
    """The log levels by which one refit is compared with another."""

    newest: np.ndarray  # groups
    early: np.ndarray  # groups × some early periods


@dataclass(frozen=True)
class RefittingFitter(ABC):
    """A fitter that estimates all levels at once, and so would revise them with each new period."""

    # Some fits shrink their newest movement and correct this in later revisions. A plain splice would never publish
    # those corrections. So the link of such a fit is the change, from one refit to the next, in the gap between the
    # newest level and the early levels.
    shrinks: ClassVar[bool] = False
    rolls: ClassVar[bool] = False  # whether a refit reads only the latest periods

    by_area: bool

    @abstractmethod
    def refit(self, sales: Sample, period: int, calibration: Any) -> Refit:
        """Estimates the log levels of each group up to a period.

        Args:
            sales: The sales of the periods that `windows` gives for this refit.
            period: The last period to estimate.
            calibration: The result of `calibrate`.

        Returns:
            The levels of the market and then of each area. In a refit of the history, they start at its first period.
        """

    def calibrate(self, training: Sample) -> RefitCalibration:
        """Fixes the number of areas, and takes the first half of the training periods as the early periods."""
        early_periods = (training.window.trained_through - training.window.first) // 2 + 1
        return RefitCalibration(len(training.area_names) if self.by_area else 0, early_periods)

    def windows(self, sample: Sample) -> dict[int, tuple[int, int]]:
        """Returns, for each period that needs a refit, the first and the last period whose sales that refit reads."""
        window = sample.window
        windows = {}
        if window.is_history or window.is_anchored or self.shrinks:
            windows[window.trained_through] = (window.first, window.trained_through)
        for period in sample.periods_with_sales:
            if period > window.trained_through:
                windows[period] = (self._first_read(sample, period), period)
        return windows

    def fit(self, recent: Sample, period: int, calibration: RefitCalibration) -> SplicedFit:
        """Makes one refit and keeps what is published of it.

        Args:
            recent: The sales of the periods that `windows` gives for this refit.
            period: The last period to estimate.
            calibration: The result of `calibrate`.

        Returns:
            The results for `period` alone if it follows the training periods, and otherwise for all periods.
        """
        refit = self.refit(recent, period, calibration)
        is_appended = period > recent.window.trained_through
        kept_periods = slice(-1 if is_appended else 0, None)
        by_group = []
        for group in refit.groups:
            has_value = ~np.isnan(group.values)
            errors = np.where(has_value, np.nan if group.errors is None else group.errors, np.nan)
            base_level = group.values[has_value.argmax()]
            levels = np.where(np.isnan(errors), np.nan, group.values - base_level)
            doubtful = np.full(len(levels), group.doubtful)
            results = np.array([links_between(group.values), has_value * group.sales, errors, levels, doubtful])
            by_group.append(results[:, kept_periods])
        links, sales, errors, levels, doubtful = np.stack(by_group, axis=1)

        newest_against_early = np.full(len(by_group), np.nan)
        if self.shrinks:
            early_periods = calibration.early_periods
            newest_against_early = np.array(
                [group.values[-1] - group.values[:early_periods].mean() for group in refit.groups]
            )
        compared = self._compared_levels(refit, is_appended, calibration)
        return SplicedFit(
            links, sales, errors, levels, doubtful, newest_against_early, compared.newest, compared.early, refit.details
        )

    def _compared_levels(self, refit: Refit, is_appended: bool, calibration: RefitCalibration) -> _ComparedLevels:
        """Returns each group's newest and early levels. All are NaN if the refit covers only a rolling window."""
        positions = np.unique(np.linspace(0, calibration.early_periods - 1, _EARLY_LEVELS).astype(int))
        newest = np.full(len(refit.groups), np.nan)
        early = np.full((len(refit.groups), len(positions)), np.nan)
        if not self.rolls:
            for number, group in enumerate(refit.groups):
                candidates = group.values[-1:] if is_appended else group.values[~np.isnan(group.values)]
                newest[number] = candidates[-1] if len(candidates) else np.nan
                early[number] = group.values[positions]
        return _ComparedLevels(newest, early)

    def _first_read(self, sample: Sample, period: int) -> int:
        """Returns the first period whose sales the refit for an appended period reads."""
        return sample.window.first


@dataclass(frozen=True)
class WindowFitter(RefittingFitter):
    """A fitter that estimates the market and each area separately, in a rolling window of `window` periods."""

    rolls = True

    window: int

    @abstractmethod
    def levels(self, sales: Sample, periods: range) -> np.ndarray:
        """Estimates the log levels of one group.

        Args:
            sales: The sales of the market, or of one area, in these periods. There may be none.
            periods: The consecutive periods to estimate.

        Returns:
            One log level for each period, up to a common constant. It is NaN for a period without sales.
        """

    def refit(self, sales: Sample, period: int, calibration: RefitCalibration) -> Refit:
        groups = []
        for group in market_and_areas(sales, calibration.areas):
            is_rolling = period > sales.window.trained_through and len(group)
            first = self._window_start(group, period) if is_rolling else sales.window.first
            periods = range(first, period + 1)
            recent = group.between(periods.start, period)
            groups.append(Levels(self.levels(recent, periods), sales_by_period(recent.period, periods)))
        return Refit(groups)

    def _first_read(self, sample: Sample, period: int) -> int:
        groups = market_and_areas(sample, len(sample.area_names) if self.by_area else 0)
        return min(self._window_start(group, period) for group in groups if len(group.at(period)))

    def _window_start(self, sales: Sample, period: int) -> int:
        """Returns the window's first period. The window grows if it would hold no earlier sale to link to."""
        return max(sales.window.first, min(period - self.window + 1, sales.latest_with_sales(period - 1)))


def market_and_areas(sales: Sample, areas: int) -> Iterator[Sample]:
    """Yields the sales of the whole market, and then those of each area."""
    yield sales
    yield from (sales.take(sales.area == code) for code in range(areas))


def sales_by_period(sold: np.ndarray, periods: range) -> np.ndarray:
    """Returns the number of sales in each of the periods, given each sale's period."""
    return np.bincount(sold - periods.start, minlength=len(periods))
