"""The benchmark index, which is a time-dummy regression with a fixed effect for each small place.

This index is noisy, but it smooths nothing and its sampling variance is known. `true_error` needs both properties.
"""

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from ..core.regression import group_means
from ..core.sample import Sample

_MOST_SALES_IN_A_PLACE = 40  # so halving leaves 20 to 40 sales for each place's effect
_RANK_TOLERANCE = 1e-9


def benchmark_index(sales: Sample) -> pd.DataFrame:
    """Estimates the benchmark index of a sample.

    Args:
        sales: The sales. The regressors are their characteristics and the logs of their auxiliary variables. An
            auxiliary value that is missing or not positive is replaced by the mean log, and marked by a dummy.

    Returns:
        The table of `fixed_effects_index`.
    """
    log_sizes = pd.DataFrame(np.log(np.where(sales.auxiliary_variables > 0, sales.auxiliary_variables, np.nan)))
    regressors = np.column_stack([sales.characteristics, (log_sizes - log_sizes.mean()).fillna(0), log_sizes.isna()])
    return fixed_effects_index(sales.log_price, regressors, sales.period, small_places(sales))


def small_places(sales: Sample) -> np.ndarray:
    """Returns the number of each sale's place.

    Each area is halved across its longer side, again and again, until each part holds few sales. The sales of an area
    that have no coordinates form one more place.
    """
    is_located = ~np.isnan(sales.places[:, 0])
    place_of_sale = np.empty(len(sales), dtype=int)
    places = 0
    rows_by_area = pd.Series(is_located).groupby([is_located, sales.area]).indices
    pending = [np.asarray(rows) for rows in rows_by_area.values()]
    while pending:
        rows = pending.pop()
        if len(rows) > _MOST_SALES_IN_A_PLACE and is_located[rows[0]]:
            is_low = _is_in_lower_half(sales.places[rows])
            if is_low.any():
                pending += [rows[is_low], rows[~is_low]]
                continue
        place_of_sale[rows] = places
        places += 1
    return place_of_sale


def _is_in_lower_half(points: np.ndarray) -> np.ndarray:
    """Marks the lower half of the points along their longer side. It marks none if all points are the same."""
    coordinate = points[:, np.ptp(points, axis=0).argmax()]
    is_low = coordinate <= np.median(coordinate)
    return coordinate < coordinate.max() if is_low.all() else is_low


def fixed_effects_index(
    log_price: np.ndarray, regressors: np.ndarray, period: np.ndarray, place: np.ndarray
) -> pd.DataFrame:
    """Regresses the log prices on the regressors, a dummy for each period, and a fixed effect for each place.

    Args:
        log_price: Each sale's log price.
        regressors: The characteristics, as sales × regressors.
        period: Each sale's period.
        place: The number of each sale's place.

    Returns:
        A table by period, with the log `level`, its sampling `variance` and the number of `sales`. The level and the
        variance are against the mean of all periods, weighted by their sales. Each period has its own residual
        variance. A period that no place links with the other periods is left out.
    """
    periods, period_of_sale = np.unique(period, return_inverse=True)
    places, place_of_sale = np.unique(place, return_inverse=True)
    sales_by_period = np.bincount(period_of_sale)
    dummies = len(periods)

    # Subtracting each place's mean from every variable takes the place of the fixed effects.
    variables = np.column_stack([regressors, log_price])
    variables -= group_means(variables, place_of_sale)[place_of_sale]
    counts = sparse.csr_array((np.ones(len(period)), (period_of_sale, place_of_sale)))  # periods × places
    dummy_products = np.diag(sales_by_period) - ((counts / np.bincount(place_of_sale)) @ counts.T).toarray()
    period_totals = group_means(variables, period_of_sale) * sales_by_period[:, None]
    products = np.block([[dummy_products, period_totals], [period_totals.T, variables.T @ variables]])
    inverse, rank = linalg.pinvh(products[:-1, :-1], rtol=_RANK_TOLERANCE, return_rank=True)
    coefficients = inverse @ products[:-1, -1]
    levels = coefficients[:dummies]
    slopes = coefficients[dummies:]

    level_of_sale = levels[period_of_sale]
    mean_level_of_place = group_means(level_of_sale[:, None], place_of_sale)[:, 0]
    residuals = variables[:, -1] - variables[:, :-1] @ slopes - level_of_sale + mean_level_of_place[place_of_sale]
    # All periods share the degrees of freedom that the places and the regressors use up.
    freedom_share = max(len(period) - len(places) - rank, 1) / max(len(period) - dummies, 1)
    period_freedom = np.where(sales_by_period > 1, sales_by_period - 1, np.nan)
    residual_variances = np.bincount(period_of_sale, residuals**2) / period_freedom / freedom_share

    centring = np.eye(dummies) - sales_by_period / sales_by_period.sum()
    table = {
        "level": centring @ levels,
        "variance": residual_variances * ((centring @ inverse[:dummies, :dummies]) * centring).sum(axis=1),
        "sales": sales_by_period,
    }
    is_linked = np.diag(dummy_products) > 1e-6
    return pd.DataFrame(table, periods).loc[is_linked]
