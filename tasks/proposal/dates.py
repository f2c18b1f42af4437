"""Which columns hold the dates, how they are written, and how late sales are registered."""

import re

import pandas as pd

from ...models.core.periods import Calendar, Frequency, to_days
from ...models.reading.cells.date_forms import MINGUO, QUARTERS, YEAR
from ...models.reading.cells.dates import apparent_precision, format_for
from ...models.reading.column_reader import hyphenated
from .columns import Column, DateReading, first
from .draft import Draft

_SHARE_TO_WAIT_FOR = 0.9  # of a period's sales
_MIN_REGISTRATIONS = 30
_MAX_LAG_DAYS = 3660
_EXAMPLE_LAG_DAYS = 60


def find_date(columns: list[Column]) -> list[Column]:
    """Returns the column of the sale's date, or those of its year and month or quarter, and perhaps its day."""
    filled = [column for column in columns if column.filled_share > 0.5]
    candidates = sorted(filter(_could_date_the_sale, filled), key=_date_preference)
    best = first(candidates)
    if best and best.date_reading.precision < YEAR and not best.mentions("not of sale"):
        return [best]
    year = first(column for column in candidates if column.date_reading.precision == YEAR)

    def date_part(concept: str, value_count: int) -> Column | None:
        named = (column for column in filled if column.mentions(concept) and column is not year)
        return first(column for column in named if column.level_count <= 2 * value_count)

    month = date_part("month", 12)
    quarter = date_part("quarter", 4)
    day = date_part("day", 31)
    if year and month:
        if day and day.is_numeric and day.level_count > 7:  # with fewer values, it may be the day of the week
            return [year, month, day]
        return [year, month]
    if year and quarter:
        return [year, quarter]
    return [best] if best else []


def find_registered(columns: list[Column], sale_dates: pd.Series) -> Column | None:
    """Returns the column of the registration date: one that is named so, and whose dates follow those of the sales."""
    for column in columns:
        if column.mentions("registered") and column.is_date and len(column.date_orders.fits) < 2:
            dates = column.date_reading.dates
            if (dates >= sale_dates).mean() > 0.98 and (dates > sale_dates).any():
                return column
    return None


def propose_date_format(draft: Draft, parts: list[Column]) -> DateReading:
    """Adds `date_format` to the draft if the dates need one, and returns the dates with their precision.

    `parts` are the columns that `find_date` returned.
    """
    date = parts[0] if len(parts) == 1 else Column("date", hyphenated([part.text for part in parts]))
    orders = date.date_orders.fits
    example = date.date_orders.example
    dates, precision = date.date_reading
    if QUARTERS in orders and len(parts) == 2:
        # The name of the column after the year tells quarters from months.
        is_quarterly = parts[1].mentions("quarter")
        orders = tuple(order for order in orders if (order == QUARTERS) == is_quarterly)
    formats = {order: format_for(order, example) for order in orders}
    if date.digit_formats:
        formats = {digit_format: digit_format for digit_format in date.digit_formats}
        example = date.text.loc[dates.notna()].iloc[0]
    if len(formats) == 1:
        [(order, date_format)] = formats.items()
        dates, precision = date.read_dates(order)
        why = f"{example} is {dates.dropna().iloc[0].date()}" if date.digit_formats else f"{order}, as in {example}"
        draft.set("sales", "date_format", date_format, why)
    elif formats:
        for order, date_format in formats.items():
            draft.offer("sales", "date_format", date_format, order)
        draft.doubts.append(f"Whether {example} is {' or '.join(formats)}. Choose a date_format.")
    # Old databases write 2009 as 109 too, so only a name in Chinese characters confirms Taiwan's calendar.
    if MINGUO in formats and not re.search("[\u4e00-\u9fff]", date.name):
        draft.doubts.append(f"Whether {example} is a date of Taiwan's calendar, in {dates.dropna().iloc[0].year}.")
    return DateReading(dates, max(precision, apparent_precision(dates)))


def propose_lag(draft: Draft, sale_dates: pd.Series, registered: Column | None, frequency: Frequency) -> None:
    """Adds `lag_days` to the draft: the days after a period's end by which most of its sales are registered.

    If the file shows too few registrations, the draft gets an example and a doubt instead.
    """
    registrations = registered.date_reading.dates.loc[sale_dates.index] if registered else sale_dates.iloc[:0]
    first_day, last_day = map(pd.Timestamp, sale_dates.quantile([0.005, 0.995]))
    # Recent sales lack those that are slow to register, whereas recent registrations have the usual mix of delays.
    registrations = registrations.loc[registrations.between(last_day - pd.Timedelta(days=365), last_day)]
    if len(registrations) < _MIN_REGISTRATIONS:
        why = "an example: the days until most of a period's sales are known"
        draft.offer("release", "lag_days", _EXAMPLE_LAG_DAYS, why)
        draft.doubts.append(
            "How long sales take to reach the file. Set lag_days under [release] before the first run. "
            "Without it, a period is final on its last day, and sales that arrive later miss it."
        )
        return
    calendar = Calendar(frequency)
    period_ends = calendar.end(calendar.period_of(to_days(sale_dates.loc[registrations.index])))
    delays = pd.Series(to_days(registrations) - period_ends)
    lag = int(delays.quantile(_SHARE_TO_WAIT_FOR, interpolation="higher"))
    lag = min(max(lag, 0), _MAX_LAG_DAYS)
    why = (
        f"{(delays <= lag).mean():.0%} of a {frequency}'s sales are registered by then, "
        f"and {(delays <= 0).mean():.0%} by its end"
    )
    draft.set("release", "lag_days", lag, why)
    if 4 * lag > (last_day - first_day).days:
        draft.doubts.append(f"Whether lag_days = {lag} is enough, for the file is too short to show long delays.")


def _could_date_the_sale(column: Column) -> bool:
    if not column.is_date or column.mentions("year built"):
        return False
    return not (column.date_reading.precision == YEAR and column.mentions("not of sale"))


def _date_preference(column: Column) -> tuple[bool, int, bool, bool]:
    """Returns a sort key that puts first the column that is most likely to hold the date of the sale."""
    return (
        column.mentions("not of sale"),
        column.date_reading.precision,
        column.mentions("registered"),
        not column.mentions("sale"),
    )
