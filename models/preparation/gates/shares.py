"""The gate on the share of a period's rows that a series cannot use.

It compares that share with the year before. A difference must be large, and also too unlikely to be chance under a
binomial distribution.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from ...core.periods import Calendar
from .finding import FEWEST_QUOTED, FEWEST_REFERENCE_SALES, Finding

_CHANCE = 1e-6  # per period and column; real sales come in clusters, so it is smaller than it need be for random ones
_LEAST_USUAL_SHARE = 0.02
_FEWEST_SALES = 10


class ComparedRows(NamedTuple):
    """The rows of one judged period, and those of the year before it."""

    label: str
    current: slice
    before: slice


@dataclass(frozen=True)
class PeriodComparison:
    """A comparison sets each judged period beside the year before it."""

    calendar: Calendar
    periods: np.ndarray  # of the sales, sorted
    judged: range
    accepted: int | None = None  # the last final period; a share that it had already is accepted in later periods

    def slices(self) -> Iterator[ComparedRows]:
        """Yields the rows of each judged period that has sales, if the year before it has enough to compare with."""
        for period in self.judged:
            current = self._between(period, period + 1)
            before = self._between(period - self.calendar.per_year, period)
            if current.stop > current.start and before.stop - before.start >= FEWEST_REFERENCE_SALES:
                yield ComparedRows(self.calendar.label(period), current, before)

    @property
    def last_accepted(self) -> slice:
        """The rows of the last final period."""
        return slice(0, 0) if self.accepted is None else self._between(self.accepted, self.accepted + 1)

    def usual_share(self, is_counted: np.ndarray, before: slice, most_accepted: float = 1.0) -> float:
        """Returns the share of counted sales in the year before, or that in the last final period if it is higher.

        The share of the last final period counts only up to `most_accepted`.
        """
        last = is_counted[self.last_accepted]
        accepted = min(last.mean(), most_accepted) if len(last) >= _FEWEST_SALES else 0.0
        return float(max(is_counted[before].mean(), accepted))

    def _between(self, first: int, stop: int) -> slice:
        return slice(*np.searchsorted(self.periods, [first, stop]).tolist())


def lost_sales(comparison: PeriodComparison, reasons: pd.Series, least_share: float) -> list[Finding]:
    """Returns a finding for each period in which far more rows than usual cannot be used.

    Args:
        comparison: The periods to compare.
        reasons: For each row, the reason why it cannot be used, or ''.
        least_share: The lowest share of usable rows that passes, as a fraction of the usual share.
    """
    findings = []
    fix = "If a value has a new name, list it in sales.recode. Otherwise fix the rows, or sales.filters."
    is_lost = (reasons != "").to_numpy()
    for label, current, before in comparison.slices():
        lost = is_lost[current]
        usable = ~lost
        usual_lost_share = comparison.usual_share(is_lost, before, most_accepted=0.75)
        if not usable.mean() < least_share * (1 - usual_lost_share):
            continue
        # Many extra rows that a filter rightly drops do no harm, so the number of usable sales must have fallen too.
        usual_count = (~is_lost[before]).sum() / len(np.unique(comparison.periods[before]))
        has_too_few = usable.sum() < (1 + least_share) / 2 * usual_count
        if has_too_few and _is_significant(lost, usual_lost_share, FEWEST_QUOTED):
            positions = current.start + np.flatnonzero(lost)
            cause = reasons.iloc[positions].mode().iloc[0]
            text = (
                f"has {usable.sum():,} usable sales in {len(lost):,} rows, where {1 - is_lost[before].mean():.0%} are "
                f"usual. The commonest cause is: {cause}"
            )
            findings.append(Finding("min_used_share", label, text, fix, float(lost.mean()), "", positions))
    return findings


def _is_significant(is_counted: np.ndarray, usual: float, fewest: int) -> bool:
    """Returns whether at least `fewest` sales are counted, and too many to be chance at the usual share."""
    count = int(is_counted.sum())
    return count >= fewest and bool(bdtrc(count - 1, len(is_counted), max(usual, _LEAST_USUAL_SHARE)) < _CHANCE)
