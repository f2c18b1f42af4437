"""The test of a row's number of sales against its usual share of its siblings' sales."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import gammainc, gammaincc

from ..preparation.gates import Chart
from .splits import FILE, Split
from .troubles import AuditedSales, Trouble, rows_mask

_CHANCE = 1e-5  # that a sound period gives a finding in any row of a split
_CHANCE_OF_GAIN = 1e-4
_CHANCE_OF_MOVE = 1e-3  # as `_CHANCE`, where siblings have gained what a row lacks
_OUTER_SHARE = 0.2  # of a region's sales in the band of the cheapest, and in that of the most expensive
_FEWEST_BEFORE = 50  # sales in all rows, from which their usual shares can be told
# A smaller loss than `min_volume_share` counts too if siblings gain those sales, as when two codes change places.
# That does not hold for areas: among so many, one often gains while another loses.
_MOVED_SHARE = 0.55
_GAINED_SHARE = 1.5
_TELLING_PERIODS = 4
_USUAL_VARIATION = 0.3  # of a row's share from one period to the next, as a coefficient of variation


def volume_troubles(sales: AuditedSales, closing: range, overridden: Collection[int]) -> Iterator[Trouble]:
    """Yields the rows that lose most of their usual sales in a closing period, or that have several times as many.

    Args:
        sales: The sales.
        closing: The periods that become final. An open period may yet be completed.
        overridden: The periods in which a loss of sales was overridden. A loss a year later is not usual for that.
    """
    if not (closing and sales.limits.min_volume_share):
        return
    for split in [*sales.splits.all, *_price_bands(sales, closing.start)]:
        # A later file may take the place of an earlier one, so a file has no usual share.
        if not split.is_market and split.column != FILE and len(split.names) > 1:
            yield from _Volumes(sales, split, overridden).troubles(closing)


def _price_bands(sales: AuditedSales, first_judged: int) -> Iterator[Split]:
    """Yields the splits into cheap, middling and expensive sales, in the market and in each region.

    A delivery that is cut off at some price lacks one of them. Prices are first freed of their region's movement.
    """
    is_earlier = sales.period < max(first_judged, sales.period[0] + sales.calendar.per_year)
    for regions in dict.fromkeys([sales.splits.all[0], sales.splits.finest_region]):
        level = pd.Series(sales.terms.residual).groupby([regions.row_of, sales.period]).transform("median")
        real_price = -level + np.log(sales.table["price"].to_numpy())
        usual = real_price.where(is_earlier).groupby(regions.row_of)
        band = sum(real_price > usual.transform("quantile", share) for share in (_OUTER_SHARE, 1 - _OUTER_SHARE))
        row_of = np.where(regions.row_of >= 0, 3 * regions.row_of + np.asarray(band), -1)
        places = [""] if regions.is_market else [f" of {name}" for name in regions.names]
        names = [f"the {band} homes{place}" for place in places for band in ("cheapest", "middling", "most expensive")]
        yield Split("price", row_of, names, is_published=False)


@dataclass(frozen=True, eq=False)
class _Comparison:
    """Sets each row's count in some periods beside what the periods before them lead to expect."""

    counts: np.ndarray
    usual: np.ndarray  # if the market as a whole had its usual number of sales
    expected: np.ndarray  # given how the other rows have fared
    dispersion: np.ndarray  # how many times more variable the row's counts are than Poisson counts

    def chance_of_so_few(self) -> np.ndarray:
        return gammaincc(self.counts / self.dispersion + 1, self.expected / self.dispersion + 1e-9)

    def chance_of_so_many(self) -> np.ndarray:
        expected = np.maximum(self.expected, self.usual) + 0.5
        return gammainc(self.counts / self.dispersion + 1e-9, expected / self.dispersion)

    def are_above(self, factor: float, chance: float) -> np.ndarray:
        return (self.counts > factor * np.maximum(self.expected, self.usual)) & (self.chance_of_so_many() < chance)


@dataclass(frozen=True, eq=False)
class _Volumes:
    sales: AuditedSales
    split: Split
    overridden: Collection[int]

    @property
    def first(self) -> int:
        return int(self.sales.period[0])

    @cached_property
    def counts(self) -> np.ndarray:
        """The usable sales as rows × periods, from the period `first` on."""
        periods = self.sales.period - self.first
        width = int(periods.max()) + 1
        cells = np.where(self.sales.is_usable, self.split.row_of + 1, 0) * width + periods
        return np.bincount(cells, minlength=(len(self.split.names) + 1) * width).reshape(-1, width)[1:]

    def troubles(self, closing: range) -> Iterator[Trouble]:
        per_year = self.sales.calendar.per_year
        chance = _CHANCE / len(self.split.names)
        least_share = self.sales.limits.min_volume_share
        may_move = self.sales.limits.max_recoded_share < 1 and self.split.column != "price"
        is_reported = np.zeros(len(self.split.names), dtype=bool)
        for period in range(max(closing.start, self.first + 1), min(closing.stop, self.first + self.counts.shape[1])):
            latest = self._compare(period, period)
            if latest is None:
                continue
            # The evidence of a small row adds up over several periods.
            for length in [length for length in (1, 2, 3, 4, 6, 8, 13, 26) if length <= max(per_year // 2, 1)]:
                compared = self._compare(period - length + 1, period)
                if compared is None:
                    break
                is_gainer = compared.are_above(_GAINED_SHARE, _CHANCE_OF_GAIN) & may_move
                gained = (compared.counts - compared.expected)[is_gainer].sum()
                has_moved = is_gainer.any() & (gained > (compared.expected - compared.counts) / 2)
                share = np.where(has_moved & (not self.split.is_local), max(_MOVED_SHARE, least_share), least_share)
                is_low = (compared.counts < share * compared.expected) & (latest.counts <= share * latest.expected)
                is_low &= compared.chance_of_so_few() < np.where(has_moved, _CHANCE_OF_MOVE / len(is_low), chance)
                is_low &= ~self._was_low_a_year_ago(period, share)
                if (is_low & ~is_reported).any():
                    yield self._loss(
                        np.flatnonzero(is_low & ~is_reported),
                        period,
                        length,
                        share,
                        is_gainer & has_moved[is_low].any(),
                    )
                    is_reported |= is_low | is_gainer
                is_high = compared.are_above(1 / least_share, chance) & (compared.usual > 0) & ~is_reported
                if self.split.can_hold and length == 1 and is_high.any():
                    yield self._trouble(np.flatnonzero(is_high), period, period, np.zeros(len(is_high), dtype=bool))
                    is_reported |= is_high

    def _compare(self, first: int, last: int) -> _Comparison | None:
        """Compares the periods from `first` to `last` with the year before them."""
        start = first - self.first
        before = self.counts[:, max(start - max(self.sales.calendar.per_year, 3), 0) : max(start, 0)]
        totals = before.sum(axis=0)
        if totals.sum() < _FEWEST_BEFORE:
            return None
        counts = self.counts[:, start : last - self.first + 1].sum(axis=1)
        shares = before.sum(axis=1) / totals.sum()
        usual = shares * totals.mean() * (last - first + 1)
        # The rows that fare best show what the market does, so that even most of them may be missing.
        ratios = counts / np.maximum(usual, 1e-9)
        middle, high = np.quantile(ratios, [0.5, 0.8], weights=shares, method="inverted_cdf")
        overall = counts.sum() / usual.sum()
        common = np.clip(middle if middle > 0.5 else high, min(overall, 1), max(overall, 1))
        fitted = np.outer(shares, totals)
        squares = np.minimum((before - fitted) ** 2 / np.maximum(fitted, 1), np.maximum(fitted / 4, 9))
        # A few periods cannot show how much a row's share varies, so a usual variation stands in for those missing.
        freedom = (totals > 0).sum() - 1
        missing = max(_TELLING_PERIODS - 1 - freedom, 0)
        assumed = 1 + _USUAL_VARIATION**2 * shares * totals.mean()
        dispersion = np.maximum((squares.sum(axis=1) + missing * assumed) / (freedom + missing), 1)
        # The usual share is itself an estimate.
        dispersion = dispersion * (1 + counts.sum() / totals.sum())
        return _Comparison(counts, usual, common * usual, dispersion)

    def _was_low_a_year_ago(self, period: int, least_share: np.ndarray) -> np.ndarray:
        """Marks the rows that have a dead season, as a resort may."""
        per_year = self.sales.calendar.per_year
        year_ago = period - per_year
        is_known = year_ago >= self.first and not any(
            abs(year_ago - other) <= per_year / 4 for other in self.overridden
        )
        if not is_known or per_year == 1:
            return np.zeros(len(self.counts), dtype=bool)
        year = self.counts[:, year_ago - self.first : period - self.first]
        season = year[:, : max(per_year // 12, 1)].sum(axis=1)
        expected = year.sum(axis=1) * season.sum() / max(year.sum(), 1)
        return (season < least_share * expected) & (gammaincc(season + 1, expected + 1e-9) < 0.01)

    def _loss(self, rows: np.ndarray, period: int, length: int, share: np.ndarray, is_gainer: np.ndarray) -> Trouble:
        """Dates a loss by the run of periods, up to this one, in which the rows lack the most sales."""
        earliest = max(period - max(self.sales.calendar.per_year - 1, length - 1), self.first + 1)
        counts = self.counts[:, earliest - self.first : period - self.first + 1]
        compared = self._compare(period - length + 1, period)
        assert compared
        usual_share = compared.usual[rows].sum() / compared.usual.sum()
        others = (
            np.delete(counts, rows, axis=0).sum(axis=0)
            if not is_gainer.any()
            else counts.sum(axis=0) * (1 - usual_share)
        )
        borderline = (1 + share[rows].max()) / 2 * others * usual_share / max(1 - usual_share, 1e-9)
        lacking_since = np.cumsum((borderline - counts[rows].sum(axis=0))[::-1])
        first = period - int(lacking_since.argmax())
        return self._trouble(rows, first if self._compare(first, period) else period - length + 1, period, is_gainer)

    def _trouble(self, rows: np.ndarray, first: int, last: int, is_gainer: np.ndarray) -> Trouble:
        sales = self.sales
        compared = self._compare(first, last)
        assert compared
        count = compared.counts[rows].sum()
        expected = max(compared.expected[rows].sum(), 1e-9)
        usual_share = compared.usual[rows].sum() / compared.usual.sum()
        gainers = np.flatnonzero(is_gainer).tolist()
        # The share of a row in a larger one counts the periods without it too, so it is scaled to the usual share.
        present = max(float(rows_mask(self.split, rows.tolist()).mean()), 1e-9)
        largest_share = sales.splits.shares_of(self.split)[rows].sum() * usual_share / present
        concerned = rows_mask(self.split, gainers or rows.tolist()) & (sales.period >= first) & (sales.period <= last)
        usual_counts = usual_share / max(1 - usual_share, 1e-9) * np.delete(self.counts, rows, axis=0).sum(axis=0)
        margin = 3 * np.sqrt(usual_counts * compared.dispersion[rows].mean())
        shown = slice(last - self.first + 1)
        lines = (self.counts[rows].sum(axis=0), np.maximum(usual_counts - margin, 0), usual_counts + margin)
        return Trouble(
            kind="volume",
            split=self.split,
            rows=rows.tolist(),
            column=self.split.column,
            since=int(sales.calendar.start(first)),
            until=None,
            size=float(count / expected - 1),
            holds=bool(self.split.can_hold or largest_share > sales.limits.max_recoded_share),
            positions=np.flatnonzero(concerned),
            market_share=float(usual_share),
            chart=Chart("Sales", list(range(self.first, last + 1)), *(line[shown].tolist() for line in lines)),
            facts={"count": float(count), "expected": float(expected), "last": last},
            gainers=[self.split.names[row] for row in gainers],
            new_gainers=[self.split.names[row] for row in gainers if compared.usual[row] < 0.02 * compared.counts[row]],
        )
