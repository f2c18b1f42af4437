"""The sales of one calibration, as the arrays that every method reads."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .calibration_windows import CalibrationWindow
from .periods import Calendar

PER_SALE = (
    "row_id",
    "period",
    "day",
    "log_price",
    "characteristics",
    "places",
    "area",
    "property_id",
    "auxiliary_variables",
    "arrival",
    "departure",
)
MATERIAL_SHARE = 0.25  # a period is thin when more of its houses than this cannot be priced on their own merits
NO_DEPARTURE = 10**7
WEIGHT = "weight"  # the auxiliary variable of a sale's sampling weight
COST = "construction_cost"  # an auxiliary variable that belongs to the period of sale


@dataclass(frozen=True)
class Sample:
    """A sample holds one calibration's sales as arrays, in date order."""

    calendar: Calendar
    window: CalibrationWindow
    characteristic_names: tuple[str, ...]
    characteristic_scales: tuple[tuple[float, float], ...]  # the centre and spread that standardised each of them
    area_names: tuple[str, ...]
    auxiliary_names: tuple[str, ...]
    incomplete_periods: tuple[int, ...]  # where many sales wait for the next calibration
    row_id: np.ndarray
    period: np.ndarray
    day: np.ndarray
    log_price: np.ndarray
    characteristics: np.ndarray  # sales × regressors
    places: np.ndarray  # sales × 2, in metres; NaN where unknown
    area: np.ndarray  # position in area_names; -1 where unknown
    property_id: np.ndarray  # a hash; 0 where unknown
    auxiliary_variables: np.ndarray  # sales × the roles that only this method reads; NaN where unknown
    arrival: np.ndarray  # the first period at whose closing the sale was known
    departure: np.ndarray  # the first period at whose closing it had been withdrawn; else NO_DEPARTURE

    def __len__(self) -> int:
        return len(self.period)

    def auxiliary(self, name: str) -> np.ndarray:
        """Returns each sale's value of an auxiliary variable; all NaN if the sample lacks it."""
        if name not in self.auxiliary_names:
            return np.full(len(self), np.nan)
        return self.auxiliary_variables[:, self.auxiliary_names.index(name)]

    @property
    def weights(self) -> np.ndarray | None:
        """The sampling weights, or None if all count alike. A house that is no sale has weight one."""
        return np.nan_to_num(self.auxiliary(WEIGHT), nan=1.0) if WEIGHT in self.auxiliary_names else None

    # Methods that were written for rppi 1.0 use these names.
    measure = auxiliary
    traits = property(lambda self: self.characteristics)
    span = property(lambda self: self.window)

    def take(self, rows: Any) -> "Sample":
        return replace(self, **{name: getattr(self, name)[rows] for name in PER_SALE})

    def followed_by(self, later: "Sample") -> "Sample":
        """Returns these sales and then the later ones, in the window of those."""
        return replace(
            later, **{name: np.concatenate([getattr(self, name), getattr(later, name)]) for name in PER_SALE}
        )

    def rows(self, first: int, last: int) -> slice:
        """Returns the rows of the sales in the periods `first` to `last`, inclusive."""
        start, stop = np.searchsorted(self.period, [first, last + 1])
        return slice(int(start), int(stop))

    def between(self, first: int, last: int) -> "Sample":
        """Returns the sales in the periods `first` to `last`, inclusive."""
        return self.take(self.rows(first, last))

    def at(self, period: int) -> "Sample":
        return self.between(period, period)

    def on_time(self) -> "Sample":
        """Returns each period's sales as they stood when it closed, or when the calibration was made if that is later.

        Only the sample of a method that `reads_arrivals` holds any others.
        """
        closing = np.maximum(self.period, self.window.trained_through)
        is_on_time = (self.arrival <= closing) & (closing < self.departure) & (self.period <= self.window.last)
        return self if is_on_time.all() else self.take(is_on_time)

    def training(self) -> "Sample":
        """Returns the sales that the calibration may learn from. They don't change as periods are appended."""
        end = self.window.trained_through
        return replace(self.between(self.window.first, end).on_time(), window=replace(self.window, last=end))

    @cached_property
    def periods_with_sales(self) -> list[int]:
        return np.unique(self.period).tolist()

    def latest_with_sales(self, period: int) -> int:
        """Returns the latest period with sales up to this one or, if there is none, the first with sales."""
        return int(self.period[max(self.rows(period, period).stop - 1, 0)])

    def trailing(self, period: int, periods: int, min_sales: int) -> tuple[int, int]:
        """Returns the first and last period of a trailing window of `periods`, widened until it holds `min_sales`.

        Where there is too little past it widens forward, but only within the training periods.
        """
        stop = self.rows(period, period).stop
        first = min(period - periods + 1, int(self.period[max(stop - min_sales, 0)]))
        last = period
        if stop < min_sales:
            enough = int(self.period[min(min_sales, len(self)) - 1])
            last = max(period, min(enough, self.window.trained_through))
        return max(first, self.window.first), last
