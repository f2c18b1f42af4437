"""A yearly chain-linked Laspeyres-type index of the strata, as in the EU's house price index."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.calibration_windows import CalibrationWindow
from ..core.errors import InputError
from ..core.periods import Calendar, to_date
from ..core.sample import MATERIAL_SHARE
from ..indexes.links import WHOLE_MARKET
from .split import lineage


@dataclass(frozen=True)
class StrataLinks:
    """These are the strata's links and expenditure in one calibration, which the aggregation reads."""

    window: CalibrationWindow
    links: dict[str, pd.DataFrame]  # of the strata that it could estimate
    expenditure: pd.DataFrame  # training periods × strata


def aggregate(
    calendar: Calendar, calibrations: list[StrataLinks], supplied: pd.DataFrame | None, min_sales: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Returns the link table of every stratum and aggregate, and the table of their weights and contributions.

    `supplied` has a row for each year from which its weights hold, and a column for each stratum.
    """
    listed = set() if supplied is None else set(supplied.columns)
    strata = _Strata(sorted(listed.union(*(each.expenditure.columns for each in calibrations))))
    first = calibrations[0].window.first
    levels, known = {first: np.zeros(len(strata.names))}, np.isin(strata.names, list(listed))
    gap, is_following = np.zeros(len(known)), np.zeros(len(known), dtype=bool)  # of the own index to the published
    rows, market, year, weights, linked = [], 1.0, None, gap, gap
    for calibration in calibrations:
        known |= np.isin(strata.names, calibration.expenditure.columns)
        own, is_estimated = strata.columns(calibration), np.isin(strata.names, list(calibration.links))
        is_following &= is_estimated
        for number, period in enumerate(calibration.window.published_periods):
            before, link, sales = levels[max(period - 1, first)], own["link"][number], own["sales"][number]
            if year != (year := _year(calendar, period)):
                linked = before
                weights = strata.weights(calendar, year, calibration, supplied, levels, linked)
            values = weights * np.exp(before - linked)
            # A stratum's first sales give it a level, but no movement yet.
            has_own = (sales > 0) & (is_following | (period == first))
            gap += link * (period > first)
            movement = np.where(has_own, gap, strata.parents_movement(values * has_own, gap)) * (period > first)
            gap = np.where(sales > 0, 0, gap - movement)
            is_following |= sales > 0
            levels[period] = before + movement

            error = np.where(
                has_own, np.hypot(own["error"][number], np.nan_to_num(levels[period] - own["level"][number])), np.nan
            )
            table = strata.nodes(values, movement, sales, has_own, error, known)
            table["is_thin"] |= (table["sales"] < min_sales) | table["area"].isin(
                np.array(strata.names)[own["thin"][number] > 0]
            )
            points = strata.members @ (values * np.expm1(movement)) / values.sum() * market
            table = table.assign(
                period=period, weight=strata.members @ weights / weights.sum(), points=points, before=market
            )
            rows.append(table.loc[strata.members @ known > 0])
            market += points[0]
    table = pd.concat(rows, ignore_index=True)
    flag = np.where(table["is_imputed"], "imputed", np.where(table["is_thin"], "thin", ""))
    links = table[["area", "period", "link", "error", "sales"]].assign(component="property", level=np.nan, flag=flag)
    return links, _contributions(calendar, table)


def interval_notices(calendar: Calendar, links: pd.DataFrame) -> list[str]:
    """Returns a notice if the whole market lacks an interval in periods in which some of its strata have one."""
    has_error = links["error"].notna()
    is_lost = (links["area"] == WHOLE_MARKET) & ~has_error & has_error.groupby(links["period"]).transform("any")
    if (periods := links.loc[is_lost, "period"]).empty:
        return []
    return [
        "Periods in which the whole market has no interval, because an imputed stratum has none: "
        f"{len(periods):,}, the last {calendar.label(periods.max())}. Larger strata or longer periods would give one."
    ]


class _Strata:
    def __init__(self, names: list[str]) -> None:
        lineages = [lineage(name) for name in names]
        self.names, self.areas = names, [WHOLE_MARKET, *sorted({node for nodes in lineages for node in nodes[:-1]})]
        position = {area: number for number, area in enumerate(self.areas)}
        self.above = np.array([[position[node] for node in nodes] for nodes in lineages])  # strata × itself and up
        self.members = np.zeros((len(self.areas), len(names)))
        self.members[self.above, np.arange(len(names))[:, None]] = 1

    def columns(self, calibration: StrataLinks) -> dict[str, np.ndarray]:
        """Returns the strata's links, sales, thin flags, errors and levels, each as published periods × strata."""
        empty = {"link": 0.0, "sales": 0.0, "thin": 0.0, "error": np.nan, "level": np.nan}
        found = {
            name: np.full((len(calibration.window.published_periods), len(self.names)), fill)
            for name, fill in empty.items()
        }
        for stratum, links in calibration.links.items():
            links = links.loc[links["component"] == "property"].assign(thin=links["flag"] == "thin")
            for name, values in found.items():
                values[:, self.names.index(stratum)] = links[name]
        return found

    def weights(
        self,
        calendar: Calendar,
        year: int,
        calibration: StrataLinks,
        supplied: pd.DataFrame | None,
        levels: dict[int, np.ndarray],
        linked: np.ndarray,
    ) -> np.ndarray:
        """Returns the strata's weights for the year: values at the prices of the last period of the year before."""
        spent = calibration.expenditure
        if supplied is not None:
            given = supplied.iloc[max(int(supplied.index.searchsorted(year, side="right")) - 1, 0)].reindex(self.names)
            for name in given.index[given.isna()].intersection(spent.columns):
                raise InputError(f"stratum_weights: the stratum '{name}' has sales, but no weight for {year}.")
            return given.fillna(0).to_numpy()
        years = np.array([_year(calendar, period) for period in spent.index])
        # The first year has only its own expenditure to go by.
        reference = max(years[years < year], default=years[0])
        totals = spent.loc[years == reference].sum().reindex(self.names, fill_value=0.0).to_numpy()
        then = [level for period, level in levels.items() if _year(calendar, period) == reference < year]
        return totals / np.mean(np.exp(np.array(then) - linked), axis=0) if then else totals

    def parents_movement(self, values: np.ndarray, movement: np.ndarray) -> np.ndarray:
        """Returns, for each stratum, the log movement of its nearest aggregate that has strata with `values`."""
        before, after = self.members @ values, self.members @ (values * np.exp(movement))
        nearest = self.above[np.arange(len(values)), (before[self.above] > 0).argmax(axis=1)]
        return np.log(np.divide(after, before, out=np.ones(len(before)), where=before > 0))[nearest]

    def nodes(
        self,
        values: np.ndarray,
        movement: np.ndarray,
        sales: np.ndarray,
        has_own: np.ndarray,
        error: np.ndarray,
        known: np.ndarray,
    ) -> pd.DataFrame:
        """Returns one period's row for every stratum and aggregate. One without weight counts its strata alike."""
        shares = self.members * np.where((self.members @ values > 0)[:, None], values, known + 1e-300)
        shares /= shares.sum(axis=1, keepdims=True)
        has_error = ~np.isnan(error)
        return pd.DataFrame(
            {
                "area": self.areas,
                "link": np.log(shares @ np.exp(movement)),
                "error": np.where(shares @ ~has_error > 1e-9, np.nan, np.sqrt(shares**2 @ np.nan_to_num(error) ** 2)),
                "sales": (self.members @ sales).astype(np.int64),
                "is_imputed": shares @ has_own < 1e-9,
                "is_thin": shares @ ~has_own > MATERIAL_SHARE,
            }
        )


def _contributions(calendar: Calendar, table: pd.DataFrame) -> pd.DataFrame:
    """Returns the contributions to the whole market's change, in percentage points.

    Those over a year are Ribe's, and so add up across a link.
    """
    points = table.pivot(index="period", columns="area", values="points").fillna(0)
    before = table.groupby("period")["before"].first()
    on_year = points.rolling(calendar.per_year).sum().div(before.shift(calendar.per_year - 1), axis=0)
    on_year.iloc[: calendar.per_year] = np.nan
    return pd.DataFrame(
        {
            "period": table["period"].map(calendar.label),
            "area": table["area"],
            "parent": ["" if area == WHOLE_MARKET else lineage(area)[1] for area in table["area"]],
            "weight": table["weight"],
            "on_period": (100 * table["points"] / table["before"]).where(table["period"] > points.index[0]),
            "on_year": 100 * on_year.stack().loc[pd.MultiIndex.from_frame(table[["period", "area"]])].to_numpy(),
        }
    )


def _year(calendar: Calendar, period: int) -> int:
    return to_date(calendar.end(period)).year
