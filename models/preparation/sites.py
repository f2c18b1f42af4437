"""Sites: crowds of sales whose common premium, or mere number, would pass for a move of the market."""

from dataclasses import dataclass

import numpy as np

from ..core.robust_fit import MAD_TO_SD
from ..core.sample import Sample
from .crowds import Crowd
from .outliers import RobustVerdict

AT_A_SITE = "one of many sales at one site"
_SURE = 2.0  # standard errors; a crowd is suspect already
_AREA_PULL, _MARKET_PULL = 0.02, 0.005  # how far a site's premium may move the period's mean log price
_DOMINANT_SALES, _DOMINANT_SHARE = 20, 0.5  # of the area's recent sales
_KEPT = 3  # in a month, or in a longer period


@dataclass(frozen=True)
class SiteSales:
    """The sales that are left out because they belong to a site."""

    name: np.ndarray  # by sale: its site, or '' if it is not left out
    premium: np.ndarray  # by sale: its site's, in logs


def find_sites(sales: Sample, crowds: list[Crowd], verdict: RobustVerdict) -> SiteSales:
    """Returns the sales to leave out: all of an off-market crowd, and all but a few of one that swamps its area."""
    names, premiums = np.full(len(sales), "", dtype=object), np.full(len(sales), np.nan)
    for crowd in crowds:
        rows, residuals = crowd.rows, verdict.residual[crowd.recent]
        premium = float(np.median(residuals))
        if crowd.is_of_a_day:
            spread = max(MAD_TO_SD * np.median(np.abs(residuals - premium)), verdict.noise[rows[0]] / 2)
            rows = rows[np.abs(residuals - premium) <= 3 * spread]
        if not _is_off_market(sales, crowd, premium, verdict):
            if crowd.is_of_a_day or not _swamps_its_area(sales, crowd):
                continue  # a busy day at market prices shows no common site
            kept = max(_KEPT // max(sales.calendar.per_year // 12, 1), 1)
            rows = rows[np.lexsort((sales.row_id[rows], verdict.is_outlier[rows]))[kept:]]
        # The same site is found by its address, its place and its day, and keeps the first of these names.
        name = next((each for each in names[crowd.recent] if each), crowd.name)
        rows = rows[names[rows] == ""]
        names[rows], premiums[rows] = name, premium
    return SiteSales(names, premiums)


def _is_off_market(sales: Sample, crowd: Crowd, premium: float, verdict: RobustVerdict) -> bool:
    rows = crowd.rows
    error = np.hypot(verdict.noise[rows[0]] / np.sqrt(len(crowd.recent)), np.median(verdict.fit_error[rows]))
    # An ordinary sale next door, in the week after a block was sold, doesn't share its premium.
    is_shared = np.median(verdict.residual[rows]) * np.sign(premium) > abs(premium) / 4
    if abs(premium) < _SURE * error or not is_shared:
        return False
    in_area, in_market = _sales_around(sales, rows)
    return abs(premium) * len(rows) > min(_AREA_PULL * in_area, _MARKET_PULL * in_market)


def _swamps_its_area(sales: Sample, crowd: Crowd) -> bool:
    count = len(crowd.recent)
    return count >= _DOMINANT_SALES and count > _DOMINANT_SHARE * _sales_around(sales, crowd.recent)[0]


def _sales_around(sales: Sample, rows: np.ndarray) -> tuple[int, int]:
    """Returns the number of sales in the area of these rows, and in the whole market, over their periods."""
    areas = sales.area[sales.rows(sales.period[rows[0]], sales.period[rows[-1]])]
    return int(np.count_nonzero(areas == np.bincount(sales.area[rows] + 1).argmax() - 1)), len(areas)
