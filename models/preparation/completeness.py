"""Estimates what share of a period's sales is known, by the number of days since the period's end."""

from dataclasses import dataclass

import numpy as np

_FEWEST_SALES = 100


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
        if len(delays) < _FEWEST_SALES:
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
