"""Gates on shares: of the rows that are lost, and of the sales that lack a value, are outliers or have a category."""

from collections.abc import Iterator
from dataclasses import dataclass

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


@dataclass(frozen=True)
class Comparison:
    """A comparison sets each judged period beside the year before it."""

    calendar: Calendar
    periods: np.ndarray  # of the sales, sorted
    judged: range
    accepted: int | None = None  # the last final period: what it has is no news in later ones

    def slices(self) -> Iterator[tuple[str, slice, slice]]:
        """Yields the label of each judged period that can be compared, its sales, and those of the year before."""
        for period in self.judged:
            own, before = self._between(period, period + 1), self._between(period - self.calendar.per_year, period)
            if own.stop > own.start and before.stop - before.start >= FEWEST_REFERENCE_SALES:
                yield self.calendar.label(period), own, before

    @property
    def last_accepted(self) -> slice:
        return slice(0, 0) if self.accepted is None else self._between(self.accepted, self.accepted + 1)

    def usual_share(self, is_counted: np.ndarray, before: slice, most_accepted: float = 1.0) -> float:
        """Returns the share in the year before, or that in the last final period if it is higher."""
        last = is_counted[self.last_accepted]
        accepted = min(last.mean(), most_accepted) if len(last) >= _FEWEST_SALES else 0.0
        return float(max(is_counted[before].mean(), accepted))

    def _between(self, first: int, stop: int) -> slice:
        return slice(*np.searchsorted(self.periods, [first, stop]).tolist())


def lost_sales(comparison: Comparison, reasons: pd.Series, least_share: float) -> list[Finding]:
    """Returns a finding for each period in which far more rows than usual have a reason why they cannot be used."""
    findings, is_lost = [], (reasons != "").to_numpy()
    for label, own, before in comparison.slices():
        lost, usual = is_lost[own], comparison.usual_share(is_lost, before, most_accepted=0.75)
        if not (~lost).mean() < least_share * (1 - usual):
            continue
        # A heap of rows that a filter rightly drops takes nothing from the others.
        usual_count = (~is_lost[before]).sum() / len(np.unique(comparison.periods[before]))
        is_short = (~lost).sum() < (1 + least_share) / 2 * usual_count
        if is_short and _is_no_chance(lost, usual, FEWEST_QUOTED):
            positions = own.start + np.flatnonzero(lost)
            cause = reasons.iloc[positions].mode().iloc[0]
            text = (
                f"has {(~lost).sum():,} usable sales in {len(lost):,} rows, where {1 - is_lost[before].mean():.0%} are "
                f"usual. The commonest cause is: {cause}"
            )
            mend = "If a value has a new name, list it in sales.recode. Otherwise mend the rows, or sales.filters."
            findings.append(Finding("min_used_share", label, text, mend, float(lost.mean()), "", positions))
    return findings


def missing_values(comparison: Comparison, name: str, is_missing: np.ndarray, largest_rise: float) -> list[Finding]:
    """Returns a finding for each period in which far more sales than usual lack a plausible value in the column."""
    mend = "Ask for the delivery again, or see sales.aliases if the values have moved to another column."
    return [
        Finding("max_missing_rise", label, f"lacks a plausible '{name}' in {shares}", mend, share, name, positions)
        for label, shares, share, positions in _rises(comparison, is_missing, largest_rise)
    ]


def outliers(comparison: Comparison, is_outlier: np.ndarray, largest_rise: float) -> list[Finding]:
    """Returns a finding for each period in which far more sales than usual are outliers."""
    mend = "Look for another unit or currency in these rows, or for sales that sales.filters should leave out."
    return [
        Finding("max_outlier_share", label, f"has outliers in {shares}", mend, share, "", positions)
        for label, shares, share, positions in _rises(comparison, is_outlier, largest_rise)
    ]


def displacements(comparison: Comparison, name: str, values: np.ndarray) -> list[Finding]:
    """Returns a finding for each period whose sales lie mostly on one side of the year before's, along a coordinate."""
    findings = []
    mend = "Has the coordinate system or the geocoder changed, or is a part of the region missing?"
    for label, own, before in comparison.slices():
        if np.isnan(values[before]).all():
            continue
        middle = np.nanmedian(values[before])
        for sign in (1, -1):
            is_beyond, located = sign * (values - middle) > 0, ~np.isnan(values[own])
            beyond, usual = is_beyond[own][located], max(comparison.usual_share(is_beyond, before), 0.5)
            if len(beyond) and beyond.mean() > usual + _LOPSIDED and _is_no_chance(beyond, usual, _FEWEST_SALES):
                text = (
                    f"has {beyond.mean():.0%} of its sales {'above' if sign > 0 else 'below'} the usual median {name}"
                )
                positions = own.start + np.flatnonzero(is_beyond[own])
                findings.append(Finding("max_shift", label, text, mend, sign * float(beyond.mean()), name, positions))
    return findings


def recodings(comparison: Comparison, name: str, values: pd.Series, largest_share: float) -> list[Finding]:
    """Returns a finding for each period with many sales in new levels of a category, or without its usual levels."""
    codes, levels = pd.factorize(values)
    names = [str(level).removesuffix(".0") if isinstance(level, float) else str(level) for level in levels]

    def counts(rows: slice) -> np.ndarray:
        return np.bincount(codes[rows] + 1, minlength=len(names) + 1)[1:]

    findings, accepted = [], counts(comparison.last_accepted)
    for label, own, before in comparison.slices():
        now, usual = counts(own), counts(before)
        if usual.sum() < FEWEST_REFERENCE_SALES or not now.any():
            continue
        shares, is_new = usual / usual.sum(), (usual == 0) & (now > 0)
        is_gone = _has_vanished(now, shares, _CHANCE) & ~_has_vanished(accepted, shares, 0.01)
        # Good's estimate of the share of sales in unseen levels, for a category with many rare ones.
        novelty, in_new = (usual == 1).sum() / usual.sum(), is_new[codes[own]] & (codes[own] >= 0)
        new_share, gone_share = now[is_new].sum() / now.sum(), shares[is_gone].sum()
        has_new = new_share > novelty + largest_share and _is_no_chance(in_new, novelty, _FEWEST_SALES)
        if not has_new and gone_share <= largest_share:
            continue
        new, gone = _commonest(names, now * is_new), _commonest(names, usual * is_gone)
        parts = [f"{new_share:.0%} of its sales in new levels{_listed(new)}"] if new or has_new else []
        parts += [f"hardly any in levels that usually hold {gone_share:.0%}{_listed(gone)}"] if gone else []
        text, positions = f"has, in '{name}', {' and '.join(parts)}", own.start + np.flatnonzero(in_new)
        mend = _mend_of_levels(name, new, gone)
        findings.append(Finding("max_recoded_share", label, text, mend, max(new_share, gone_share), name, positions))
    return findings


def _rises(
    comparison: Comparison, is_counted: np.ndarray, largest_rise: float
) -> Iterator[tuple[str, str, float, np.ndarray]]:
    for label, own, before in comparison.slices():
        counted, usual = is_counted[own], comparison.usual_share(is_counted, before)
        if counted.mean() > usual + largest_rise and _is_no_chance(counted, usual, _FEWEST_SALES):
            shares = f"{counted.mean():.0%} of its sales, against {is_counted[before].mean():.0%} in the year before"
            yield label, shares, float(counted.mean()), own.start + np.flatnonzero(counted)


def _is_no_chance(is_counted: np.ndarray, usual: float, fewest: int) -> bool:
    count = int(is_counted.sum())
    return count >= fewest and bool(bdtrc(count - 1, len(is_counted), max(usual, _LEAST_USUAL_SHARE)) < _CHANCE)


def _has_vanished(counts: np.ndarray, shares: np.ndarray, chance: float) -> np.ndarray:
    return (counts < _VANISHED * shares * counts.sum()) & (bdtr(counts, int(counts.sum()), shares) < chance)


def _commonest(names: list[str], counts: np.ndarray) -> list[str]:
    quoted = np.flatnonzero(counts >= FEWEST_QUOTED)
    return [name for _, name in sorted((-counts[level], names[level]) for level in quoted)]


def _listed(levels: list[str]) -> str:
    more = f" and {len(levels) - _NAMED_LEVELS:,} more" if len(levels) > _NAMED_LEVELS else ""
    return f" ({', '.join(f'“{level}”' for level in levels[:_NAMED_LEVELS])}{more})" if levels else ""


def _mend_of_levels(name: str, new: list[str], gone: list[str]) -> str:
    if len(new) == len(gone) == 1:
        return f"If that is a new name, {recode_line(name, new[0], gone[0])}."
    if new:
        return f"If they are new names, {recode_line(name, new[0], 'its old name')}, and likewise for any others."
    return "Check that no part of the delivery is missing or filtered, and that no codes have changed places."
