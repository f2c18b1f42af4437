"""The arguments of a step that runs once for each period, such as a period's fit or its search for outliers.

A new period must cost only its own call. So a call is given the sales of its own periods and nothing that later
periods change, and its key is the hash of exactly that.
"""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...core.sample import NO_DEPARTURE, PER_SALE, Sample
from .hashing import digest_of


@dataclass(frozen=True)
class SalesByPeriod:
    """Holds a sample, and for each period to compute the first and the last period whose sales it reads."""

    sample: Sample
    spans: dict[int, tuple[int, int]]

    def sales_for(self, period: int) -> Sample:
        """Returns the sales that the period's call reads, without any trace of later periods."""
        first, last = self.spans[period]
        sales = self.sample.between(first, last)
        return replace(
            sales,
            window=replace(sales.window, last=max(period, last, sales.window.trained_through)),
            incomplete_periods=self._incomplete_in(first, last),
            departure=np.full(len(sales), NO_DEPARTURE),
        )

    def digest_for(self, period: int) -> str:
        """Returns a hash of `sales_for(period)`. Spans may overlap, so each period's sales are hashed only once."""
        first, last = self.spans[period]
        rows = "".join(self._row_digests.get(read, "") for read in range(first, last + 1))
        return digest_of(self.shared_digest, period, last, self._incomplete_in(first, last), rows)

    @cached_property
    def shared_digest(self) -> str:
        """A hash of what the sales of all periods have in common."""
        return description_digest(self.sample)

    def only(self, periods: Iterable[int]) -> Self:
        """Returns these periods with no more sales than they read, which is what a worker is sent."""
        spans = {period: self.spans[period] for period in periods}
        firsts, lasts = zip(*spans.values(), strict=True)
        return replace(self, sample=self.sample.between(min(firsts), max(lasts)), spans=spans)

    def _incomplete_in(self, first: int, last: int) -> tuple[int, ...]:
        return tuple(period for period in self.sample.incomplete_periods if first <= period <= last)

    @cached_property
    def _row_digests(self) -> dict[int, str]:
        return {period: rows_digest(self.sample.at(period)) for period in self.sample.periods_with_sales}


def description_digest(sample: Sample) -> str:
    """Returns a hash of all that describes a sample, apart from its sales and from what later periods change."""
    described = replace(sample, window=sample.window.training, incomplete_periods=())
    return digest_of([getattr(described, field.name) for field in fields(Sample) if field.name not in PER_SALE])


def rows_digest(sample: Sample) -> str:
    """Returns a hash of a sample's sales, apart from their departures, which later periods change."""
    return digest_of([getattr(sample, name) for name in PER_SALE if name != "departure"])
