"""What a run would see, in a few lines."""

import numpy as np

from ...models.core.periods import to_date, to_days
from ...project.settings import Project
from ..estimation.series import Series
from ..intake.needs import Needs
from ..intake.validate import Validated


def delivery_summary(project: Project, validated: Validated) -> list[str]:
    good, aside = (
        validated.rows.loc[~validated.is_quarantined(Needs.of_every_series(project))],
        len(validated.set_aside),
    )
    bad = len(validated.rows) - len(good)
    listed = " (see quarantine.csv)" if bad else ""
    first, last = (f"{day:%Y-%m-%d}" for day in (good["date"].min(), good["date"].max()))
    prices = good["price"].quantile([0, 0.5, 1]).to_list()
    return [
        f"{len(validated.rows) + aside:,} rows read = {len(good):,} sales + {bad:,} quarantined{listed}"
        f" + {aside:,} set aside.",
        f"Dates run from {first} to {last}, and the cut-off is {to_date(validated.cutoff.day)}.",
        f"Prices run from {prices[0]:,.10g} to {prices[2]:,.10g}, with a median of {prices[1]:,.10g}.",
    ]


def series_summary(series: Series) -> str:
    calendar, first, last = series.calendar, series.windows[0].first, series.windows[-1].last
    periods = calendar.period_of(to_days(series.delivered["date"]))
    counts = np.bincount(periods[(periods >= first) & (periods <= last)] - first, minlength=last - first + 1)
    thin, earlier = (counts < series.method.min_sales).sum(), (periods < first).sum()
    return (
        f"{series.name}: {series.method.method}, {calendar.label(first)} to {calendar.label(last)}, about "
        f"{np.median(counts):,.0f} sales a {calendar.frequency}; {thin:,} of {len(counts):,} periods are thin."
    ) + (f" Sales before its first period, which are left out: {earlier:,}." if earlier else "")
