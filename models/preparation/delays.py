"""The bias of early registrations: sales that are known soon are no fair sample of their period's."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.regression import group_means, within_regression
from ..core.sample import Sample
from ..core.storable import Storable

_SURE = 2.0  # standard errors; a smaller bias is taken for chance
_FEWEST_SALES = 50
_CELLS = 12  # a side


@dataclass(frozen=True)
class RegistrationBias(Storable):
    """How far the log prices that are known at each age of a period lie from those of all its sales.

    A period's age counts the periods that have closed since it did. It is negative while the period is open.
    """

    youngest: int
    by_age: np.ndarray  # from the youngest on; the last is zero, and holds for all older periods

    @classmethod
    def learn(cls, training: Sample, residuals: np.ndarray) -> "RegistrationBias":
        """Learns it from the periods that are complete by now. `residuals` are NaN for sales that tell nothing."""
        window = training.window
        complete_at = max(min(training.calendar.per_year, (window.trained_through - window.first + 1) // 2), 1)
        is_used = ~np.isnan(residuals) & (training.period <= window.trained_through - complete_at)
        age, period = (training.arrival - training.period)[is_used], training.period[is_used]
        # Without dates of registration, the first delivery shows no delays.
        shows_delays = np.isin(period, period[age > 0])
        age, residuals = age[shows_delays], residuals[is_used][shows_delays]
        if len(age) < _FEWEST_SALES:
            return cls(0, np.zeros(1))
        residuals = _within(residuals, period[shows_delays])
        youngest = min(int(age.min()), 0)
        ages = np.minimum(age, complete_at) - youngest
        known = np.maximum(np.bincount(ages, minlength=complete_at - youngest + 1).cumsum(), 1)
        bias = np.bincount(ages, residuals, len(known)).cumsum() / known
        variance = residuals.var() * (1 / known - 1 / len(age))
        shrunk = bias * np.maximum(1 - _SURE**2 * variance / np.maximum(bias**2, 1e-300), 0)
        return cls(youngest, np.append(shrunk[:-1], 0.0))

    def at(self, ages: np.ndarray) -> np.ndarray:
        return self.by_age[np.clip(ages - self.youngest, 0, len(self.by_age) - 1)]

    def removed_from(self, sample: Sample) -> Sample:
        """Returns the sample with each period's prices corrected for the age at which the calibration sees it."""
        ages = np.maximum(sample.window.trained_through - sample.period, 0)
        return replace(sample, log_price=sample.log_price - self.at(ages))


def hedonic_residuals(sales: Sample, needs: tuple[str, ...]) -> np.ndarray:
    """Returns what the characteristics leave unexplained, and roughly the place too if the method `needs` it."""
    slopes = within_regression(sales.characteristics, sales.log_price, sales.period)[0]
    residuals = _within(sales.log_price - sales.characteristics @ slopes, sales.period)
    if "x" in needs:
        cuts = np.quantile(sales.places, np.arange(1, _CELLS) / _CELLS, axis=0)
        east, north = (np.searchsorted(cuts[:, axis], sales.places[:, axis]) for axis in (0, 1))
        return _within(residuals, east * _CELLS + north)
    return _within(residuals, sales.area) if "area" in needs else residuals


def _within(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    group_of = np.unique(groups, return_inverse=True)[1]
    return values - group_means(values[:, None], group_of)[group_of, 0]
