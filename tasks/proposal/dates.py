"""Which columns hold the dates, how they are written, and how late sales are registered."""

import re

import pandas as pd

from ...models.core.periods import Calendar, Frequency, to_days
from ...models.reading.cells.date_digits import MINGUO
from ...models.reading.cells.date_forms import QUARTERS, YEAR
from ...models.reading.cells.dates import apparent_precision, format_for
from ...models.reading.column_reader import hyphenated
from .columns import Column
from .draft import Draft
from .roles import first

_COMPLETE = 0.9  # the share of a period's sales to wait for
_FEWEST_DELAYS, _LONGEST_LAG = 30, 3660
_EXAMPLE_LAG = 60


def find_date(columns: list[Column]) -> list[Column]:
    """Returns the column of the sale's date, or those of its year and month or quarter, and perhaps its day."""
    plain = [each for each in columns if each.filled > 0.5]
    dates = [each for each in plain if each.is_date and not (each.dated[1] == YEAR and each.says("not of sale"))]
    dates = [each for each in dates if not each.says("year built")]
    dates.sort(
        key=lambda each: (each.says("not of sale"), each.dated[1], each.says("registered"), not each.says("sale"))
    )
    if dates and dates[0].dated[1] < YEAR and not dates[0].says("not of sale"):
        return dates[:1]
    year = first(each for each in dates if each.dated[1] == YEAR)
    month, quarter, day = (
        first(each for each in plain if each.says(kind) and each.levels <= 2 * most and each is not year)
        for kind, most in (("month", 12), ("quarter", 4), ("day", 31))
    )
    if year and month:
        return [year, month, day] if day and day.is_numeric and day.levels > 7 else [year, month]
    return [year, quarter] if year and quarter else dates[:1]


def find_registered(columns: list[Column], sold: pd.Series) -> Column | None:
    named = (each for each in columns if each.says("registered") and each.is_date and len(each.orders.fits) < 2)
    return first(each for each in named if (each.dated[0] >= sold).mean() > 0.98 and (each.dated[0] > sold).any())


def propose_date_format(draft: Draft, parts: list[Column]) -> tuple[pd.Series, int]:
    """Adds `date_format` to the draft if the dates need one, and returns them with their precision in months."""
    date = parts[0] if len(parts) == 1 else Column("date", hyphenated([each.text for each in parts]))
    orders, example, (dates, precision) = date.orders.fits, date.orders.example, date.dated
    if QUARTERS in orders and len(parts) == 2:
        orders = tuple(order for order in orders if (order == QUARTERS) == parts[1].says("quarter"))
    formats = {order: format_for(order, example) for order in orders}
    if date.digit_formats:
        formats, example = {each: each for each in date.digit_formats}, date.text.loc[dates.notna()].iloc[0]
    if len(formats) == 1:
        [(order, date_format)] = formats.items()
        dates, precision = date.dated_as(order)
        why = f"{example} is {dates.dropna().iloc[0].date()}" if date.digit_formats else f"{order}, as in {example}"
        draft.set("sales", "date_format", date_format, why)
    elif formats:
        for order, date_format in formats.items():
            draft.offer("sales", "date_format", date_format, order)
        draft.doubts.append(f"Whether {example} is {' or '.join(formats)}. Choose a date_format.")
    # Old databases write 2009 as 109 too.
    if MINGUO in formats and not re.search("[\u4e00-\u9fff]", date.name):
        draft.doubts.append(f"Whether {example} is a date of Taiwan's calendar, in {dates.dropna().iloc[0].year}.")
    return dates, max(precision, apparent_precision(dates))


def propose_lag(draft: Draft, sold: pd.Series, registered: Column | None, frequency: Frequency) -> None:
    """Adds `lag_days` to the draft: the wait for most of a period's sales, or a question if no delays show."""
    known = registered.dated[0].loc[sold.index] if registered else sold.iloc[:0]
    # The slow ones among recent sales are still missing, whereas recent registrations have the usual mix.
    start, last = map(pd.Timestamp, sold.quantile([0.005, 0.995]))
    known = known.loc[known.between(last - pd.Timedelta(days=365), last)]
    if len(known) < _FEWEST_DELAYS:
        draft.offer(
            "release", "lag_days", _EXAMPLE_LAG, "an example: the days until most of a period's sales are known"
        )
        draft.doubts.append(
            "How long sales take to reach the file. Set lag_days under [release] before the first run. "
            "Without it, a period is final on its last day, and sales that arrive later miss it."
        )
        return
    calendar = Calendar(frequency)
    waits = pd.Series(to_days(known) - calendar.end(calendar.period_of(to_days(sold.loc[known.index]))))
    lag = min(max(int(waits.quantile(_COMPLETE, interpolation="higher")), 0), _LONGEST_LAG)
    why = f"{(waits <= lag).mean():.0%} of a {frequency}'s sales are registered by then, and {(waits <= 0).mean():.0%}"
    draft.set("release", "lag_days", lag, f"{why} by its end")
    if 4 * lag > (last - start).days:
        draft.doubts.append(f"Whether lag_days = {lag} is enough, for the file is too short to show long delays.")
