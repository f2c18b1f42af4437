"""The faults and unusual events of real registers. Each function returns a changed copy of a market's sales.

Dates are given as text, such as "2015-06-01". A range of dates includes both ends.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd


def gross_errors(sales: pd.DataFrame, share: float, factor: float | None = None, seed: int = 0) -> pd.DataFrame:
    """Returns the sales with a share of the prices multiplied by `factor`, or set to 1 if there is no factor."""
    is_wrong = np.random.default_rng(seed).random(len(sales)) < share
    wrong_price = sales["price"] * factor if factor else 1.0
    return sales.assign(price=sales["price"].mask(is_wrong, wrong_price))


def coded_as(
    sales: pd.DataFrame, column: str, code: float, share: float, since: str = "1900", seed: int = 0
) -> pd.DataFrame:
    """Returns the sales with a code for "unknown", such as 0, in a share of a numeric column from a date on."""
    is_coded = (np.random.default_rng(seed).random(len(sales)) < share) & (sales["date"] >= since)
    return sales.assign(**{column: sales[column].mask(is_coded, code)})


def recoded(sales: pd.DataFrame, column: str, since: str, rename: Callable[[str], str]) -> pd.DataFrame:
    """Returns the sales with a column's levels renamed from a date on."""
    return sales.assign(**{column: sales[column].mask(sales["date"] >= since, sales[column].map(rename))})


def crashed(sales: pd.DataFrame, first: str, last: str, fall: float) -> pd.DataFrame:
    """Returns the sales with all prices between two dates lower by the share `fall`. The fall is no error."""
    return sales.assign(price=sales["price"] * np.where(sales["date"].between(first, last), 1 - fall, 1))


def thinned(sales: pd.DataFrame, first: str, last: str, kept: int, seed: int = 0) -> pd.DataFrame:
    """Returns the sales with only `kept` of those between two dates, as in a holiday week."""
    rows_between = sales.index[sales["date"].between(first, last)]
    return sales.drop(np.random.default_rng(seed).permutation(rows_between)[kept:])


def with_site(
    sales: pd.DataFrame, first: str, units: int, ratio: float, weeks: int = 1, days: int = 1, seed: int = 0
) -> pd.DataFrame:
    """Adds the sales of a new development, whose units are all alike.

    The units copy the most ordinary sale near a random place, and that sale's price is their market price.

    Args:
        sales: The sales of a simulated market.
        first: The first day of the development's first week of sales.
        units: The number of units that are sold in each week.
        ratio: The units' price as a multiple of their market price.
        weeks: The number of weeks in which units are sold.
        days: The units are sold on this many days at the start of each of those weeks.
        seed: The seed of the random numbers. It also gives the development its name.

    Returns:
        The sales, followed by the new sales. The column `development` holds the name of the development.
    """
    random = np.random.default_rng(seed)
    count = units * weeks
    week = np.arange(count) // units
    dates = pd.Timestamp(first) + pd.to_timedelta(week * 7 + random.integers(0, days, count), "D")
    recent = sales.loc[(sales["date"] - dates.mean()).abs() <= pd.Timedelta(days=180)]
    template = _most_ordinary_sale_near(recent, centre=recent.iloc[random.integers(len(recent))])
    names = [f"{seed + 1} New Quay, {unit + 1}" for unit in range(count)]
    new_sales = template.iloc[np.zeros(count, dtype=int)].assign(
        sale_id=names,
        property_id=names,
        development=f"New Quay {seed + 1}",
        date=dates,
        registered=dates,
        price=(template["price"].iloc[0] * ratio * np.exp(random.normal(0, 0.05, count))).round(),
        x=template["x"].iloc[0] + random.uniform(-25, 25, count),
        y=template["y"].iloc[0] + random.uniform(-25, 25, count),
    )
    columns = [*sales.columns.drop("development", errors="ignore"), "development"]
    return pd.concat([sales, new_sales.filter(columns)], ignore_index=True)


def _most_ordinary_sale_near(sales: pd.DataFrame, centre: pd.Series) -> pd.DataFrame:
    """Returns, as a table of one row, the nearby sale whose price is the most ordinary for its floor area."""
    distances = np.hypot(sales["x"] - centre["x"], sales["y"] - centre["y"]).to_numpy()
    nearby = sales.iloc[np.argsort(distances)[:40]]
    log_price = np.log(nearby["price"])
    design = np.column_stack([np.ones(len(nearby)), np.log(nearby["floor_area"])])
    coefficients, *_ = np.linalg.lstsq(design, log_price)
    residuals = log_price - design @ coefficients
    return nearby.iloc[[int(np.argmin(np.abs(residuals - np.median(residuals))))]]
