"""Signs that a delivery is broken, although each of its rows is sound."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.periods import Calendar

_SURE = 4.0  # standard errors
_REFERENCE_SALES, _FEWEST_REFERENCE_SALES = 5000, 50
_STRANGE_SHARE = 0.2  # of a period's values beyond nearly all of the year before
_USUAL_MOVES = 6.0
_FEWEST_WITHDRAWN = 20


@dataclass(frozen=True)
class Finding:
    """A finding names the gate that a delivery failed, the period if any, and what was seen."""

    gate: str
    period: str
    text: str


def volume_collapses(calendar: Calendar, counts: pd.Series, judged: range, least_share: float) -> list[Finding]:
    """Returns a finding for each judged period with far fewer sales than both the usual number and a year before.

    `counts` must have every period.
    """
    findings, year = [], calendar.per_year
    for period in judged:
        before = counts.loc[period - max(year, 3) : period - 1]
        if before.empty:
            continue
        # Holidays move by a week or so. Before a full year is known, any period so far may have been one.
        a_year_ago = counts.loc[period - year - 1 : min(period - year + 1, period - 1)]
        expected = min(before.median(), (a_year_ago if len(a_year_ago) else before).min())
        if (count := counts.loc[period]) < min(least_share * expected, expected - _SURE * np.sqrt(expected)):
            text = f"has {count:,} sales, where at least about {expected:,.0f} are usual"
            findings.append(Finding("min_volume_share", calendar.label(period), text))
    return findings


def withdrawals(known: int, withdrawn: int, largest_share: float) -> list[Finding]:
    """Returns a finding if too many of the sales of earlier deliveries are missing or changed."""
    if withdrawn <= max(largest_share * known, _FEWEST_WITHDRAWN):
        return []
    text = f"{withdrawn:,} of the {known:,} sales of earlier deliveries are missing or changed"
    return [Finding("max_withdrawn_share", "", text)]


def shifts(
    calendar: Calendar, name: str, periods: np.ndarray, values: np.ndarray, judged: range, factor: float
) -> list[Finding]:
    """Returns a finding for each judged period whose values lie a `factor` away from those of the year before.

    The test uses counts alone, so that no shape of distribution is assumed. `periods` must be sorted.
    """
    findings, is_known = [], values > 0
    periods, values = periods[is_known], values[is_known]
    for period in judged:
        start, middle, stop = np.searchsorted(periods, [period - calendar.per_year, period, period + 1])
        own, before = values[middle:stop], values[start : middle : (middle - start) // _REFERENCE_SALES + 1]
        if len(before) < _FEWEST_REFERENCE_SALES or not len(own):
            continue
        low, median, high = np.quantile(before, [0.01, 0.5, 0.99])
        beyond = max((own > factor * median).sum(), (own < median / factor).sum())
        strange = ((own > factor * high) | (own < low / factor)).sum()
        if _exceeds(beyond, len(own), 0.5) or _exceeds(strange, len(own), _STRANGE_SHARE):
            text = (
                f"has a median {name} of {np.median(own):,.10g} against {median:,.10g} in the year before, and "
                f"{strange / len(own):.0%} far outside that year's range. Has a unit or the currency changed?"
            )
            findings.append(Finding("max_shift", calendar.label(period), text))
    return findings


def jumps(calendar: Calendar, links: pd.DataFrame, judged: range, largest: float) -> list[Finding]:
    """Returns a finding for each judged period in which one index moves by more than the share `largest`.

    A noisy series, or a period with few sales, is allowed to move by more.
    """
    link, sales = links["link"].to_numpy(), np.maximum(links["sales"].to_numpy(), 1)
    is_judged = links["period"].isin(judged).to_numpy()
    is_past = (links["period"].to_numpy() < judged.start) & (links["flag"] != "imputed").to_numpy()
    usual = 1.4826 * np.median(np.abs(link[is_past][1:])) if is_past.sum() > 4 else 0.0
    thinness = np.sqrt(np.maximum(np.median(sales) / np.minimum(sales, np.roll(sales, 1)), 1))
    return [
        Finding("max_jump", calendar.label(links["period"].iloc[row]), f"moves the index by {np.expm1(link[row]):+.0%}")
        for row in np.flatnonzero(
            is_judged & (np.abs(link) > np.maximum(np.log1p(largest), _USUAL_MOVES * usual * thinness))
        )
    ]


def _exceeds(count: int, trials: int, share: float) -> bool:
    """Returns whether the count is significantly above this share of the trials."""
    return count > trials * share + _SURE * np.sqrt(trials * share * (1 - share))
