"""The troubles of real registers, each as a function from a simulated market's sales to spoilt sales."""

from collections.abc import Callable

import numpy as np
import pandas as pd


def gross_errors(sales: pd.DataFrame, share: float, factor: float | None = None, seed: int = 0) -> pd.DataFrame:
    """Returns the sales with a share of the prices multiplied by `factor`, or set to a nominal 1 without one."""
    is_wrong = np.random.default_rng(seed).random(len(sales)) < share
    return sales.assign(price=sales["price"].mask(is_wrong, sales["price"] * factor if factor else 1.0))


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
    """Returns the sales with all prices between two dates lower by the share `fall`. That is a real move."""
    return sales.assign(price=sales["price"] * np.where(sales["date"].between(first, last), 1 - fall, 1))


def thinned(sales: pd.DataFrame, first: str, last: str, kept: int, seed: int = 0) -> pd.DataFrame:
    """Returns the sales with only `kept` of those between two dates, as in a holiday week."""
    between = sales.index[sales["date"].between(first, last)]
    return sales.drop(np.random.default_rng(seed).permutation(between)[kept:])


def with_site(
    sales: pd.DataFrame, first: str, units: int, ratio: float, weeks: int = 1, days: int = 1, seed: int = 0
) -> pd.DataFrame:
    """Returns the sales and those of a new development, which sells `units` a week at `ratio` times the market price.

    They fall on the first `days` days of each week, and are named in the column `development`. The units are alike, and
    their market price is that of the most ordinary sale among the neighbours of a random one.
    """
    random, count = np.random.default_rng(seed), units * weeks
    dates = pd.Timestamp(first) + pd.to_timedelta(np.arange(count) // units * 7 + random.integers(0, days, count), "D")
    recent = sales.loc[(sales["date"] - dates.mean()).abs() <= pd.Timedelta(days=180)]
    centre = recent.iloc[random.integers(len(recent))]
    near = recent.iloc[np.argsort(np.hypot(recent["x"] - centre["x"], recent["y"] - centre["y"]).to_numpy())[:40]]
    sizes = np.column_stack([np.ones(len(near)), np.log(near["floor_area"])])
    residuals = np.log(near["price"]) - sizes @ np.linalg.lstsq(sizes, np.log(near["price"]))[0]
    model = near.iloc[[int(np.argmin(np.abs(residuals - np.median(residuals))))]]
    names = [f"{seed + 1} New Quay, {unit + 1}" for unit in range(count)]
    site = model.iloc[np.zeros(count, dtype=int)].assign(
        sale_id=names,
        property_id=names,
        development=f"New Quay {seed + 1}",
        date=dates,
        registered=dates,
        price=(model["price"].iloc[0] * ratio * np.exp(random.normal(0, 0.05, count))).round(),
        x=model["x"].iloc[0] + random.uniform(-25, 25, count),
        y=model["y"].iloc[0] + random.uniform(-25, 25, count),
    )
    return pd.concat(
        [sales, site.filter([*sales.columns.drop("development", errors="ignore"), "development"])], ignore_index=True
    )
