"""Estimates each group's index as the index of its parent plus a gap, which is shrunk toward zero.

The parent of a group is the whole market or, in a crossed breakdown, the wider group without the last column.

A period's sales measure a group's level as the model's price of its basket plus their mean residual. That is the
regression estimator of survey sampling, which holds however badly the model follows the group. The parent's level is
measured in the same way, and the difference goes through the filter of `dynamic.gaps`.

`residual_sums` and `basket_sums` reduce each market to sums. `trend_links` turns the sums of all markets into links.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.calibration_windows import CalibrationWindow
from ..core.periods import Calendar
from ..core.sample import Sample
from ..dynamic.gaps import gap_filter, smoothed_gaps
from ..dynamic.levels import Level
from ..dynamic.trend import Measurement
from ..indexes.imputation import fitted_log_prices
from ..indexes.links import WHOLE_MARKET, flags_of
from ..indexes.pricer import Pricer
from .baskets import GroupBaskets, check_count
from .breakdowns import Breakdown, groups_of, label_of, part_of, with_parents

BASKET_SIZE = 250  # a basket only weighs the deviations, which are small
_PRIOR_SALES = 30  # in a group's noise variance, that of the market counts as this many sales
_LEAST_NOISE = 1e-6  # a variance of log prices
_SUMS = ["sales", "residuals", "squares", "weight", "level"]


def residual_sums(sales: Sample, pricer: Pricer, values: pd.DataFrame, by: Sequence[Breakdown]) -> pd.DataFrame:
    """Sums the residuals of one market's sales by group and period.

    Args:
        sales: The market's sales.
        pricer: Its fitted model.
        values: The result of `group_values`, covering these sales.
        by: The series' breakdowns.

    Returns:
        The number of `sales` and the sums of their `residuals` and `squares`, by `breakdown`, `key` and `period`. A
        breakdown is given as its position in `with_parents(by)`.
    """
    residuals = sales.log_price - fitted_log_prices(sales, pricer, were_fitted=False)
    values = values.reindex(sales.row_id)
    terms = pd.DataFrame({"sales": 1.0, "residuals": residuals, "squares": residuals**2})
    tables = []
    for number, breakdown in enumerate(with_parents(by)):
        group_of, keys = groups_of(values, breakdown)
        grouped_terms = terms.assign(key=group_of, period=sales.period).loc[group_of >= 0]
        sums = grouped_terms.groupby(["key", "period"], as_index=False).sum()
        tables.append(sums.assign(breakdown=number, key=pd.array(keys[sums["key"].to_numpy()], "str")))
    return pd.concat(tables, ignore_index=True)


def basket_sums(baskets: GroupBaskets, pricer: Pricer, window: CalibrationWindow) -> pd.DataFrame:
    """Returns each basket's `weight`, and its mean log price times that weight (`level`), by group and period."""
    periods = range(window.first, window.last + 1)
    levels = pricer.mean_log_prices(periods, baskets.houses, baskets.group_of).T.ravel()
    rows = baskets.groups.loc[baskets.groups.index.repeat(len(periods)), ["breakdown", "key", "weight"]]
    return rows.assign(period=np.resize(periods, len(rows)), level=rows["weight"].to_numpy() * levels)


@dataclass(frozen=True)
class _DirectEstimates:
    """The levels of one breakdown's groups, each from its period's sales alone. Arrays are periods × groups."""

    keys: pd.Index
    sales: np.ndarray
    level: np.ndarray  # in logs; NaN without sales
    variance: np.ndarray  # of the level

    @classmethod
    def of(cls, sums: pd.DataFrame, window: CalibrationWindow, market_noise: float) -> "_DirectEstimates":
        keys = pd.Index(sums.loc[sums["weight"] > 0, "key"].unique()).sort_values()
        # The extra last group takes the sums of groups without a basket, and is dropped.
        totals = np.zeros((window.last - window.first + 1, len(keys) + 1, len(_SUMS)))
        period_of = sums["period"].to_numpy() - window.first
        group_of = keys.get_indexer(pd.Index(sums["key"]))
        np.add.at(totals, (period_of, group_of), sums[_SUMS].to_numpy())
        sales, residuals, squares, weight, level = totals[:, :-1].transpose(2, 0, 1)

        counts = np.where(sales > 0, sales, np.nan)
        training = slice(window.trained_through - window.first + 1)
        within_squares = np.nansum((squares - residuals**2 / counts)[training], axis=0)
        degrees_of_freedom = np.nansum((counts - 1)[training], axis=0)
        noise = (within_squares + _PRIOR_SALES * market_noise) / (degrees_of_freedom + _PRIOR_SALES)
        noise = np.maximum(noise, _LEAST_NOISE)
        return cls(keys, sales.astype(np.int64), level / weight + residuals / counts, noise / counts)

    def positions_of(self, crossed_keys: pd.Index, columns: slice) -> np.ndarray:
        """Returns, for each crossed group, the position here of the group that shares its values in these columns."""
        return self.keys.get_indexer(pd.Index([part_of(key, columns) for key in crossed_keys]))


def trend_links(
    by: Sequence[Breakdown],
    calendar: Calendar,
    window: CalibrationWindow,
    sums: Sequence[pd.DataFrame],
    links: pd.DataFrame,
    min_sales: int,
) -> pd.DataFrame:
    """Estimates the links of all groups in one calibration.

    Args:
        by: The series' breakdowns.
        calendar: The series' calendar.
        window: The calibration's window.
        sums: The results of `residual_sums` and `basket_sums` for all its markets.
        links: Its link table so far, which must hold the whole market.
        min_sales: A group's period with fewer sales is flagged as thin.

    Returns:
        The groups' rows, with the columns of `links`. A group that has an index in `links` already is left out.
    """
    all_sums = pd.concat(sums, ignore_index=True).fillna(dict.fromkeys(_SUMS, 0.0))
    market_training = all_sums.loc[(all_sums["breakdown"] == 0) & (all_sums["period"] <= window.trained_through)]
    market_noise = market_training["squares"].sum() / market_training["sales"].sum()
    rows_by_area = {str(area): np.asarray(rows) for area, rows in links.groupby("area").indices.items()}
    market = links.iloc[rows_by_area[WHOLE_MARKET]]
    estimated = slice(window.estimated_periods.start - window.first, None)

    direct: dict[Breakdown, _DirectEstimates] = {}
    gaps: dict[Breakdown, Level] = {}
    # In `indexes`, the mean is the link, while the variance and the persistence are those of the level.
    indexes: dict[Breakdown, Level] = {(): _existing_indexes(links, [rows_by_area[WHOLE_MARKET]])}
    tables = [links.iloc[:0]]
    for number, breakdown in enumerate(with_parents(by)):
        groups = _DirectEstimates.of(all_sums.loc[all_sums["breakdown"] == number], window, market_noise)
        direct[breakdown] = groups
        if not (breakdown and len(groups.keys)):
            continue
        check_count(breakdown, len(groups.keys))
        parent = breakdown[:-1]
        parent_of = direct[parent].positions_of(groups.keys, slice(-1))
        expected_gap = Level(0.0, 0.0, 0.0)
        if len(breakdown) > 1:
            # The gap between a region's flats and that region is expected to be that between all flats and the market.
            margin = breakdown[-1:]
            expected_gap = _columns(gaps[margin], direct[margin].positions_of(groups.keys, slice(-1, None)))
        gap = _filtered_gaps(groups, direct[parent], parent_of, expected_gap, calendar, window)
        gaps[breakdown] = gap

        gap_links = gap._replace(mean=np.diff(gap.mean, axis=0, prepend=gap.mean[:1]))
        index = _columns(indexes[parent], parent_of).plus(Level(*(values[estimated] for values in gap_links)))
        labels = np.array([label_of(breakdown, key) for key in groups.keys], dtype=object)
        is_new = np.array([label not in rows_by_area for label in labels])
        if not is_new.all():
            # A region that has an index already keeps it.
            existing = _existing_indexes(links, [rows_by_area[label] for label in labels[~is_new]])
            for values, existing_values in zip(index, existing, strict=True):
                values[:, ~is_new] = existing_values
        indexes[breakdown] = index
        if breakdown in by:
            sales = groups.sales[estimated, is_new]
            tables.append(_link_rows(market, labels[is_new], _columns(index, is_new), sales, min_sales))
    return pd.concat(tables, ignore_index=True)


def _filtered_gaps(
    groups: _DirectEstimates,
    parents: _DirectEstimates,
    parent_of: np.ndarray,
    expected_gap: Level,
    calendar: Calendar,
    window: CalibrationWindow,
) -> Level:
    """Returns the groups' gaps to their parents: smoothed in the training periods, and filtered after them."""
    share = groups.sales / np.maximum(parents.sales[:, parent_of], 1)
    # If a group has all the sales of its parent, they show nothing of its gap.
    gaps = np.where(share < 1, groups.level - parents.level[:, parent_of] - expected_gap.mean, np.nan)
    # The group's sales are among its parent's, so the errors of the two levels are correlated.
    variances = np.maximum(
        groups.variance * (1 - 2 * share) + parents.variance[:, parent_of], groups.variance * (1 - share) ** 2
    )
    measurements = [
        Measurement(calendar.middle_in_years(window.first + number), gap, np.where(np.isnan(gap), np.nan, variance))
        for number, (gap, variance) in enumerate(zip(gaps, variances, strict=True))
    ]

    training_periods = window.trained_through - window.first + 1
    is_measured = ~np.isnan(gaps[:training_periods])
    mean_gap = np.nansum(gaps[:training_periods], axis=0) / np.maximum(is_measured.sum(axis=0), 1)
    smoothed, state, models = smoothed_gaps(
        calendar, measurements[:training_periods], training_periods, mean_gap, training_periods - 1
    )
    level_filter = gap_filter(calendar, models)
    estimates = [smoothed]
    for measurement in measurements[training_periods:]:
        state, level = level_filter.estimate(state, [measurement])
        estimates.append(np.array(level)[:, None])
    estimated_gaps = Level(*np.concatenate(estimates, axis=1)).plus(expected_gap)
    # A group has the index of its parent until its gap has been measured once.
    has_gap = is_measured.any(axis=0) | np.logical_or.accumulate(~np.isnan(gaps))
    return Level(*(np.where(has_gap, values, 0.0) for values in estimated_gaps))


def _columns(level: Level, groups: np.ndarray) -> Level:
    return Level(*(values[:, groups] for values in level))


def _existing_indexes(links: pd.DataFrame, rows_by_index: list[np.ndarray]) -> Level:
    """Returns the links in these rows, with the variance and persistence of their levels, as periods × indexes."""
    values = links.reindex(columns=["link", "error", "persistence"]).to_numpy()
    link, error, persistence = values[np.array(rows_by_index)].T
    return Level(link, error**2, persistence)


def _link_rows(
    market: pd.DataFrame, labels: np.ndarray, index: Level, sales: np.ndarray, min_sales: int
) -> pd.DataFrame:
    """Returns the groups' rows of the link table. Any other column is copied from the market's rows."""
    counts = sales.T.ravel()
    rows = market.iloc[np.tile(np.arange(len(market)), len(labels))].assign(
        area=pd.array(labels.repeat(len(market)), "str"),
        link=index.mean.T.ravel(),
        error=np.sqrt(index.variance).T.ravel(),
        persistence=index.persistence.T.ravel(),
        sales=counts,
        flag=flags_of(counts, counts < min_sales),
    )
    return rows.loc[:, market.columns]
