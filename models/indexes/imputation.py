"""Prices each period's basket of houses in the periods that it is compared with, and forms the links."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ..core.sample import MATERIAL_SHARE, Sample
from .baskets import BASKET_SIZE, PeriodBaskets, fixed_baskets, last_year
from .index_numbers import Formula, combine, is_geometric, log_mean_prices
from .links import WHOLE_MARKET, link_table
from .pricer import Pricer

Basket = Literal["period", "last-year", "stock"]
_COLUMNS = ("earlier_geometric", "earlier_arithmetic", "later_geometric", "later_arithmetic", "unsupported")


@dataclass(frozen=True)
class Comparison:
    """The settings of the imputation. Series that differ only in their formula share it."""

    imputation: Literal["double", "single"]
    chained: bool
    by_area: bool
    basket: Basket
    basket_size: int = BASKET_SIZE
    is_from_states: bool = False  # only geometric means are needed, and the model knows them without pricing a house


def impute(sample: Sample, pricer: Pricer, comparison: Comparison, stock: Sample | None = None) -> pd.DataFrame:
    """Returns the earlier and the later basket's geometric and arithmetic log change, by area, component and period.

    The change is on the period before if the index is chained, and on the first period if it is direct.
    """
    if comparison.is_from_states:
        return changes_from_states(sample, sales_by_area(sample, compared_periods(sample)), pricer, comparison)
    pricers = {"property": pricer} | pricer.components()
    tables = [_changes(sample, each, comparison, stock).assign(component=name) for name, each in pricers.items()]
    return pd.concat(tables, ignore_index=True)


def impute_groups(
    houses: Sample, group_of: np.ndarray, names: np.ndarray, sales: np.ndarray, pricer: Pricer, comparison: Comparison
) -> pd.DataFrame:
    """Returns what `impute` does for the baskets of other groups. `sales` is the compared periods × the groups."""
    compare, periods = _fixed_changes if comparison.basket != "period" else _period_changes, compared_periods(houses)
    tables = [
        _table(
            compare(houses, group_of, each, comparison, periods), names, np.arange(len(names)), periods, sales
        ).assign(component=name)
        for name, each in ({"property": pricer} | pricer.components()).items()
    ]
    return pd.concat(tables, ignore_index=True)


def changes_from_states(sample: Sample, sales: np.ndarray, pricer: Pricer, comparison: Comparison) -> pd.DataFrame:
    """Returns what `impute` does for an anchored window, given `sales_by_area`. Of the sample it reads no sale."""
    periods, names = compared_periods(sample), np.array([WHOLE_MARKET, *sample.area_names])
    is_trained = sales[: sample.window.trained_through - periods.start + 1].any(axis=0)
    groups = np.flatnonzero(is_trained) if comparison.by_area else np.zeros(1, int)
    levels = pricer.basket_levels(periods)[:, groups]
    change = np.diff(levels, axis=0, prepend=levels[:1]) if comparison.chained else levels - levels[0]
    unknown = np.full(change.shape, np.nan)
    changes = np.stack([change, unknown, change, unknown, np.zeros(change.shape)], axis=-1)
    return _table(changes, names, groups, periods, sales, pricer).assign(component="property")


def sales_by_area(sample: Sample, periods: range) -> np.ndarray:
    """Returns the number of sales as periods × the market and then its areas."""
    own, groups = sample.between(periods.start, periods.stop - 1), len(sample.area_names) + 1
    cells = (own.period - periods.start) * groups + own.area + 1
    sales = np.bincount(cells, minlength=len(periods) * groups).reshape(len(periods), groups)
    sales[:, 0] = sales.sum(axis=1)
    return sales


def fitted_log_prices(sales: Sample, pricer: Pricer, were_fitted: bool) -> np.ndarray:
    """Returns each sale's estimated log value in its own period."""
    fitted = np.empty(len(sales))
    for period in sales.periods_with_sales:
        houses = sales.at(period)
        value = pricer.log_prices(period, houses)
        share = pricer.residual_share(period) if were_fitted else 0.0
        fitted[sales.rows(period, period)] = value + share * (houses.log_price - value)
    return fitted


def imputed_links(
    sample: Sample, changes: pd.DataFrame, formula: Formula, chained: bool, min_sales: int
) -> pd.DataFrame:
    """Returns the link table that the index number formula makes of the baskets' changes from `impute`."""
    mean = "geometric" if is_geometric(formula) else "arithmetic"
    # Every index has the same periods, so the table is one of indexes × periods.
    by_index = np.array(list(changes.groupby(["area", "component"], sort=False).indices.values()))
    change = combine(formula, changes[f"earlier_{mean}"].to_numpy(), changes[f"later_{mean}"].to_numpy())[by_index]
    link = change if chained else np.diff(change, prepend=change[:, :1])
    is_linked = changes["period"].to_numpy()[by_index] >= sample.window.estimated_periods.start
    rows = changes.iloc[by_index[is_linked]].reset_index(drop=True)
    sales, unsupported, error = (rows[name].to_numpy() for name in ("sales", "unsupported", "error"))
    table = link_table(
        sample, rows["area"], link[is_linked], sales, (sales < min_sales) | (unsupported > MATERIAL_SHARE), error
    )
    return table.assign(component=rows["component"], persistence=rows["persistence"])


def _changes(sample: Sample, pricer: Pricer, comparison: Comparison, stock: Sample | None) -> pd.DataFrame:
    window, periods = sample.window, compared_periods(sample)
    if comparison.basket == "period":
        market = areas = sample.take(pricer.is_within_support(sample))
    elif comparison.basket == "stock":
        assert stock is not None
        market, areas = fixed_baskets(stock.take(pricer.is_within_support(stock)), comparison.basket_size)
    else:
        market, areas = last_year(sample.training(), comparison.basket_size)

    # Groups are numbered 0 for the market, and then by area.
    groupings = [(market, np.zeros(len(market), int)), (areas, np.where(areas.area < 0, -1, areas.area + 1))]
    names, tables = np.array([WHOLE_MARKET, *sample.area_names]), []
    sales = sales_by_area(sample, periods)
    for houses, group_of in groupings[: 1 + comparison.by_area]:
        is_known = (houses.period <= window.trained_through) | (comparison.basket != "period")
        groups = np.unique(group_of[is_known & (group_of >= 0)])
        if not len(groups):
            continue
        member = np.isin(group_of, groups)
        compare = _fixed_changes if comparison.basket != "period" else _period_changes
        changes = compare(houses.take(member), np.searchsorted(groups, group_of[member]), pricer, comparison, periods)
        tables.append(_table(changes, names, groups, periods, sales, pricer))
    return pd.concat(tables, ignore_index=True)


def compared_periods(sample: Sample) -> range:
    return range(max(sample.window.first, sample.window.estimated_periods.start - 1), sample.window.last + 1)


def _table(
    changes: np.ndarray,
    names: np.ndarray,
    groups: np.ndarray,
    periods: range,
    sales: np.ndarray,
    pricer: Pricer | None = None,
) -> pd.DataFrame:
    errors = persistence = np.full(sales.shape, np.nan)
    if pricer:
        errors = np.array([pricer.index_errors(period, len(names)) for period in periods])
        persistence = np.array([pricer.error_persistence(period, len(names)) for period in periods])
    return pd.DataFrame(changes.reshape(-1, len(_COLUMNS)), columns=list(_COLUMNS)).assign(
        area=pd.array(names[groups], "str").take(np.tile(np.arange(len(groups)), len(periods))),
        period=np.repeat(periods, len(groups)),
        sales=sales[:, groups].ravel(),
        error=errors[:, groups].ravel(),
        persistence=persistence[:, groups].ravel(),
    )


def _fixed_changes(
    houses: Sample, group_of: np.ndarray, pricer: Pricer, comparison: Comparison, periods: range
) -> np.ndarray:
    """Returns a fixed basket's log price changes and unsupported share, as periods × groups × `_COLUMNS`."""

    def means(period: int) -> np.ndarray:
        return log_mean_prices(pricer.log_prices(period, houses), group_of, houses.weights)

    earlier, rows = means(periods[0] if comparison.chained else houses.window.first), []
    for period in periods:
        later = means(period)
        rows.append(np.column_stack([later - earlier, later - earlier, _unsupported(pricer, period, houses, group_of)]))
        if comparison.chained:
            earlier = later
    return np.array(rows)


def _period_changes(
    sales: Sample, group_of: np.ndarray, pricer: Pricer, comparison: Comparison, periods: range
) -> np.ndarray:
    baskets = PeriodBaskets(sales, group_of, pricer, single=comparison.imputation == "single")
    earlier, rows = baskets.at(periods[0] if comparison.chained else sales.window.first), []
    for period in periods:
        later = baskets.at(period)
        # A basket that is carried forward has no new prices to set against the model's.
        carried = (later.sold_in == earlier.sold_in)[:, None]
        earlier_now = np.where(carried, later.own_means, baskets.means(earlier, priced_like=later))
        later_then = np.where(carried, earlier.own_means, baskets.means(later, priced_like=earlier))
        unsupported = _unsupported(pricer, period, earlier.houses, earlier.group_of)
        rows.append(np.column_stack([earlier_now - earlier.own_means, later.own_means - later_then, unsupported]))
        if comparison.chained:
            earlier = later
    return np.array(rows)


def _unsupported(pricer: Pricer, period: int, houses: Sample, group_of: np.ndarray) -> np.ndarray:
    return np.bincount(group_of, pricer.unsupported(period, houses)) / np.bincount(group_of)
