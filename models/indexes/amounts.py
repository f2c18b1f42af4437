"""The amounts beside an index: how many homes were sold, for how much, and what the typical home costs.

`tally` reduces any part of the sales to sums by area and period. `with_amounts` turns those sums into columns of the
index table. The typical home is fixed once, so its price moves exactly with the index.
"""

from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from ..core.periods import Calendar, to_days

AMOUNTS = ["typical_price", "transactions", "turnover"]
TYPICAL_HOME = ["typical_factor", "typical_floor_area"]  # its price for each point of the index, and its size
_SUMS = [
    "transactions",  # the number of sales, without duplicates
    "units",  # the whole units of their prices
    "millionths",  # the rest of their prices, in millionths of a unit
    "used",  # the number of sales that the index uses
    "weight",  # the weights of the used sales
    "log_price",  # weighted
    "sized",  # the weights of the used sales that have a floor area
    "log_floor_area",  # weighted
]
_GRAIN = 2.0**-20  # multiples of it add up exactly, so no sum depends on how the sales were partitioned


def tally(
    sales: pd.DataFrame,
    periods: np.ndarray,
    is_used: np.ndarray,
    weights: np.ndarray | float,
    divisions: Iterable[tuple[np.ndarray, list[str | None]]],
) -> pd.DataFrame:
    """Sums the sales by area and period. The volumes count every sale once, and the typical home only the used ones.

    Args:
        sales: The table of sales, including those that the index does not use.
        periods: The period of each sale.
        is_used: Whether the index uses each sale.
        weights: The sampling weight of each sale, or one weight for all.
        divisions: The ways of dividing the sales into rows of the index table. A division gives the group of each sale
            (-1 for none) and the names of the groups (None for a group without an index).

    Returns:
        A table with the columns `area`, `period` and the `_SUMS`.
    """
    terms = _terms_of_sums(sales, is_used, weights)
    period_of, distinct_periods = pd.factorize(periods)
    tables = []
    for group_of, names in divisions:
        cell_of, cells = pd.factorize((group_of + 1) * len(distinct_periods) + period_of)
        group, period = np.divmod(cells, max(len(distinct_periods), 1))
        keys = {"area": pd.array([None, *names], "str").take(group), "period": distinct_periods[period]}
        sums = {name: np.bincount(cell_of, terms[name]) for name in _SUMS}
        tables.append(pd.DataFrame(keys | sums))
    return pd.concat(tables, ignore_index=True).dropna(subset="area").astype(dict.fromkeys(_SUMS, float))


def _terms_of_sums(sales: pd.DataFrame, is_used: np.ndarray, weights: np.ndarray | float) -> dict[str, np.ndarray]:
    """Returns what each sale adds to each of the `_SUMS`."""
    price, floor_area = sales.reindex(columns=["price", "floor_area"]).to_numpy(dtype=float).T
    is_counted = np.ones(len(sales), dtype=bool)
    if "property_id" in sales:
        alike = np.flatnonzero(sales.duplicated(["date", "price"], keep=False) & sales["property_id"].notna())
        is_counted[alike] = ~sales.iloc[alike].duplicated(["property_id", "date", "price"])
    units = np.floor(price)
    weight = np.where(is_used, weights, 0.0)
    weight_if_sized = weight * (floor_area > 0)
    return {
        "transactions": is_counted,
        "units": is_counted * units,
        "millionths": is_counted * np.round(1e6 * (price - units)),
        "used": is_used,
        "weight": _rounded_to_grain(weight),
        "log_price": _rounded_to_grain(weight * np.log(price)),
        "sized": _rounded_to_grain(weight_if_sized),
        "log_floor_area": _rounded_to_grain(weight_if_sized * np.log(np.where(floor_area > 0, floor_area, 1))),
    }


def _rounded_to_grain(values: np.ndarray) -> np.ndarray:
    return np.round(values / _GRAIN) * _GRAIN


def with_amounts(
    calendar: Calendar,
    values: pd.DataFrame,
    final: pd.DataFrame | None,
    tallies: pd.DataFrame,
    history_end: int,
    min_sales: int,
    places: Collection[str] = (),
) -> pd.DataFrame:
    """Adds the `AMOUNTS` and the `TYPICAL_HOME` to new rows of the index table.

    Args:
        calendar: The series' calendar.
        values: The new rows.
        final: The edition's final rows, if any. An area keeps the typical home that they give it.
        tallies: The results of `tally` for all parts of the sales.
        history_end: The last period of the history.
        min_sales: The fewest used sales that a typical home may rest on.
        places: The names of indexes that have no sales of their own. Their volumes are left empty.
    """
    rows = values[["area"]].assign(period=calendar.period_of(to_days(values["start"])))
    sums = _sums_for(rows, tallies).mask(rows["area"].isin(places))

    fixed_homes = pd.DataFrame(columns=TYPICAL_HOME, dtype=float)
    index = values
    if final is not None:
        fixed_homes = final.loc[final["typical_factor"].notna()].groupby("area")[TYPICAL_HOME].last()
        index = pd.concat([final.loc[~final["area"].isin(fixed_homes.index)], values])
    index = index.loc[(index["component"] == "property") & ~index["area"].isin(fixed_homes.index)]
    index = index[["area", "value"]].assign(period=calendar.period_of(to_days(index["start"])))
    index = index.sort_values("period", ignore_index=True)
    new_homes = _typical_homes(calendar, index, tallies, history_end, min_sales)

    homes = pd.concat([fixed_homes.assign(since=-np.inf), new_homes]).reindex(rows["area"]).set_axis(values.index)
    homes = homes.loc[(rows["period"] >= homes["since"]) & (values["component"] == "property"), TYPICAL_HOME]
    table = values.join(homes)
    return table.assign(
        typical_price=table["value"] * table["typical_factor"],
        transactions=sums["transactions"].astype("Int64"),
        turnover=sums["units"] + sums["millionths"] / 1e6,
    )


def _sums_for(rows: pd.DataFrame, tallies: pd.DataFrame) -> pd.DataFrame:
    """Returns the sums for each row's area and period."""
    recent = tallies.loc[tallies["period"] >= rows["period"].min()]
    sums = recent.loc[recent["area"].isin(rows["area"].unique())].groupby(["area", "period"])[_SUMS].sum()
    return rows[["area", "period"]].join(sums, on=["area", "period"])[_SUMS].fillna(0.0)


def _typical_homes(
    calendar: Calendar, index: pd.DataFrame, tallies: pd.DataFrame, history_end: int, min_sales: int
) -> pd.DataFrame:
    """Returns each area's typical home, and the period `since` which it is known.

    The typical home is the geometric mean of the sales in the history's last year, after the index has brought their
    prices to one date. If that year has fewer than `min_sales`, earlier periods are added. If the whole history has too
    few, the typical home is unknown until enough later sales have arrived.
    """
    sums = _sums_for(index, tallies)
    area = index["area"]
    period = index["period"]
    sales_so_far = sums["used"].groupby(area).cumsum()
    # The reference periods are those whose sales make the typical home. `end` is the last of them.
    end = period.where((sales_so_far >= min_sales) & (period >= history_end)).groupby(area).transform("min")
    later_sales = sales_so_far.where(period == end).groupby(area).transform("max") - sales_so_far
    is_reference = (period <= end) & ((period > end - calendar.per_year) | (later_sales < min_sales))
    sums = sums.assign(log_index=sums["weight"] * np.log(index["value"])).loc[is_reference]
    totals = sums.groupby(area).sum()
    ends = end.loc[is_reference].groupby(area).first()
    return pd.DataFrame(
        {
            "typical_factor": np.exp((totals["log_price"] - totals["log_index"]) / totals["weight"]),
            "typical_floor_area": np.exp(totals["log_floor_area"] / totals["sized"].where(totals["sized"] > 0)),
            "since": ends.where(ends > history_end, -np.inf),
        }
    )
