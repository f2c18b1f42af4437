"""Gates on shares: of the rows that are lost, and of the sales that lack a value, are outliers or have a category.

Each gate compares a period's share with that of the year before. A difference must be large, and also too unlikely to
be chance under a binomial distribution. The arrays that a gate takes have one value for each sale of the
`PeriodComparison`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtr, bdtrc

from ...core.periods import Calendar
from .finding import FEWEST_QUOTED, FEWEST_REFERENCE_SALES, Finding, recode_line

_CHANCE = 1e-6  # per period and column; real sales come in clusters, so it is smaller than it need be for random ones
_LEAST_USUAL_SHARE = 0.02
_FEWEST_SALES = 10
_VANISHED = 0.2  # of the sales that a level is expected to have
_NAMED_LEVELS = 3
_LOPSIDED = 0.25  # of the sales, beyond the half that is usual


class ComparedRows(NamedTuple):
    """The rows of one judged period, and those of the year before it."""

    label: str
    current: slice
    before: slice


class _Rise(NamedTuple):
    """A period in which a share is far higher than usual."""

    label: str
    description: str  # of the share and the usual share
    share: float
    positions: np.ndarray  # of the sales that count in the share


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


def missing_values(
    comparison: PeriodComparison, name: str, is_missing: np.ndarray, largest_rise: float
) -> list[Finding]:
    """Returns a finding for each period in which far more sales than usual lack a plausible value in the column."""
    fix = "Ask for the delivery again, or see sales.aliases if the values have moved to another column."
    findings = []
    for rise in _rises(comparison, is_missing, largest_rise):
        text = f"lacks a plausible '{name}' in {rise.description}"
        findings.append(Finding("max_missing_rise", rise.label, text, fix, rise.share, name, rise.positions))
    return findings


def outliers(comparison: PeriodComparison, is_outlier: np.ndarray, largest_rise: float) -> list[Finding]:
    """Returns a finding for each period in which far more sales than usual are outliers."""
    fix = "Look for another unit or currency in these rows, or for sales that sales.filters should leave out."
    findings = []
    for rise in _rises(comparison, is_outlier, largest_rise):
        text = f"has outliers in {rise.description}"
        findings.append(Finding("max_outlier_share", rise.label, text, fix, rise.share, "", rise.positions))
    return findings


def displacements(comparison: PeriodComparison, name: str, values: np.ndarray) -> list[Finding]:
    """Returns a finding for each period whose sales lie mostly on one side of the usual median of a coordinate."""
    findings = []
    fix = "Has the coordinate system or the geocoder changed, or is a part of the region missing?"
    for label, current, before in comparison.slices():
        if np.isnan(values[before]).all():
            continue
        median = np.nanmedian(values[before])
        is_located = ~np.isnan(values[current])
        for sign, side in ((1, "above"), (-1, "below")):
            is_beyond = sign * (values - median) > 0
            beyond = is_beyond[current][is_located]
            usual = max(comparison.usual_share(is_beyond, before), 0.5)
            if len(beyond) and beyond.mean() > usual + _LOPSIDED and _is_significant(beyond, usual, _FEWEST_SALES):
                text = f"has {beyond.mean():.0%} of its sales {side} the usual median {name}"
                positions = current.start + np.flatnonzero(is_beyond[current])
                findings.append(Finding("max_shift", label, text, fix, sign * float(beyond.mean()), name, positions))
    return findings


def recodings(comparison: PeriodComparison, name: str, values: pd.Series, largest_share: float) -> list[Finding]:
    """Returns a finding for each period with many sales in new levels of a category, or without its usual levels.

    Args:
        comparison: The periods to compare.
        name: The user's name for the column.
        values: The level of each sale.
        largest_share: The largest share of the sales that may be in unexpected new levels, or in levels that vanish.
    """
    codes, levels = pd.factorize(values)
    names = [str(level).removesuffix(".0") if isinstance(level, float) else str(level) for level in levels]

    def count_by_level(rows: slice) -> np.ndarray:
        return np.bincount(codes[rows] + 1, minlength=len(names) + 1)[1:]

    findings = []
    accepted_counts = count_by_level(comparison.last_accepted)
    for label, current, before in comparison.slices():
        counts = count_by_level(current)
        usual_counts = count_by_level(before)
        if usual_counts.sum() < FEWEST_REFERENCE_SALES or not counts.any():
            continue
        usual_shares = usual_counts / usual_counts.sum()
        is_gone = _has_vanished(counts, usual_shares, _CHANCE) & ~_has_vanished(accepted_counts, usual_shares, 0.01)
        gone_share = usual_shares[is_gone].sum()

        is_new = (usual_counts == 0) & (counts > 0)
        new_share = counts[is_new].sum() / counts.sum()
        is_in_new_level = is_new[codes[current]] & (codes[current] >= 0)
        # Good's estimate of the share of sales in unseen levels, for a category with many rare ones.
        expected_new_share = (usual_counts == 1).sum() / usual_counts.sum()
        has_many_new = new_share > expected_new_share + largest_share and _is_significant(
            is_in_new_level, expected_new_share, _FEWEST_SALES
        )
        if not has_many_new and gone_share <= largest_share:
            continue

        new_levels = _commonest(names, counts * is_new)
        gone_levels = _commonest(names, usual_counts * is_gone)
        parts = []
        if new_levels or has_many_new:
            parts.append(f"{new_share:.0%} of its sales in new levels{_listed(new_levels)}")
        if gone_levels:
            parts.append(f"hardly any in levels that usually hold {gone_share:.0%}{_listed(gone_levels)}")
        text = f"has, in '{name}', {' and '.join(parts)}"
        fix = _fix_for_levels(name, new_levels, gone_levels)
        positions = current.start + np.flatnonzero(is_in_new_level)
        findings.append(Finding("max_recoded_share", label, text, fix, max(new_share, gone_share), name, positions))
    return findings


def _rises(comparison: PeriodComparison, is_counted: np.ndarray, largest_rise: float) -> Iterator[_Rise]:
    for label, current, before in comparison.slices():
        counted = is_counted[current]
        share = counted.mean()
        usual = comparison.usual_share(is_counted, before)
        if share > usual + largest_rise and _is_significant(counted, usual, _FEWEST_SALES):
            description = f"{share:.0%} of its sales, against {is_counted[before].mean():.0%} in the year before"
            yield _Rise(label, description, float(share), current.start + np.flatnonzero(counted))


def _is_significant(is_counted: np.ndarray, usual: float, fewest: int) -> bool:
    """Returns whether at least `fewest` sales are counted, and too many to be chance at the usual share."""
    count = int(is_counted.sum())
    return count >= fewest and bool(bdtrc(count - 1, len(is_counted), max(usual, _LEAST_USUAL_SHARE)) < _CHANCE)


def _has_vanished(counts: np.ndarray, shares: np.ndarray, chance: float) -> np.ndarray:
    """Marks the levels with far fewer sales than their usual `shares` imply, and too few to be chance."""
    return (counts < _VANISHED * shares * counts.sum()) & (bdtr(counts, int(counts.sum()), shares) < chance)


def _commonest(names: list[str], counts: np.ndarray) -> list[str]:
    """Returns the levels that have enough sales to be quoted, with the commonest first."""
    quoted = np.flatnonzero(counts >= FEWEST_QUOTED)
    return [name for _, name in sorted((-counts[level], names[level]) for level in quoted)]


def _listed(levels: list[str]) -> str:
    more = f" and {len(levels) - _NAMED_LEVELS:,} more" if len(levels) > _NAMED_LEVELS else ""
    return f" ({', '.join(f'“{level}”' for level in levels[:_NAMED_LEVELS])}{more})" if levels else ""


def _fix_for_levels(name: str, new: list[str], gone: list[str]) -> str:
    if len(new) == len(gone) == 1:
        return f"If that is a new name, {recode_line(name, new[0], gone[0])}."
    if new:
        return f"If they are new names, {recode_line(name, new[0], 'its old name')}, and likewise for any others."
    return "Check that no part of the delivery is missing or filtered, and that no codes have changed places."
