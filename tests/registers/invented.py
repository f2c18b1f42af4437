"""The market behind every register, and the truth that a generator hands back."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

# By month. It turns sharply, because a steady rise looks the same when it is a month late.
BOOM_AND_BUST = np.array([100, 106, 118, 134, 152, 166, 160, 142, 126, 120, 130, 146])
DISTRICTS = 5
_STREETS = [
    start + end
    for start in ("Quill", "Bram", "Osk", "Tarn", "Vell", "Wick", "Zeph", "Murl")
    for end in ("oway", "enby", "ermere", "adown", "icombe")
]


@dataclass(frozen=True)
class Register:
    """A file, the truth of each of its rows in order, and the true index by month.

    `rows` has `date`, `price` and `kept`, which marks the market sales of dwellings. Where the file tells them, it
    also has `property`, `sale_id`, `area`, `floor_area`, `lot_area`, `x` and `y`.
    """

    path: Path
    rows: pd.DataFrame
    index: pd.Series

    @classmethod
    def of(cls, path, sales, *told):
        months = pd.period_range(sales["date"].min(), periods=len(BOOM_AND_BUST), freq="M").astype(str)
        rows = sales[["date", "price", "kept", *told]].reset_index(drop=True)
        return cls(path, rows, pd.Series(BOOM_AND_BUST, months))


def year_from(start, weekdays="Mon Tue Wed Thu Fri"):
    last = pd.Timestamp(start) + pd.DateOffset(years=1, days=-1)
    return pd.bdate_range(start, last, freq="C", weekmask=weekdays)


def draw_sales(rng, count, days, usual_price, flat_share=0.0):
    """Market sales in order of date, with areas in square metres. A tenth of them are of a home sold twice."""
    homes = _draw_homes(rng, count - count // 10, flat_share)
    sales = pd.concat([homes, homes.sample(count // 10, random_state=rng)], ignore_index=True)
    day = rng.integers(len(days), size=len(homes))
    other_day = (day[sales["property"][len(homes) :]] + rng.integers(1, len(days), count // 10)) % len(days)
    sales["date"] = days[np.concatenate([day, other_day])]
    level = BOOM_AND_BUST[(sales["date"].dt.month - days[0].month) % 12] / 100
    quality = 0.7 * np.log(sales["floor_area"] / 100) + 0.08 * sales["district"] - 0.15 * sales["is_flat"]
    price = usual_price * level * np.exp(quality + rng.normal(0, 0.06, count))
    return sales.assign(price=price.round(-3), kept=True).sort_values("date", kind="stable", ignore_index=True)


def _draw_homes(rng, count, flat_share):
    homes = pd.DataFrame({"property": range(count), "is_flat": rng.random(count) < flat_share})
    # Flats share a building four at a time, so that only their own number tells them apart.
    order = homes.groupby("is_flat").cumcount()
    building = np.where(homes["is_flat"], count + order // 4, order)
    street = building % len(_STREETS)
    floor_area = rng.lognormal(np.log(np.where(homes["is_flat"], 65, 125)), 0.3).round()
    return homes.assign(
        flat=(order % 4 + 1).where(homes["is_flat"], 0),
        street_code=street,
        street=np.array(_STREETS)[street],
        house_number=building // len(_STREETS) + 1,
        district=street % DISTRICTS,
        floor_area=floor_area,
        lot_area=np.where(homes["is_flat"], 0, rng.lognormal(np.log(450), 0.4, count).round()),
        rooms=np.maximum(1, floor_area / 35 + rng.normal(0, 0.6, count)).round().astype(int),
        bathrooms=rng.integers(1, 4, count),
        year_built=rng.integers(1900, 2010, count),
        east=street % DISTRICTS * 0.03 + rng.uniform(0, 0.03, count),
        north=rng.uniform(0, 0.12, count),
    )


def some(rng, sales, share):
    return pd.Series(rng.random(len(sales)) < share, sales.index)


def by_district(sales, names):
    return sales["district"].map(dict(enumerate(names)))


def address(sales, suffix):
    return sales["house_number"].astype(str) + " " + sales["street"] + suffix


def in_square_feet(square_metres):
    return (square_metres / 0.3048**2).round()


def whole(numbers):
    """Numbers that are written without a decimal point, even in a column with gaps."""
    return numbers.astype("Int64")
