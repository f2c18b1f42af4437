"""How complete a period is, by the days since its end."""

from dataclasses import dataclass

import numpy as np

_FEWEST_SALES = 100


@dataclass(frozen=True)
class Completeness:
    """Holds the share of a period's sales that is known on each day from its end, the first being the end itself."""

    shares: np.ndarray
    sales: int

    @classmethod
    def estimate(cls, delays: np.ndarray, ages: np.ndarray) -> "Completeness | None":
        """Returns the curve from each sale's delay after its period's end, and the days since then; None if too few.

        A young period cannot show its long delays yet. So each day's arrivals are set only against the periods that
        are old enough, as in Lynden-Bell (1971), "A method of allowing for known observational selection in small
        samples applied to 3CR quasars". Sales that take longer than the oldest age stay unknown.
        """
        is_observed = (ages >= 0) & (delays <= ages)
        delays, ages = np.maximum(delays[is_observed], 0), ages[is_observed]
        if len(delays) < _FEWEST_SALES:
            return None
        days = int(ages.max()) + 1
        arrived = np.bincount(delays, minlength=days)
        at_risk = arrived.cumsum() - np.bincount(ages + 1, minlength=days + 1)[:days].cumsum()
        known_the_day_before = 1 - arrived / np.maximum(at_risk, 1)
        return cls(np.append(np.cumprod(known_the_day_before[:0:-1])[::-1], 1.0), len(delays))

    def on(self, day: int) -> float:
        return float(self.shares[min(day, len(self.shares) - 1)])

    def days_until(self, share: float) -> int:
        return int(np.argmax(self.shares >= share))
