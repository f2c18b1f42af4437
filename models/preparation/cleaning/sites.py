"""Sites: crowds of sales whose common premium, or mere number, would pass for a move of the market."""

from dataclasses import dataclass

import numpy as np

from ...core.robust_fit import MAD_TO_SD
from ...core.sample import Sample
from .crowds import FEWEST_SALES, Crowd
from .outliers import RobustVerdict

AT_A_SITE = "one of many sales at one site"
_SURE = 2.0  # standard errors; a crowd is suspect already
_AREA_PULL, _MARKET_PULL = 0.03, 0.005  # how far a site's premium may move the period's mean log price
_DOMINANT_SALES, _DOMINANT_SHARE = 20, 0.5  # of the area's recent sales
_FEW = 5  # in a month, or in a longer period


@dataclass(frozen=True)
class SiteSales:
    """The sales that are left out because they belong to a site."""

    name: np.ndarray  # by sale: its site, or '' if it is not left out
    premium: np.ndarray  # by sale: its site's, in logs


def find_sites(sales: Sample, crowds: list[Crowd], verdict: RobustVerdict) -> SiteSales:
    """Returns the sales to leave out: all but a few, at most, of a crowd that is off the market or swamps its area."""
    names, premiums = np.full(len(sales), "", dtype=object), np.full(len(sales), np.nan)
    has_address = np.zeros(len(sales), dtype=bool)
    for crowd in crowds:
        # The neighbours of a site that is known by its address are no part of it.
        if crowd.kind != "building" and (~has_address[crowd.recent]).sum() < FEWEST_SALES:
            continue
        premium = float(np.median(verdict.residual[crowd.recent]))
        rows, kept = _members(crowd, premium, verdict), _weight_of(sales, crowd, premium, verdict)
        has_address[rows] |= crowd.kind == "building" and kept < len(rows)
        rows = rows[np.lexsort((sales.row_id[rows], verdict.is_outlier[rows]))[kept:]]
        # The same site is found by its address, its place and its day, and keeps the first of these names.
        name = next((each for each in names[crowd.recent] if each), crowd.name)
        rows = rows[names[rows] == ""]
        names[rows], premiums[rows] = name, premium
    return SiteSales(names, premiums)


def _members(crowd: Crowd, premium: float, verdict: RobustVerdict) -> np.ndarray:
    """Returns the crowd's rows without the ordinary sales that merely share its place or day."""
    if crowd.kind == "building":
        return crowd.rows
    spread = MAD_TO_SD * np.median(np.abs(verdict.residual[crowd.recent] - premium))
    residuals = verdict.residual[crowd.rows]
    is_apart = np.abs(residuals - premium) > 3 * max(spread, verdict.noise[crowd.rows[0]] / 4)
    return crowd.rows[~(is_apart & (np.abs(residuals) < np.abs(residuals - premium)))]


def _weight_of(sales: Sample, crowd: Crowd, premium: float, verdict: RobustVerdict) -> int:
    """Returns how many of the crowd's sales stay."""
    rows, recent = crowd.rows, len(crowd.recent)
    error = np.hypot(verdict.noise[rows[0]] / np.sqrt(recent), np.median(verdict.fit_error[rows]))
    # An ordinary sale next door, in the week after a block was sold, doesn't share its premium.
    is_shared = np.median(verdict.residual[rows]) * np.sign(premium) > abs(premium) / 4
    few = max(_FEW // max(sales.calendar.per_year // 12, 1), 1)
    if abs(premium) > _SURE * error and is_shared:
        in_area, in_market = _sales_around(sales, rows)
        if abs(premium) * len(rows) > min(_AREA_PULL * in_area, _MARKET_PULL * in_market):
            bearable = min(_AREA_PULL * (in_area - len(rows)), _MARKET_PULL * (in_market - len(rows))) / 2
            return int(np.clip(bearable / abs(premium), 0, few))
    if crowd.kind == "day" or recent < _DOMINANT_SALES:  # a busy day at market prices shows no common site
        return len(rows)
    return few if recent > _DOMINANT_SHARE * _sales_around(sales, crowd.recent)[0] else len(rows)


def _sales_around(sales: Sample, rows: np.ndarray) -> tuple[int, int]:
    """Returns the number of sales in the area of these rows, and in the whole market, over their periods."""
    areas = sales.area[sales.rows(int(sales.period[rows[0]]), int(sales.period[rows[-1]]))]
    return int(np.count_nonzero(areas == np.bincount(sales.area[rows] + 1).argmax() - 1)), len(areas)
