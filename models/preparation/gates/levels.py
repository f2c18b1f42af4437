"""Gates on levels: the number of sales, their prices and sizes, and the index."""

import numpy as np
import pandas as pd

from ...core.periods import Calendar, to_date
from ...core.robust_fit import MAD_TO_SD
from .finding import FEWEST_REFERENCE_SALES, Finding

MAX_SHIFT = 1.75  # the default factor
_SURE = 4.0  # standard errors
_REFERENCE_SALES = 5000
_STRANGE_SHARE = 0.2  # of a period's values beyond nearly all of the year before
_USUAL_MOVES = 6.0
_LONG_SPELL = 14  # days; holidays are shorter


def volume_collapses(
    calendar: Calendar, counts: pd.Series, judged: range, least_share: float, counted: str = "sales"
) -> list[Finding]:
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
            text = f"has {count:,} {counted}, where at least about {expected:,.0f} are usual"
            mend = "Check that the delivery is complete, and that sales.filters still fit it."
            findings.append(Finding("min_volume_share", calendar.label(period), text, mend, count / expected))
    return findings


def empty_spells(calendar: Calendar, days: np.ndarray, judged: range) -> list[Finding]:
    """Returns a finding for each judged period that has part of a spell without sales, far longer than any before."""
    findings, distinct = [], np.unique(days)
    gaps = np.diff(distinct) - 1
    for at in np.flatnonzero((gaps >= _LONG_SPELL) & (distinct[1:] > calendar.start(judged.start))):
        first, last = distinct[at] + 1, distinct[at + 1] - 1
        year = distinct[: at + 1][distinct[: at + 1] >= first - 400]
        expected = gaps[at] * ((days >= year[0]) & (days < first)).sum() / (first - year[0])
        if gaps[at] > 2 * np.diff(year).max(initial=0) and expected >= FEWEST_REFERENCE_SALES:
            text, mend = (
                f"has no sale from {to_date(first)} to {to_date(last)}",
                "Check that no file is missing or cut short.",
            )
            findings += [
                Finding("min_volume_share", calendar.label(period), text, mend, float(gaps[at]), "date")
                for period in judged
                if calendar.start(period) <= last and first <= calendar.end(period)
            ]
    return findings


def shifts(
    calendar: Calendar,
    name: str,
    periods: np.ndarray,
    values: np.ndarray,
    judged: range,
    factor: float,
    is_steady: bool = True,
) -> list[Finding]:
    """Returns a finding for each judged period whose values lie a `factor` away from those of the year before.

    The test uses counts alone, so that no shape of distribution is assumed. `periods` must be sorted. Values
    whose median is not `is_steady`, such as ages, are judged only by the range of the year before.
    """
    findings, known = [], np.flatnonzero(values > 0)
    periods, values = periods[known], values[known]
    for period in judged:
        start, middle, stop = np.searchsorted(periods, [period - calendar.per_year, period, period + 1])
        own, before = values[middle:stop], values[start : middle : (middle - start) // _REFERENCE_SALES + 1]
        if len(before) < FEWEST_REFERENCE_SALES or not len(own):
            continue
        low, median, high = np.quantile(before, [0.01, 0.5, 0.99])
        is_beyond = max(own > factor * median, own < median / factor, key=np.sum)
        is_strange = (own > factor * high) | (own < low / factor)
        has_moved = is_steady and _exceeds(is_beyond.sum(), len(own), 0.5)
        if has_moved or _exceeds(is_strange.sum(), len(own), _STRANGE_SHARE):
            text = (
                f"has a median {name} of {np.median(own):,.10g} against {median:,.10g} in the year before, and "
                f"{is_strange.mean():.0%} far outside that year's range"
            )
            is_odd = is_beyond if has_moved else is_strange
            mend = (
                "Has a unit or the currency changed? Convert these rows, or list a code for 'unknown' in sales.missing."
            )
            size, positions = float(np.log(np.median(own[is_odd]) / median)), known[middle:stop][is_odd]
            findings.append(Finding("max_shift", calendar.label(period), text, mend, size, name, positions))
    return findings


def jumps(calendar: Calendar, links: pd.DataFrame, judged: range, largest: float) -> list[Finding]:
    """Returns a finding for each judged period in which one index moves by more than the share `largest`.

    A noisy series, or a period with few sales, is allowed to move by more.
    """
    link, sales = links["link"].to_numpy(), np.maximum(links["sales"].to_numpy(), 1)
    is_judged = links["period"].isin(judged).to_numpy()
    is_past = (links["period"].to_numpy() < judged.start) & (links["flag"] != "imputed").to_numpy()
    usual = MAD_TO_SD * np.median(np.abs(link[is_past][1:])) if is_past.sum() > 4 else 0.0
    thinness = np.sqrt(np.maximum(np.median(sales) / np.minimum(sales, np.roll(sales, 1)), 1))
    catch_up = links["catch_up"].to_numpy() if "catch_up" in links else np.zeros(len(link))
    mends = np.where(
        2 * np.abs(catch_up) > np.abs(link),
        "Most of that makes up for sales of final periods that have changed. If they were wrong, put the right ones "
        "back, and go on with --new-edition --from this period.",
        "Look for a change of unit or currency, or for sales of another kind than usual.",
    )
    return [
        Finding(
            "max_jump",
            calendar.label(links["period"].iloc[row]),
            f"moves the index by {np.expm1(link[row]):+.0%}",
            str(mends[row]),
            float(link[row]),
        )
        for row in np.flatnonzero(
            is_judged & (np.abs(link) > np.maximum(np.log1p(largest), _USUAL_MOVES * usual * thinness))
        )
    ]


def _exceeds(count: int, trials: int, share: float) -> bool:
    """Returns whether the count is significantly above this share of the trials."""
    return count > trials * share + _SURE * np.sqrt(trials * share * (1 - share))
