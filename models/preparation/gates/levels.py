"""Gates on levels: the number of sales, their prices and sizes, and the index."""

import numpy as np
import pandas as pd

from ...core.periods import Calendar, to_date
from ...core.robust_fit import MAD_TO_SD
from .finding import FEWEST_REFERENCE_SALES, Finding

MAX_SHIFT = 1.75  # the default factor
_SIGNIFICANT_ERRORS = 4.0  # standard errors
_REFERENCE_SALES = 5000  # at most this many sales stand for the year before
_STRANGE_SHARE = 0.2  # of a period's values beyond nearly all of the year before
_USUAL_MOVES = 6.0  # a link is no jump if it is within this many standard deviations of the earlier links
_LONG_SPELL = 14  # days; holidays are shorter


def volume_collapses(
    calendar: Calendar, counts: pd.Series, judged: range, least_share: float, counted: str = "sales"
) -> list[Finding]:
    """Returns a finding for each judged period with far fewer sales than both the usual number and a year before.

    Args:
        calendar: The series' calendar.
        counts: The number of sales, by period number. It must have every period.
        judged: The periods to check.
        least_share: The lowest share of the expected number that passes.
        counted: The word for what is counted, for the message.
    """
    findings = []
    year = calendar.per_year
    for period in judged:
        before = counts.loc[period - max(year, 3) : period - 1]
        if before.empty:
            continue
        # Holidays move by a week or so. Before a full year is known, any period so far may have been one.
        a_year_ago = counts.loc[period - year - 1 : min(period - year + 1, period - 1)]
        expected = min(before.median(), (a_year_ago if len(a_year_ago) else before).min())
        count = counts.loc[period]
        if count < min(least_share * expected, expected - _SIGNIFICANT_ERRORS * np.sqrt(expected)):
            text = f"has {count:,} {counted}, where at least about {expected:,.0f} are usual"
            fix = "Check that the delivery is complete, and that sales.filters still fit it."
            findings.append(Finding("min_volume_share", calendar.label(period), text, fix, count / expected))
    return findings


def empty_spells(calendar: Calendar, days: np.ndarray, judged: range) -> list[Finding]:
    """Returns a finding for each judged period that overlaps an unusually long spell without sales.

    `days` holds the day of each sale. A spell is compared with those of the 400 days before it.
    """
    findings = []
    sale_days = np.unique(days)
    spell_lengths = np.diff(sale_days) - 1
    for spell in np.flatnonzero((spell_lengths >= _LONG_SPELL) & (sale_days[1:] > calendar.start(judged.start))):
        length = spell_lengths[spell]
        first = sale_days[spell] + 1
        last = sale_days[spell + 1] - 1
        earlier_days = sale_days[: spell + 1]
        reference_days = earlier_days[earlier_days >= first - 400]
        reference_sales = ((days >= reference_days[0]) & (days < first)).sum()
        expected_sales = length * reference_sales / (first - reference_days[0])
        if length > 2 * np.diff(reference_days).max(initial=0) and expected_sales >= FEWEST_REFERENCE_SALES:
            text = f"has no sale from {to_date(first)} to {to_date(last)}"
            fix = "Check that no file is missing or cut short."
            findings += [
                Finding("min_volume_share", calendar.label(period), text, fix, float(length), "date")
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
    """Returns a finding for each judged period whose values lie far from those of the year before.

    The test uses counts alone, so that no shape of distribution is assumed.

    Args:
        calendar: The series' calendar.
        name: The user's name for the column.
        periods: The period of each sale. They must be sorted.
        values: The value of each sale. Only positive values are read.
        judged: The periods to check.
        factor: The ratio beyond which a value is far from the median, or from the range, of the year before.
        is_steady: Whether the median should stay about the same. If not, as with ages, only the range is checked.
    """
    findings = []
    fix = "Has a unit or the currency changed? Convert these rows, or list a code for 'unknown' in sales.missing."
    rows = np.flatnonzero(values > 0)
    periods = periods[rows]
    values = values[rows]
    for period in judged:
        year_start, start, stop = np.searchsorted(periods, [period - calendar.per_year, period, period + 1])
        current = values[start:stop]
        stride = (start - year_start) // _REFERENCE_SALES + 1
        before = values[year_start:start:stride]
        if len(before) < FEWEST_REFERENCE_SALES or not len(current):
            continue
        low, median, high = np.quantile(before, [0.01, 0.5, 0.99])
        # Only the side of the median with more far values counts.
        is_far_from_median = max(current > factor * median, current < median / factor, key=np.sum)
        is_outside_range = (current > factor * high) | (current < low / factor)
        has_moved = is_steady and _exceeds(is_far_from_median.sum(), len(current), 0.5)
        if has_moved or _exceeds(is_outside_range.sum(), len(current), _STRANGE_SHARE):
            text = (
                f"has a median {name} of {np.median(current):,.10g} against {median:,.10g} in the year before, and "
                f"{is_outside_range.mean():.0%} far outside that year's range"
            )
            is_suspect = is_far_from_median if has_moved else is_outside_range
            size = float(np.log(np.median(current[is_suspect]) / median))
            positions = rows[start:stop][is_suspect]
            findings.append(Finding("max_shift", calendar.label(period), text, fix, size, name, positions))
    return findings


def jumps(calendar: Calendar, links: pd.DataFrame, judged: range, largest: float) -> list[Finding]:
    """Returns a finding for each judged period in which an index moves by more than the share `largest`.

    `links` holds the rows of one index, in order. A noisy index, or a period with few sales, may move by more.
    """
    link = links["link"].to_numpy()
    sales = np.maximum(links["sales"].to_numpy(), 1)
    catch_up = links["catch_up"].to_numpy() if "catch_up" in links else np.zeros(len(link))
    is_judged = links["period"].isin(judged).to_numpy()
    is_past = (links["period"].to_numpy() < judged.start) & (links["flag"] != "imputed").to_numpy()
    usual_move = MAD_TO_SD * np.median(np.abs(link[is_past][1:])) if is_past.sum() > 4 else 0.0
    # A link is as noisy as the thinner of its two periods.
    link_sales = np.minimum(sales, np.roll(sales, 1))
    noise_factor = np.sqrt(np.maximum(np.median(sales) / link_sales, 1))
    limit = np.maximum(np.log1p(largest), _USUAL_MOVES * usual_move * noise_factor)

    findings = []
    for row in np.flatnonzero(is_judged & (np.abs(link) > limit)):
        if 2 * abs(catch_up[row]) > abs(link[row]):
            fix = (
                "Most of that makes up for sales of final periods that have changed. If they were wrong, put the right "
                "ones back, and go on with --new-edition --from this period."
            )
        else:
            fix = "Look for a change of unit or currency, or for sales of another kind than usual."
        text = f"moves the index by {np.expm1(link[row]):+.0%}"
        findings.append(Finding("max_jump", calendar.label(links["period"].iloc[row]), text, fix, float(link[row])))
    return findings


def _exceeds(count: int, trials: int, share: float) -> bool:
    """Returns whether the count is significantly above this share of the trials."""
    return count > trials * share + _SIGNIFICANT_ERRORS * np.sqrt(trials * share * (1 - share))
