"""What a run would see, in a few lines."""

import numpy as np

from ...models.core.periods import to_date, to_days
from ...project.settings import Project
from ..estimation.series import Series
from ..intake.needs import Needs
from ..intake.validate import Validated


def delivery_summary(project: Project, validated: Validated) -> list[str]:
    dates, prices = [], []
    for sales in validated.sound_rows(Needs.of_every_series(project), ["date", "price"]):
        dates += [sales["date"].min(), sales["date"].max()] if len(sales) else []
        prices.append(sales["price"].to_numpy())
    good, aside = sum(map(len, prices)), sum(validated.set_aside.values())
    bad = validated.checked_count - good
    listed = " (see quarantine.csv)" if bad else ""
    first, last = f"{min(dates):%Y-%m-%d}", f"{max(dates):%Y-%m-%d}"
    prices = np.quantile(np.concatenate(prices), [0, 0.5, 1], overwrite_input=True)
    return [
        f"{validated.row_count:,} rows read = {good:,} sales + {bad:,} quarantined{listed} + {aside:,} set aside.",
        f"Dates run from {first} to {last}, and the cut-off is {to_date(validated.cutoff.day)}.",
        f"Prices run from {prices[0]:,.10g} to {prices[2]:,.10g}, with a median of {prices[1]:,.10g}.",
    ]


def series_summary(series: Series) -> str:
    calendar, first, last = series.calendar, series.windows[0].first, series.windows[-1].last
    counts = np.zeros(last - first + 3, dtype=int)  # with those before the first period, and those after the last
    for each in series.delivered:
        counts += np.bincount(
            (calendar.period_of(to_days(each.load()["date"])) - first + 1).clip(0, len(counts) - 1),
            minlength=len(counts),
        )
    earlier, counts = counts[0], counts[1:-1]
    thin = (counts < series.method.min_sales).sum()
    return (
        f"{series.name}: {series.method.method}, {calendar.label(first)} to {calendar.label(last)}, about "
        f"{np.median(counts):,.0f} sales a {calendar.frequency}; "
        f"{thin:,} of {len(counts):,} periods {'is' if thin == 1 else 'are'} thin."
    ) + (f" Sales before its first period, which are left out: {earlier:,}." if earlier else "")
