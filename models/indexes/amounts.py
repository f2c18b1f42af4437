"""The amounts beside an index: how many homes were sold, for how much, and what the typical one costs."""

from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from ..core.periods import Calendar, to_days

AMOUNTS = ["typical_price", "transactions", "turnover"]
TYPICAL_HOME = ["typical_factor", "typical_floor_area"]  # its price for each point of the index, and its size
_SUMS = ["transactions", "units", "millionths", "used", "weight", "log_price", "sized", "log_floor_area"]
_GRAIN = 2.0**-20  # multiples of it add up exactly, so no sum depends on how the sales were partitioned


def tally(
    sales: pd.DataFrame,
    periods: np.ndarray,
    is_used: np.ndarray,
    weights: np.ndarray | float,
    divisions: Iterable[tuple[np.ndarray, list[str | None]]],
) -> pd.DataFrame:
    """Returns sums by area and period. Volumes count every sale once, and the typical home rests on those used."""
    price, floor_area = sales.reindex(columns=["price", "floor_area"]).to_numpy(dtype=float).T
    is_valid = np.ones(len(sales), dtype=bool)
    if "property_id" in sales:
        alike = np.flatnonzero(sales.duplicated(["date", "price"], keep=False) & sales["property_id"].notna())
        is_valid[alike] = ~sales.iloc[alike].duplicated(["property_id", "date", "price"])
    weight = np.where(is_used, weights, 0.0)
    sized, units = weight * (floor_area > 0), np.floor(price)
    terms = [is_valid, is_valid * units, is_valid * np.round(1e6 * (price - units)), is_used]
    logs = [weight, weight * np.log(price), sized, sized * np.log(np.where(floor_area > 0, floor_area, 1))]
    terms += [np.round(each / _GRAIN) * _GRAIN for each in logs]
    period_of, distinct = pd.factorize(periods)
    tables = []
    for group_of, names in divisions:
        cell_of, cells = pd.factorize((group_of + 1) * len(distinct) + period_of)
        group, period = np.divmod(cells, max(len(distinct), 1))
        table = {"area": pd.array([None, *names], "str").take(group), "period": distinct[period]}
        tables.append(
            pd.DataFrame(table | {name: np.bincount(cell_of, each) for name, each in zip(_SUMS, terms, strict=True)})
        )
    return pd.concat(tables, ignore_index=True).dropna(subset="area").astype(dict.fromkeys(_SUMS, float))


def with_amounts(
    calendar: Calendar,
    values: pd.DataFrame,
    final: pd.DataFrame | None,
    tallies: pd.DataFrame,
    history_end: int,
    min_sales: int,
    places: Collection[str] = (),
) -> pd.DataFrame:
    """Returns new index values with their amounts, given the edition's `final` ones. `places` have no sales."""
    rows = values[["area"]].assign(period=calendar.period_of(to_days(values["start"])))
    sums = _with_sums(rows, tallies).mask(rows["area"].isin(places))
    kept = pd.DataFrame(columns=TYPICAL_HOME, dtype=float)
    if final is not None:
        kept = final.loc[final["typical_factor"].notna()].groupby("area")[TYPICAL_HOME].last()
    known = values if final is None else pd.concat([final.loc[~final["area"].isin(kept.index)], values])
    known = known.loc[(known["component"] == "property") & ~known["area"].isin(kept.index)]
    known = known[["area", "value"]].assign(period=calendar.period_of(to_days(known["start"])))
    found = _typical_homes(calendar, known.sort_values("period", ignore_index=True), tallies, history_end, min_sales)
    homes = pd.concat([kept.assign(since=-np.inf), found]).reindex(rows["area"]).set_axis(values.index)
    homes = homes.loc[(rows["period"] >= homes["since"]) & (values["component"] == "property"), TYPICAL_HOME]
    return values.join(homes).assign(
        typical_price=lambda own: own["value"] * own["typical_factor"],
        transactions=sums["transactions"].astype("Int64"),
        turnover=sums["units"] + sums["millionths"] / 1e6,
    )


def _with_sums(rows: pd.DataFrame, tallies: pd.DataFrame) -> pd.DataFrame:
    """Returns the sums for each row's area and period."""
    own = tallies.loc[(tallies["period"] >= rows["period"].min())]
    sums = own.loc[own["area"].isin(rows["area"].unique())].groupby(["area", "period"])[_SUMS].sum()
    return rows[["area", "period"]].join(sums, on=["area", "period"])[_SUMS].fillna(0.0)


def _typical_homes(
    calendar: Calendar, index: pd.DataFrame, tallies: pd.DataFrame, history_end: int, min_sales: int
) -> pd.DataFrame:
    """Returns each area's typical home, and the period `since` which it is known.

    It is the geometric mean of the sales in the history's last year, each brought to one date by the index. Where
    those are under `min_sales` it reaches further back, and failing that it waits for later sales.
    """
    sums, area, period = _with_sums(index, tallies), index["area"], index["period"]
    so_far = sums["used"].groupby(area).cumsum()
    end = period.where((so_far >= min_sales) & (period >= history_end)).groupby(area).transform("min")
    later = so_far.where(period == end).groupby(area).transform("max") - so_far
    is_reference = (period <= end) & ((period > end - calendar.per_year) | (later < min_sales))
    sums = sums.assign(log_index=sums["weight"] * np.log(index["value"])).loc[is_reference]
    totals, ends = sums.groupby(area).sum(), end.loc[is_reference].groupby(area).first()
    return pd.DataFrame(
        {
            "typical_factor": np.exp((totals["log_price"] - totals["log_index"]) / totals["weight"]),
            "typical_floor_area": np.exp(totals["log_floor_area"] / totals["sized"].where(totals["sized"] > 0)),
            "since": ends.where(ends > history_end, -np.inf),
        }
    )
