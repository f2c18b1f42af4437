"""A yearly chain-linked Laspeyres-type index of the strata, as in the EU's house price index.

Each year's weights are the expenditure of the year before, at the prices of its last period. A stratum without sales
in a period is imputed: it moves with the nearest aggregate above it. When its sales return, it makes up the difference.
"""

from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.calibration_windows import CalibrationWindow
from ..core.errors import InputError
from ..core.periods import Calendar, to_date
from ..core.sample import MATERIAL_SHARE
from ..indexes.anchoring import join_links
from ..indexes.links import WHOLE_MARKET
from .split import lineage


@dataclass(frozen=True)
class StrataLinks:
    """Holds the strata's links and expenditure in one calibration."""

    window: CalibrationWindow
    links: dict[str, pd.DataFrame]  # of the strata that it could estimate
    expenditure: pd.DataFrame  # training periods × strata


class _OwnEstimates(NamedTuple):
    """What the strata's own sales say in one calibration. Each array is published periods × strata."""

    link: np.ndarray
    sales: np.ndarray
    thin: np.ndarray  # 1 where the period is flagged as thin
    error: np.ndarray
    level: np.ndarray


def aggregate_strata(
    calendar: Calendar, calibrations: list[StrataLinks], given_weights: pd.DataFrame | None, min_sales: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Returns the link table of every stratum and aggregate, and the table of their weights and contributions.

    Args:
        calendar: The series' periods.
        calibrations: The results of each calibration, in date order.
        given_weights: The user's weights in place of the expenditure, with a row for each year from which they hold
            and a column for each stratum.
        min_sales: The number of sales below which a period is flagged as thin.
    """
    is_anchored = calibrations[0].window.is_anchored
    calibrations = _anchored(calendar, calibrations) if is_anchored else calibrations
    table = _chained_rows(calendar, calibrations, given_weights, min_sales)
    flag = np.where(table["is_imputed"], "imputed", np.where(table["is_thin"], "thin", ""))
    links = table[["area", "period", "link", "error", "sales"]].assign(component="property", level=np.nan, flag=flag)
    if is_anchored:
        moves = links["link"].where(links.duplicated("area"), 0.0)
        links["path"] = moves.groupby(links["area"]).cumsum()
    return links, _contributions(calendar, table)


def interval_notices(calendar: Calendar, links: pd.DataFrame) -> list[str]:
    """Returns a notice if the whole market lacks an interval in periods in which some of its strata have one."""
    has_error = links["error"].notna()
    is_lost = (links["area"] == WHOLE_MARKET) & ~has_error & has_error.groupby(links["period"]).transform("any")
    periods = links.loc[is_lost, "period"]
    if periods.empty:
        return []
    return [
        "Periods in which the whole market has no interval, because an imputed stratum has none: "
        f"{len(periods):,}, the last {calendar.label(periods.max())}. Larger strata or longer periods would give one."
    ]


def _anchored(calendar: Calendar, calibrations: list[StrataLinks]) -> list[StrataLinks]:
    """Anchors each stratum on its own, so that the aggregates keep their form.

    A stratum that some calibration could not estimate has moved with its parent, and starts afresh after it.
    """
    anchored = [replace(calibration, links={}) for calibration in calibrations]
    for name in sorted({name for calibration in calibrations for name in calibration.links}):
        spells = groupby(range(len(calibrations)), key=lambda number: name in calibrations[number].links)
        for numbers in [list(spell) for is_estimated, spell in spells if is_estimated]:
            rows = join_links(calendar, [calibrations[number].links[name] for number in numbers])
            if numbers[0] > 0:  # Its level is not measured against the series' base.
                rows = rows.assign(level=np.nan)
            for number in numbers:
                published_periods = calibrations[number].window.published_periods
                anchored[number].links[name] = rows.loc[rows["period"].isin(published_periods)]
    return anchored


def _chained_rows(
    calendar: Calendar, calibrations: list[StrataLinks], given_weights: pd.DataFrame | None, min_sales: int
) -> pd.DataFrame:
    """Returns a row for each period and each stratum or aggregate, from chaining one period after the other."""
    listed = set() if given_weights is None else set(given_weights.columns)
    hierarchy = _Hierarchy(sorted(listed.union(*(calibration.expenditure.columns for calibration in calibrations))))
    names = hierarchy.strata
    first = calibrations[0].window.first
    levels = {first: np.zeros(len(names))}  # the strata's published log levels, by period
    is_known = np.isin(names, list(listed))
    owed = np.zeros(len(names))  # how far each stratum's own index has moved beyond its published one
    has_level = np.zeros(len(names), dtype=bool)  # whether its own index has started
    market_index = 1.0
    weights_year = None
    weights = link_levels = np.zeros(len(names))  # those of the year, and the levels at which it was linked
    rows = []
    for calibration in calibrations:
        is_known |= np.isin(names, calibration.expenditure.columns)
        has_level &= np.isin(names, list(calibration.links))
        estimates = hierarchy.estimates_in(calibration)
        for number, period in enumerate(calibration.window.published_periods):
            levels_before = levels[max(period - 1, first)]
            sales = estimates.sales[number]
            if _year(calendar, period) != weights_year:
                weights_year = _year(calendar, period)
                link_levels = levels_before
                weights = hierarchy.weights(calendar, weights_year, calibration, given_weights, levels, link_levels)
            values = weights * np.exp(levels_before - link_levels)

            # A stratum's first sales give it a level, but no movement yet.
            moves_itself = (sales > 0) & (has_level | (period == first))
            owed += estimates.link[number] * (period > first)
            imputed_movement = hierarchy.parents_movement(values * moves_itself, owed)
            movement = np.where(moves_itself, owed, imputed_movement) * (period > first)
            owed = np.where(sales > 0, 0, owed - movement)
            has_level |= sales > 0
            levels[period] = levels_before + movement

            level_gap = np.nan_to_num(levels[period] - estimates.level[number])
            error = np.where(moves_itself, np.hypot(estimates.error[number], level_gap), np.nan)
            table = hierarchy.period_rows(values, movement, sales, moves_itself, error, is_known)
            thin_strata = np.array(names)[estimates.thin[number] > 0]
            table["is_thin"] |= (table["sales"] < min_sales) | table["area"].isin(thin_strata)
            points = hierarchy.members @ (values * np.expm1(movement)) / values.sum() * market_index
            weight = hierarchy.members @ weights / weights.sum()
            table = table.assign(period=period, weight=weight, points=points, market_before=market_index)
            rows.append(table.loc[hierarchy.members @ is_known > 0])
            market_index += points[0]
    return pd.concat(rows, ignore_index=True)


class _Hierarchy:
    """The strata and the aggregates above them. Together they are the `areas`, of which the first is the market."""

    def __init__(self, strata: list[str]) -> None:
        lineages = [lineage(name) for name in strata]
        self.strata = strata
        self.areas = [WHOLE_MARKET, *sorted({area for areas in lineages for area in areas[:-1]})]
        position = {area: number for number, area in enumerate(self.areas)}
        # Strata × depths: the positions in `areas` of the stratum itself and of each aggregate above it.
        self.above = np.array([[position[area] for area in areas] for areas in lineages])
        self.members = np.zeros((len(self.areas), len(strata)))  # areas × strata: 1 where the area holds the stratum
        self.members[self.above, np.arange(len(strata))[:, None]] = 1

    def estimates_in(self, calibration: StrataLinks) -> _OwnEstimates:
        shape = (len(calibration.window.published_periods), len(self.strata))
        estimates = _OwnEstimates(
            link=np.zeros(shape),
            sales=np.zeros(shape),
            thin=np.zeros(shape),
            error=np.full(shape, np.nan),
            level=np.full(shape, np.nan),
        )
        for stratum, links in calibration.links.items():
            links = links.loc[links["component"] == "property"].assign(thin=links["flag"] == "thin")
            for column, values in estimates._asdict().items():
                values[:, self.strata.index(stratum)] = links[column]
        return estimates

    def weights(
        self,
        calendar: Calendar,
        year: int,
        calibration: StrataLinks,
        given_weights: pd.DataFrame | None,
        levels: dict[int, np.ndarray],
        link_levels: np.ndarray,
    ) -> np.ndarray:
        """Returns the strata's weights for the year: values at the prices of the last period of the year before."""
        expenditure = calibration.expenditure
        if given_weights is not None:
            row = max(int(given_weights.index.searchsorted(year, side="right")) - 1, 0)
            given = given_weights.iloc[row].reindex(self.strata)
            unweighted = given.index[given.isna()].intersection(expenditure.columns)
            if len(unweighted):
                raise InputError(f"stratum_weights: the stratum '{unweighted[0]}' has sales, but no weight for {year}.")
            return given.fillna(0).to_numpy()
        years = np.array([_year(calendar, period) for period in expenditure.index])
        # The first year has only its own expenditure to go by.
        reference = max(years[years < year], default=years[0])
        totals = expenditure.loc[years == reference].sum().reindex(self.strata, fill_value=0.0).to_numpy()
        reference_levels = [level for period, level in levels.items() if _year(calendar, period) == reference < year]
        if not reference_levels:
            return totals
        return totals / np.mean(np.exp(np.array(reference_levels) - link_levels), axis=0)

    def parents_movement(self, values: np.ndarray, movement: np.ndarray) -> np.ndarray:
        """Returns, for each stratum, the log movement of its nearest aggregate that has strata with `values`."""
        before = self.members @ values
        after = self.members @ (values * np.exp(movement))
        nearest = self.above[np.arange(len(values)), (before[self.above] > 0).argmax(axis=1)]
        return np.log(np.divide(after, before, out=np.ones(len(before)), where=before > 0))[nearest]

    def period_rows(
        self,
        values: np.ndarray,
        movement: np.ndarray,
        sales: np.ndarray,
        moves_itself: np.ndarray,
        error: np.ndarray,
        is_known: np.ndarray,
    ) -> pd.DataFrame:
        """Returns one period's row for every area, from arrays by stratum. An area without weight counts all alike."""
        shares = self.members * np.where((self.members @ values > 0)[:, None], values, is_known + 1e-300)
        shares /= shares.sum(axis=1, keepdims=True)
        lacks_error = shares @ np.isnan(error) > 1e-9
        return pd.DataFrame(
            {
                "area": self.areas,
                "link": np.log(shares @ np.exp(movement)),
                "error": np.where(lacks_error, np.nan, np.sqrt(shares**2 @ np.nan_to_num(error) ** 2)),
                "sales": (self.members @ sales).astype(np.int64),
                "is_imputed": shares @ moves_itself < 1e-9,
                "is_thin": shares @ ~moves_itself > MATERIAL_SHARE,
            }
        )


def _contributions(calendar: Calendar, table: pd.DataFrame) -> pd.DataFrame:
    """Returns the contributions to the whole market's change, in percentage points.

    Those over a year are Ribe's, and so add up across a link.
    """
    points = table.pivot(index="period", columns="area", values="points").fillna(0)
    market_before = table.groupby("period")["market_before"].first()
    on_year = points.rolling(calendar.per_year).sum().div(market_before.shift(calendar.per_year - 1), axis=0)
    on_year.iloc[: calendar.per_year] = np.nan
    return pd.DataFrame(
        {
            "period": table["period"].map(calendar.label),
            "area": table["area"],
            "parent": ["" if area == WHOLE_MARKET else lineage(area)[1] for area in table["area"]],
            "weight": table["weight"],
            "on_period": (100 * table["points"] / table["market_before"]).where(table["period"] > points.index[0]),
            "on_year": 100 * on_year.stack().loc[pd.MultiIndex.from_frame(table[["period", "area"]])].to_numpy(),
        }
    )


def _year(calendar: Calendar, period: int) -> int:
    return to_date(calendar.end(period)).year
