"""What the report opens with: the latest value in words, and what needs attention."""

import datetime as dt
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...models.core.periods import calendar_of
from .drawing.charts import Json, line, middle_days
from .page import figure, long_date
from .summary import RunResult

_NOTABLE_DRIFT = 0.1  # in logs
_NOTABLE_LATE_EFFECT = 0.005
_FEWEST_SHOWN = 5
_UNITS = ("", "thousand", "million", "billion", "trillion")
_FLAGS = {"thin": "rests on few sales", "imputed": "has no sales behind it, and is imputed"}


def lead_period(market: pd.DataFrame, last_day: dt.date) -> str:
    """Returns the latest period that is final or that the sales cover to its end; failing that, the only one."""
    complete = market.loc[(market["status"] == "final") | (market["end"] <= pd.Timestamp(last_day))]
    return (complete if len(complete) else market)["period"].iloc[-1]


def volumes(market: pd.DataFrame) -> Json | None:
    """Returns the market's transactions and turnover up to its last row, or None if that has none."""
    market = market.astype({"transactions": float}).dropna(subset="transactions")
    if market.empty:
        return None
    # The turnover of very few sales would show their prices.
    turnover = market["turnover"].where(market["transactions"] >= _FEWEST_SHOWN)
    power = int(np.log10(max(turnover.fillna(0).max(), 1)) - 0.5) // 3
    power = int(np.clip(power, 0, len(_UNITS) - 1))
    middles = middle_days(market["start"], market["end"])
    latest = market.iloc[-1]
    year_before = market["transactions"].shift(calendar_of(market["period"].iloc[0]).per_year).iloc[-1]
    return {
        "transactions": latest["transactions"],
        "on_year": latest["transactions"] / year_before - 1 if year_before > 0 else np.nan,
        "turnover": turnover.iloc[-1] / 1000**power,
        "unit": _UNITS[power],
        "counts": [line("Transactions", middles, market["transactions"], market["period"])],
        "sums": [line("Turnover", middles, turnover / 1000**power, market["period"])],
    }


def with_period_in_words(row: pd.Series) -> Json:
    """Returns a row of the index table with its `frequency`, and its period in words as `when`."""
    frequency = calendar_of(row["period"]).frequency
    start = row["start"]
    when = {
        "week": f"the week ending {long_date(row['end'])}",
        "month": f"{start:%B %Y}",
        "quarter": f"the {('first', 'second', 'third', 'fourth')[start.quarter - 1]} quarter of {start.year}",
        "year": str(start.year),
    }
    return dict(row, frequency=frequency, when=when[frequency])


def concerns(result: RunResult, lead: pd.Series, quality: Json) -> Iterator[str]:
    """Yields a sentence for each thing that needs the reader's attention. `lead` is the row that opens the page."""
    if lead["flag"]:
        yield f"The latest value {_FLAGS[lead['flag']]}."
    if bad := quality["delivery"]["quarantined"]:
        yield f"Rows in quarantine: {bad:,} of {quality['delivery']['read']:,}."
    for late in quality["late"]:
        largest = late["effect"] and late["effect"]["largest"]
        if largest and abs(largest["gap"]) > _NOTABLE_LATE_EFFECT:
            gap = figure(largest["gap"], "+.1%")
            yield f"{late['series']}: late changes would have moved {largest['period']} by {gap}."
    for row in result.quality.loc[result.quality["drift"].abs() > _NOTABLE_DRIFT].to_dict("records"):
        gap = f"{abs(np.expm1(row['drift'])):.0%} {'above' if row['drift'] > 0 else 'below'}"
        yield f"{row['series']}: has drifted {gap} a pooled time-dummy index since its first year."
