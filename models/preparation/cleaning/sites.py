"""Decides which crowds of sales (see `crowds`) are sites, and which of their sales are left out.

A site is a crowd that would be mistaken for a move of the market. Either its sales share a premium, which is a common
gap between their log prices and the fitted values, or they are most of their area's sales.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.robust_fit import MAD_TO_SD
from ...core.sample import Sample
from .crowds import FEWEST_SALES, Crowd
from .outliers import RobustVerdict

AT_A_SITE = "one of many sales at one site"
_SIGNIFICANT_ERRORS = 2.0  # standard errors; the limit is low because a crowd is suspect already
# How far a site's premium may move the period's mean log price, in its area and in the market.
_AREA_PULL = 0.03
_MARKET_PULL = 0.005
# A crowd dominates its area if it has this many recent sales, and more than this share of the area's.
_DOMINANT_SALES = 20
_DOMINANT_SHARE = 0.5
_MOST_KEPT = 5  # sales of a site in a month, or in a longer period


class _SalesAround(NamedTuple):
    in_area: int
    in_market: int


@dataclass(frozen=True)
class SiteSales:
    """The sales that are left out because they belong to a site."""

    name: np.ndarray  # by sale: its site, or '' if it is not left out
    premium: np.ndarray  # by sale: its site's, in logs


def find_sites(sales: Sample, crowds: list[Crowd], verdict: RobustVerdict) -> SiteSales:
    """Finds the crowds that are sites, and leaves out all but at most a few of their sales.

    Args:
        sales: The sales that the crowds' rows refer to.
        crowds: The result of `find_crowds`.
        verdict: The residuals and outliers among these sales, from the robust screen.
    """
    names = np.full(len(sales), "", dtype=object)
    premiums = np.full(len(sales), np.nan)
    is_at_building_site = np.zeros(len(sales), dtype=bool)
    for crowd in crowds:
        # The neighbours of a site that is known by its address are no part of it.
        if crowd.kind != "building" and (~is_at_building_site[crowd.recent]).sum() < FEWEST_SALES:
            continue
        premium = float(np.median(verdict.residual[crowd.recent]))
        members = _members(crowd, premium, verdict)
        kept_count = _count_to_keep(sales, crowd, premium, verdict)
        if crowd.kind == "building" and kept_count < len(members):
            is_at_building_site[members] = True
        # Sales that are no outliers are kept first, in the pseudo-random order of their row ids.
        order = np.lexsort((sales.row_id[members], verdict.is_outlier[members]))
        left_out = members[order[kept_count:]]
        # The same site is found by its address, its place and its day, and keeps the first of these names.
        name = next((earlier_name for earlier_name in names[crowd.recent] if earlier_name), crowd.name)
        left_out = left_out[names[left_out] == ""]
        names[left_out] = name
        premiums[left_out] = premium
    return SiteSales(names, premiums)


def _members(crowd: Crowd, premium: float, verdict: RobustVerdict) -> np.ndarray:
    """Returns the crowd's rows without the ordinary sales that merely share its place or day."""
    if crowd.kind == "building":
        return crowd.rows
    spread = MAD_TO_SD * np.median(np.abs(verdict.residual[crowd.recent] - premium))
    residuals = verdict.residual[crowd.rows]
    is_apart = np.abs(residuals - premium) > 3 * max(spread, verdict.noise[crowd.rows[0]] / 4)
    is_closer_to_market = np.abs(residuals) < np.abs(residuals - premium)
    return crowd.rows[~(is_apart & is_closer_to_market)]


def _count_to_keep(sales: Sample, crowd: Crowd, premium: float, verdict: RobustVerdict) -> int:
    """Returns how many of the crowd's sales stay in the sample. That is all of them if the crowd is no site."""
    rows = crowd.rows
    recent_count = len(crowd.recent)
    premium_error = np.hypot(verdict.noise[rows[0]] / np.sqrt(recent_count), np.median(verdict.fit_error[rows]))
    # An ordinary sale next door, in the week after a block was sold, doesn't share its premium.
    shares_premium = np.median(verdict.residual[rows]) * np.sign(premium) > abs(premium) / 4
    periods_in_a_month = max(sales.calendar.per_year // 12, 1)
    most_kept = max(_MOST_KEPT // periods_in_a_month, 1)
    if abs(premium) > _SIGNIFICANT_ERRORS * premium_error and shares_premium:
        in_area, in_market = _sales_around(sales, rows)
        if abs(premium) * len(rows) > min(_AREA_PULL * in_area, _MARKET_PULL * in_market):
            allowed_total = min(_AREA_PULL * (in_area - len(rows)), _MARKET_PULL * (in_market - len(rows))) / 2
            return int(np.clip(allowed_total / abs(premium), 0, most_kept))
    if crowd.kind == "day" or recent_count < _DOMINANT_SALES:  # a busy day at market prices shows no common site
        return len(rows)
    is_dominant = recent_count > _DOMINANT_SHARE * _sales_around(sales, crowd.recent).in_area
    return most_kept if is_dominant else len(rows)


def _sales_around(sales: Sample, rows: np.ndarray) -> _SalesAround:
    """Returns the number of sales in the area of these rows, and in the whole market, over their periods."""
    areas = sales.area[sales.rows(int(sales.period[rows[0]]), int(sales.period[rows[-1]]))]
    commonest_area = np.bincount(sales.area[rows] + 1).argmax() - 1
    return _SalesAround(int(np.count_nonzero(areas == commonest_area)), len(areas))
