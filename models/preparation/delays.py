"""Corrects the bias of early registrations.

Sales that are registered early may be cheaper or more expensive than the rest. This module measures that bias in
complete periods, and removes it from recent ones.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..core.regression import group_means, within_regression
from ..core.sample import Sample
from ..core.storable import Storable

_SIGNIFICANT_ERRORS = 2.0  # standard errors; a smaller bias is taken for chance
_FEWEST_SALES = 50
_CELLS = 12  # along each side of the grid that stands in for a location surface


@dataclass(frozen=True)
class RegistrationBias(Storable):
    """How far the log prices that are known at each age of a period lie from those of all its sales.

    A period's age counts the periods that have closed since it did. It is negative while the period is open.
    """

    youngest: int  # the age of the first element of `by_age`
    by_age: np.ndarray  # from the youngest on; the last is zero, and holds for all older periods

    @classmethod
    def learn(cls, training: Sample, residuals: np.ndarray) -> "RegistrationBias":
        """Measures the bias in the training periods that are old enough to be complete.

        Args:
            training: The training sales, with the period in which each one arrived.
            residuals: The residual of each sale's log price, or NaN for a sale that must not be used.

        Returns:
            The bias by age, shrunk toward zero. It is zero if too few sales show delays.
        """
        window = training.window
        training_periods = window.trained_through - window.first + 1
        complete_age = max(min(training.calendar.per_year, training_periods // 2), 1)
        is_used = ~np.isnan(residuals) & (training.period <= window.trained_through - complete_age)
        arrival_age = (training.arrival - training.period)[is_used]
        period = training.period[is_used]
        # Without dates of registration, the periods of the first delivery show no delays.
        shows_delays = np.isin(period, period[arrival_age > 0])
        arrival_age = arrival_age[shows_delays]
        if len(arrival_age) < _FEWEST_SALES:
            return cls(0, np.zeros(1))
        residuals = _demeaned(residuals[is_used][shows_delays], period[shows_delays])

        youngest = min(int(arrival_age.min()), 0)
        age_position = np.minimum(arrival_age, complete_age) - youngest
        known_sales = np.maximum(np.bincount(age_position, minlength=complete_age - youngest + 1).cumsum(), 1)
        bias = np.bincount(age_position, residuals, len(known_sales)).cumsum() / known_sales
        variance = residuals.var() * (1 / known_sales - 1 / len(arrival_age))
        shrunk = bias * np.maximum(1 - _SIGNIFICANT_ERRORS**2 * variance / np.maximum(bias**2, 1e-300), 0)
        return cls(youngest, np.append(shrunk[:-1], 0.0))

    def at(self, ages: np.ndarray) -> np.ndarray:
        """Returns the bias, in logs, of periods with these ages."""
        return self.by_age[np.clip(ages - self.youngest, 0, len(self.by_age) - 1)]

    def removed_from(self, sample: Sample) -> Sample:
        """Returns the sample with each period's prices corrected for the age at which the calibration sees it."""
        ages = np.maximum(sample.window.trained_through - sample.period, 0)
        return replace(sample, log_price=sample.log_price - self.at(ages))


def hedonic_residuals(sales: Sample, needs: tuple[str, ...]) -> np.ndarray:
    """Returns the part of each log price that the period and the characteristics leave unexplained.

    If the method `needs` coordinates or areas, a rough effect of the location is removed too.
    """
    slopes = within_regression(sales.characteristics, sales.log_price, sales.period).slopes
    residuals = _demeaned(sales.log_price - sales.characteristics @ slopes, sales.period)
    if "x" in needs:
        cuts = np.quantile(sales.places, np.arange(1, _CELLS) / _CELLS, axis=0)
        east = np.searchsorted(cuts[:, 0], sales.places[:, 0])
        north = np.searchsorted(cuts[:, 1], sales.places[:, 1])
        return _demeaned(residuals, east * _CELLS + north)
    return _demeaned(residuals, sales.area) if "area" in needs else residuals


def _demeaned(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Returns each value less the mean of its group."""
    _, group_of = np.unique(groups, return_inverse=True)
    return values - group_means(values[:, None], group_of)[group_of, 0]
