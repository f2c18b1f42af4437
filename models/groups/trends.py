"""A trend for each group: its parent's level plus a gap, which is shrunk toward none.

A period's sales measure a group's level as the model's price of its basket plus their mean residual. That is the
regression estimator of survey sampling, which holds however badly the model follows the group. The parent's level is
measured in the same way, and the difference goes through the filter of gaps.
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
from ..dynamic.surface import mid_year
from ..dynamic.trend import Measurement
from ..indexes.imputation import fitted_log_prices
from ..indexes.links import WHOLE_MARKET, flags_of
from ..indexes.pricer import Pricer
from .baskets import GroupBaskets, check_count
from .breakdowns import Breakdown, groups_of, label_of, part_of, with_parents

BASKET_SIZE = 250  # a basket only weighs the deviations, which are small
_PRIOR_SALES = 30  # for which the market's noise counts in a group's
_LEAST_NOISE = 1e-6
_SUMS = ["sales", "residuals", "squares", "weight", "level"]


def residual_sums(sales: Sample, pricer: Pricer, values: pd.DataFrame, by: Sequence[Breakdown]) -> pd.DataFrame:
    """Returns the number of sales and the sums of their residuals and squares, by breakdown, key and period."""
    residuals, values = sales.log_price - fitted_log_prices(sales, pricer, False), values.reindex(sales.row_id)
    terms, tables = pd.DataFrame({"sales": 1.0, "residuals": residuals, "squares": residuals**2}), []
    for number, breakdown in enumerate(with_parents(by)):
        group_of, keys = groups_of(values, breakdown)
        own = terms.assign(key=group_of, period=sales.period).loc[group_of >= 0]
        sums = own.groupby(["key", "period"], as_index=False).sum()
        tables.append(sums.assign(breakdown=number, key=pd.array(keys[sums["key"].to_numpy()], "str")))
    return pd.concat(tables, ignore_index=True)


def basket_sums(baskets: GroupBaskets, pricer: Pricer, window: CalibrationWindow) -> pd.DataFrame:
    """Returns each basket's weight, and that times its log price, by breakdown, key and period."""
    periods = range(window.first, window.last + 1)
    levels = pricer.mean_log_prices(periods, baskets.houses, baskets.group_of).T.ravel()
    rows = baskets.groups.loc[baskets.groups.index.repeat(len(periods)), ["breakdown", "key", "weight"]]
    return rows.assign(period=np.resize(periods, len(rows)), level=rows["weight"].to_numpy() * levels)


@dataclass(frozen=True)
class _Measured:
    """The direct estimates of one breakdown's levels. Arrays are periods × groups."""

    keys: pd.Index
    sales: np.ndarray
    level: np.ndarray  # NaN without sales
    variance: np.ndarray

    @classmethod
    def of(cls, sums: pd.DataFrame, window: CalibrationWindow, usual_noise: float) -> "_Measured":
        keys = pd.Index(sums.loc[sums["weight"] > 0, "key"].unique()).sort_values()
        totals = np.zeros((window.last - window.first + 1, len(keys) + 1, len(_SUMS)))
        cells = sums["period"].to_numpy() - window.first, keys.get_indexer(pd.Index(sums["key"]))
        np.add.at(totals, cells, sums[_SUMS].to_numpy())
        sales, residuals, squares, weight, level = totals[:, :-1].transpose(2, 0, 1)
        counted, training = np.where(sales > 0, sales, np.nan), slice(window.trained_through - window.first + 1)
        within, freedom = (
            np.nansum(each[training], axis=0) for each in (squares - residuals**2 / counted, counted - 1)
        )
        noise = np.maximum((within + _PRIOR_SALES * usual_noise) / (freedom + _PRIOR_SALES), _LEAST_NOISE)
        return cls(keys, sales.astype(np.int64), level / weight + residuals / counted, noise / counted)


def trend_links(
    by: Sequence[Breakdown],
    calendar: Calendar,
    window: CalibrationWindow,
    sums: Sequence[pd.DataFrame],
    links: pd.DataFrame,
    min_sales: int,
) -> pd.DataFrame:
    """Returns the groups' rows of one calibration's link table, given all its markets' sums and its other `links`."""
    table = pd.concat(sums, ignore_index=True).fillna(dict.fromkeys(_SUMS, 0.0))
    training = table.loc[(table["breakdown"] == 0) & (table["period"] <= window.trained_through)]
    usual_noise = training["squares"].sum() / training["sales"].sum()
    published = {str(area): np.asarray(rows) for area, rows in links.groupby("area").indices.items()}
    estimated = slice(window.estimated_periods.start - window.first, None)
    indexes: dict[Breakdown, Level] = {(): _published(links, [published[WHOLE_MARKET]])}
    market = links.iloc[published[WHOLE_MARKET]]
    measured, gaps, tables = {}, {}, [links.iloc[:0]]
    for number, breakdown in enumerate(with_parents(by)):
        own = measured[breakdown] = _Measured.of(table.loc[table["breakdown"] == number], window, usual_noise)
        if not (breakdown and len(own.keys)):
            continue
        check_count(breakdown, len(own.keys))
        parents, margins = (
            measured[breakdown[names]].keys.get_indexer(pd.Index([part_of(key, names) for key in own.keys]))
            for names in (slice(-1), slice(-1, None))
        )
        # Flats in one region are expected to stand to it as all flats do to the market.
        expected = _columns(gaps[breakdown[-1:]], margins) if len(breakdown) > 1 else Level(0.0, 0.0, 0.0)
        gap = gaps[breakdown] = _filtered(own, measured[breakdown[:-1]], parents, expected, calendar, window)
        moves = gap._replace(mean=np.diff(gap.mean, axis=0, prepend=gap.mean[:1]))
        index = _columns(indexes[breakdown[:-1]], parents).plus(Level(*(each[estimated] for each in moves)))
        labels = np.array([label_of(breakdown, key) for key in own.keys], dtype=object)
        # A region that has an index already keeps it.
        if not (is_new := np.array([label not in published for label in labels])).all():
            for values, known in zip(
                index, _published(links, [published[each] for each in labels[~is_new]]), strict=True
            ):
                values[:, ~is_new] = known
        indexes[breakdown] = index
        if breakdown in by:
            tables.append(
                _rows(market, labels[is_new], _columns(index, is_new), own.sales[estimated, is_new], min_sales)
            )
    return pd.concat(tables, ignore_index=True)


def _filtered(
    own: _Measured,
    parent: _Measured,
    parents: np.ndarray,
    expected: Level,
    calendar: Calendar,
    window: CalibrationWindow,
) -> Level:
    """Returns the groups' gaps to their parents: smoothed in the training periods, and then filtered."""
    share, periods = own.sales / np.maximum(parent.sales[:, parents], 1), window.trained_through - window.first + 1
    # A group that is alone in having sales shows nothing of its gap.
    gaps = np.where(share < 1, own.level - parent.level[:, parents] - expected.mean, np.nan)
    variances = np.maximum(
        own.variance * (1 - 2 * share) + parent.variance[:, parents], own.variance * (1 - share) ** 2
    )
    is_measured = ~np.isnan(gaps[:periods])
    opening = np.nansum(gaps[:periods], axis=0) / np.maximum(is_measured.sum(axis=0), 1)
    measurements = [
        Measurement(mid_year(calendar, window.first + number), gap, np.where(np.isnan(gap), np.nan, variance))
        for number, (gap, variance) in enumerate(zip(gaps, variances, strict=True))
    ]
    smoothed, state, models = smoothed_gaps(calendar, measurements[:periods], periods, opening, periods - 1)
    levels, estimates = gap_filter(calendar, models), [smoothed]
    for measurement in measurements[periods:]:
        state, level = levels.estimate(state, [measurement])
        estimates.append(np.array(level)[:, None])
    found = Level(*np.concatenate(estimates, axis=1)).plus(expected)
    # A group is its parent for as long as it has always been alone.
    has_gap = is_measured.any(axis=0) | np.logical_or.accumulate(~np.isnan(gaps))
    return Level(*(np.where(has_gap, each, 0.0) for each in found))


def _columns(level: Level, groups: np.ndarray) -> Level:
    return Level(*(each[:, groups] for each in level))


def _published(links: pd.DataFrame, indexes: list[np.ndarray]) -> Level:
    """Returns the links of these indexes, with the variance and persistence of their levels, as periods × indexes."""
    link, error, persistence = links.reindex(columns=["link", "error", "persistence"]).to_numpy()[np.array(indexes)].T
    return Level(link, error**2, persistence)


def _rows(market: pd.DataFrame, labels: np.ndarray, index: Level, sales: np.ndarray, min_sales: int) -> pd.DataFrame:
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
