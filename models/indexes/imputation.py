"""Hedonic imputation: prices a basket of houses in two periods, and turns the change into a link.

`impute` computes the price changes of the earlier and the later period's basket. These are the same basket unless each
period's sales make a new one. `imputed_links` then applies an index number formula to the two changes.
"""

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
class ImputationSettings:
    """The settings of the imputation. Series that differ only in their formula share it."""

    imputation: Literal["double", "single"]  # single imputation uses the price paid in a house's period of sale
    chained: bool  # whether a period is compared with the period before, or else with the first period
    by_area: bool
    basket: Basket
    basket_size: int = BASKET_SIZE
    is_from_states: bool = False  # only geometric means are needed, and the model knows them without pricing a house


def impute(sample: Sample, pricer: Pricer, settings: ImputationSettings, stock: Sample | None = None) -> pd.DataFrame:
    """Computes the price changes of the baskets of the market and, if wanted, of its areas.

    Args:
        sample: The calibration's sales.
        pricer: The model that was fitted to them.
        settings: The settings of the imputation.
        stock: The housing stock. It is needed if the basket is "stock".

    Returns:
        A row for each `area`, `component` and `period` among the `compared_periods`. It holds the log changes of the
        geometric and arithmetic mean price of the earlier and the later basket. A change is on the period before if the
        index is chained, and on the first period if it is direct. The row also holds the share of the basket that the
        period's sales say nothing about (`unsupported`), the number of `sales`, and the level's standard `error` with
        its `persistence`.
    """
    if settings.is_from_states:
        return changes_from_states(sample, sales_by_area(sample, compared_periods(sample)), pricer, settings)
    tables = [
        _market_and_area_changes(sample, component_pricer, settings, stock).assign(component=component)
        for component, component_pricer in _pricers_by_component(pricer).items()
    ]
    return pd.concat(tables, ignore_index=True)


def impute_groups(
    houses: Sample,
    group_of: np.ndarray,
    names: np.ndarray,
    sales: np.ndarray,
    pricer: Pricer,
    settings: ImputationSettings,
) -> pd.DataFrame:
    """Computes the same table as `impute` for the baskets of any groups, without standard errors.

    Args:
        houses: The houses of all baskets.
        group_of: The group of each house, as a position in `names`.
        names: The name of each group in the index table.
        sales: The number of sales, as `compared_periods` × groups.
        pricer: The fitted model.
        settings: The settings of the imputation.
    """
    periods = compared_periods(houses)
    tables = []
    for component, component_pricer in _pricers_by_component(pricer).items():
        changes = _basket_changes(houses, group_of, component_pricer, settings, periods)
        table = _change_table(changes, names, np.arange(len(names)), periods, sales)
        tables.append(table.assign(component=component))
    return pd.concat(tables, ignore_index=True)


def changes_from_states(
    sample: Sample, sales: np.ndarray, pricer: Pricer, settings: ImputationSettings
) -> pd.DataFrame:
    """Computes the same table as `impute` for an anchored window, from the model's `basket_levels`.

    It prices no house and reads none of the sample's sales, so `sales` must hold the result of `sales_by_area`. The
    arithmetic changes are NaN.
    """
    periods = compared_periods(sample)
    names = np.array([WHOLE_MARKET, *sample.area_names])
    has_training_sales = sales[: sample.window.trained_through - periods.start + 1].any(axis=0)
    groups = np.flatnonzero(has_training_sales) if settings.by_area else np.zeros(1, int)
    levels = pricer.basket_levels(periods)[:, groups]
    geometric = np.diff(levels, axis=0, prepend=levels[:1]) if settings.chained else levels - levels[0]
    arithmetic = np.full(geometric.shape, np.nan)
    unsupported = np.zeros(geometric.shape)
    changes = np.stack([geometric, arithmetic, geometric, arithmetic, unsupported], axis=-1)
    return _change_table(changes, names, groups, periods, sales, pricer).assign(component="property")


def sales_by_area(sample: Sample, periods: range) -> np.ndarray:
    """Returns the number of sales as periods × groups. The groups are the market and then its areas."""
    sold = sample.between(periods.start, periods.stop - 1)
    group_count = len(sample.area_names) + 1
    cells = (sold.period - periods.start) * group_count + sold.area + 1
    sales = np.bincount(cells, minlength=len(periods) * group_count).reshape(len(periods), group_count)
    sales[:, 0] = sales.sum(axis=1)  # until here, the first column counts the sales without an area
    return sales


def fitted_log_prices(sales: Sample, pricer: Pricer, were_fitted: bool) -> np.ndarray:
    """Returns each sale's estimated log value in its period of sale.

    If the model `were_fitted` to these sales, the value includes the `residual_share` of the sale's own residual.
    """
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
    """Applies an index number formula to the price changes of the baskets.

    Args:
        sample: The calibration's sales.
        changes: The result of `impute`.
        formula: The index number formula.
        chained: Whether the changes are on the period before, or else on the first period.
        min_sales: A period with fewer sales is flagged as thin.

    Returns:
        The link table of the window's estimated periods, with the `persistence` of each level's error.
    """
    mean = "geometric" if is_geometric(formula) else "arithmetic"
    # Every index has the same periods, so the row numbers form an array of indexes × periods.
    by_index = np.array(list(changes.groupby(["area", "component"], sort=False).indices.values()))
    change = combine(formula, changes[f"earlier_{mean}"].to_numpy(), changes[f"later_{mean}"].to_numpy())[by_index]
    link = change if chained else np.diff(change, prepend=change[:, :1])
    is_linked = changes["period"].to_numpy()[by_index] >= sample.window.estimated_periods.start
    rows = changes.iloc[by_index[is_linked]].reset_index(drop=True)
    sales = rows["sales"].to_numpy()
    is_thin = (sales < min_sales) | (rows["unsupported"].to_numpy() > MATERIAL_SHARE)
    table = link_table(sample, rows["area"], link[is_linked], sales, is_thin, rows["error"].to_numpy())
    return table.assign(component=rows["component"], persistence=rows["persistence"])


def compared_periods(sample: Sample) -> range:
    """Returns the window's estimated periods, and the period before them if the window holds it."""
    return range(max(sample.window.first, sample.window.estimated_periods.start - 1), sample.window.last + 1)


def _pricers_by_component(pricer: Pricer) -> dict[str, Pricer]:
    return {"property": pricer} | pricer.components()


def _market_and_area_changes(
    sample: Sample, pricer: Pricer, settings: ImputationSettings, stock: Sample | None
) -> pd.DataFrame:
    """Returns the rows of `impute` for one component."""
    if settings.basket == "period":
        market = areas = sample.take(pricer.is_within_support(sample))
    elif settings.basket == "stock":
        assert stock is not None
        market, areas = fixed_baskets(stock.take(pricer.is_within_support(stock)), settings.basket_size)
    else:
        market, areas = last_year(sample.training(), settings.basket_size)

    # Groups are numbered 0 for the market, and then by area.
    groupings = [(market, np.zeros(len(market), int))]
    if settings.by_area:
        groupings.append((areas, np.where(areas.area < 0, -1, areas.area + 1)))
    names = np.array([WHOLE_MARKET, *sample.area_names])
    periods = compared_periods(sample)
    sales = sales_by_area(sample, periods)
    tables = []
    for houses, group_of in groupings:
        # A group gets an index only if it had a basket when the calibration was made.
        is_known = (houses.period <= sample.window.trained_through) | (settings.basket != "period")
        groups = np.unique(group_of[is_known & (group_of >= 0)])
        if not len(groups):
            continue
        is_member = np.isin(group_of, groups)
        position_of = np.searchsorted(groups, group_of[is_member])
        changes = _basket_changes(houses.take(is_member), position_of, pricer, settings, periods)
        tables.append(_change_table(changes, names, groups, periods, sales, pricer))
    return pd.concat(tables, ignore_index=True)


def _change_table(
    changes: np.ndarray,
    names: np.ndarray,
    groups: np.ndarray,
    periods: range,
    sales: np.ndarray,
    pricer: Pricer | None = None,
) -> pd.DataFrame:
    """Turns the changes of these groups into rows. `groups` are positions in `names` and in the columns of `sales`."""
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


def _basket_changes(
    houses: Sample, group_of: np.ndarray, pricer: Pricer, settings: ImputationSettings, periods: range
) -> np.ndarray:
    """Returns the baskets' log price changes and unsupported shares, as periods × groups × `_COLUMNS`."""
    if settings.basket == "period":
        return _period_basket_changes(houses, group_of, pricer, settings, periods)
    return _fixed_basket_changes(houses, group_of, pricer, settings, periods)


def _fixed_basket_changes(
    houses: Sample, group_of: np.ndarray, pricer: Pricer, settings: ImputationSettings, periods: range
) -> np.ndarray:
    def log_means(period: int) -> np.ndarray:
        return log_mean_prices(pricer.log_prices(period, houses), group_of, houses.weights)

    earlier = log_means(periods[0] if settings.chained else houses.window.first)
    rows = []
    for period in periods:
        later = log_means(period)
        change = later - earlier
        rows.append(np.column_stack([change, change, _unsupported_share(pricer, period, houses, group_of)]))
        if settings.chained:
            earlier = later
    return np.array(rows)


def _period_basket_changes(
    sales: Sample, group_of: np.ndarray, pricer: Pricer, settings: ImputationSettings, periods: range
) -> np.ndarray:
    baskets = PeriodBaskets(sales, group_of, pricer, single=settings.imputation == "single")
    earlier = baskets.at(periods[0] if settings.chained else sales.window.first)
    rows = []
    for period in periods:
        later = baskets.at(period)
        # A basket that is carried forward has no new prices to set against the model's.
        is_carried = (later.sold_in == earlier.sold_in)[:, None]
        earlier_repriced = np.where(is_carried, later.log_means, baskets.means(earlier, priced_like=later))
        later_repriced = np.where(is_carried, earlier.log_means, baskets.means(later, priced_like=earlier))
        earlier_change = earlier_repriced - earlier.log_means
        later_change = later.log_means - later_repriced
        unsupported = _unsupported_share(pricer, period, earlier.houses, earlier.group_of)
        rows.append(np.column_stack([earlier_change, later_change, unsupported]))
        if settings.chained:
            earlier = later
    return np.array(rows)


def _unsupported_share(pricer: Pricer, period: int, houses: Sample, group_of: np.ndarray) -> np.ndarray:
    return np.bincount(group_of, pricer.unsupported(period, houses)) / np.bincount(group_of)
