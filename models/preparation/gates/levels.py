"""Gates on the whole market's number of sales, and on its index."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from ...core.periods import Calendar, to_date
from ...core.robust_fit import MAD_TO_SD
from .finding import FEWEST_REFERENCE_SALES, Finding

_SIGNIFICANT_ERRORS = 4.0  # standard errors
_USUAL_MOVES = 6.0  # a link is no jump if it is within this many standard deviations of the earlier links
_LONG_SPELL = 14  # days; holidays are shorter


def volume_collapses(
    calendar: Calendar,
    counts: pd.Series,
    judged: range,
    least_share: float,
    counted: str = "sales",
    overridden: Collection[int] = (),
) -> list[Finding]:
    """Returns a finding for each judged period with far fewer sales than both the usual number and a year before.

    Args:
        calendar: The series' calendar.
        counts: The number of sales, by period number. It must have every period.
        judged: The periods to check.
        least_share: The lowest share of the expected number that passes.
        counted: The word for what is counted, for the message.
        overridden: The periods in which a loss of sales was overridden. They do not count as usual.
    """
    findings = []
    year = calendar.per_year
    usual_counts = counts.drop(list(overridden), errors="ignore")
    for period in judged:
        before = usual_counts.loc[period - max(year, 3) : period - 1]
        if before.empty:
            continue
        # Holidays move by a week or so. Before a full year is known, any period so far may have been one.
        a_year_ago = usual_counts.loc[period - year - 1 : min(period - year + 1, period - 1)]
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
