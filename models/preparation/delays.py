"""What the delay between a sale and its registration does to recent periods.

Sales that are registered early may be cheaper or more expensive than the rest. `RegistrationBias` measures that bias in
complete periods, and removes it from recent ones. `Completeness` estimates what share of a period's sales is known.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..core.regression import group_means, within_regression
from ..core.sample import Sample
from ..core.storable import Storable

_SIGNIFICANT_ERRORS = 2.0  # standard errors; a smaller bias is taken for chance
_FEWEST_SALES = 50
_CELLS = 12  # along each side of the grid that stands in for a location surface
_FEWEST_FOR_SHARES = 100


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


@dataclass(frozen=True)
class Completeness:
    """The share of a period's sales that is known on each day after its end."""

    shares: np.ndarray  # by day; day 0 is the period's last day
    sales: int  # how many sales the estimate rests on

    @classmethod
    def estimate(cls, delays: np.ndarray, ages: np.ndarray) -> "Completeness | None":
        """Estimates the shares from the delays seen so far.

        A recent period cannot show its long delays yet. So each day's arrivals are compared only with the periods that
        are old enough, as in Lynden-Bell (1971), "A method of allowing for known observational selection in small
        samples applied to 3CR quasars". Sales that take longer than the oldest age stay unknown.

        Args:
            delays: For each sale, the days from the end of its period until it became known.
            ages: For each sale, the days from the end of its period until today.

        Returns:
            The estimate, or None if there are too few sales.
        """
        is_observed = (ages >= 0) & (delays <= ages)
        delays = np.maximum(delays[is_observed], 0)
        ages = ages[is_observed]
        if len(delays) < _FEWEST_FOR_SHARES:
            return None
        days = int(ages.max()) + 1
        arrived = np.bincount(delays, minlength=days)
        # By day: the sales that had arrived by then, in the periods that are at least that old.
        at_risk = arrived.cumsum() - np.bincount(ages + 1, minlength=days + 1)[:days].cumsum()
        known_the_day_before = 1 - arrived / np.maximum(at_risk, 1)
        # The share on a day is the product of these ratios over all later days.
        shares = np.append(np.cumprod(known_the_day_before[:0:-1])[::-1], 1.0)
        return cls(shares, len(delays))

    def on(self, day: int) -> float:
        """Returns the share that is known this many days after a period's end."""
        return float(self.shares[min(day, len(self.shares) - 1)])

    def days_until(self, share: float) -> int:
        """Returns the number of days after a period's end until this share is known."""
        return int(np.argmax(self.shares >= share))
