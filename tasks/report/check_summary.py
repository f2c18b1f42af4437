"""The lines in which `rppi check` says what a run would see."""

import numpy as np

from ...models.core.periods import to_date, to_days
from ...project.settings import Project
from ..estimation.series import Series
from ..intake.needs import Needs
from ..intake.validate import Admitted


def delivery_summary(project: Project, admitted: Admitted) -> list[str]:
    """Returns three lines on the delivery: its rows, its dates and its prices."""
    dates = []
    prices = []
    for sales in admitted.sound_rows(Needs.of_every_series(project), ["date", "price"]):
        if len(sales):
            dates += [sales["date"].min(), sales["date"].max()]
        prices.append(sales["price"].to_numpy())
    good = sum(map(len, prices))
    bad = admitted.checked_count - good
    aside = sum(admitted.set_aside.values())
    listed = " (see quarantine.csv)" if bad else ""
    lowest, median, highest = np.quantile(np.concatenate(prices), [0, 0.5, 1], overwrite_input=True)
    cutoff = to_date(admitted.cutoff.day)
    return [
        f"{admitted.row_count:,} rows read = {good:,} sales + {bad:,} quarantined{listed} + {aside:,} set aside.",
        f"Dates run from {min(dates):%Y-%m-%d} to {max(dates):%Y-%m-%d}, and the cut-off is {cutoff}.",
        f"Prices run from {lowest:,.10g} to {highest:,.10g}, with a median of {median:,.10g}.",
    ]


def series_summary(series: Series) -> str:
    """Returns a line on a series' periods, and on how many sales they have."""
    calendar = series.calendar
    first = series.windows[0].first
    last = series.windows[-1].last
    counts = np.zeros(last - first + 1, dtype=int)
    earlier = 0
    for delivered in series.delivered:
        periods = calendar.period_of(to_days(delivered.load()["date"]))
        earlier += int((periods < first).sum())
        counts += np.bincount(periods[(first <= periods) & (periods <= last)] - first, minlength=len(counts))
    thin = (counts < series.method.min_sales).sum()
    summary = (
        f"{series.name}: {series.method.method}, {calendar.label(first)} to {calendar.label(last)}, about "
        f"{np.median(counts):,.0f} sales a {calendar.frequency}; "
        f"{thin:,} of {len(counts):,} periods {'is' if thin == 1 else 'are'} thin."
    )
    return summary + (f" Sales before its first period, which are left out: {earlier:,}." if earlier else "")
