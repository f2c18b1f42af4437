"""The benchmark index: a time dummy with an effect for each small place. It is noisy, but smooths nothing."""

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from ..core.regression import group_means
from ..core.sample import Sample

_SALES_IN_A_PLACE = 40  # at most, so its effect rests on 20 to 40
_RANK_TOLERANCE = 1e-9


def small_places(sales: Sample) -> np.ndarray:
    """Returns a number for each sale's place: its area, halved along the longer side until few sales are left."""
    is_located = ~np.isnan(sales.places[:, 0])
    place, count = np.empty(len(sales), dtype=int), 0
    waiting = list(pd.Series(is_located).groupby([is_located, sales.area]).indices.values())
    while waiting:
        rows = waiting.pop()
        if len(rows) > _SALES_IN_A_PLACE and is_located[rows[0]]:
            along = sales.places[rows, np.ptp(sales.places[rows], axis=0).argmax()]
            is_low = along <= np.median(along)
            is_low = along < along.max() if is_low.all() else is_low
            if is_low.any():
                waiting += [rows[is_low], rows[~is_low]]
                continue
        place[rows], count = count, count + 1
    return place


def fixed_effects_index(
    log_price: np.ndarray, regressors: np.ndarray, period: np.ndarray, place: np.ndarray
) -> pd.DataFrame:
    """Returns each period's log `level`, its sampling `variance` and its `sales`.

    Level and variance are against the mean of all periods, weighted by their sales. Each period has its own variance
    of residuals. A period that no place links with the others is left out.
    """
    (periods, period_of), place_of = np.unique(period, return_inverse=True), np.unique(place, return_inverse=True)[1]
    counts, size = np.bincount(period_of), len(periods)
    columns = np.column_stack([regressors, log_price])
    columns -= group_means(columns, place_of)[place_of]
    shared = sparse.csr_array((np.ones(len(period)), (period_of, place_of)))
    by_period = np.diag(counts) - ((shared / np.bincount(place_of)) @ shared.T).toarray()
    sums = group_means(columns, period_of) * counts[:, None]
    products = np.block([[by_period, sums], [sums.T, columns.T @ columns]])
    inverse, rank = linalg.pinvh(products[:-1, :-1], rtol=_RANK_TOLERANCE, return_rank=True)
    solution = inverse @ products[:-1, -1]
    levels = solution[:size][period_of]
    residuals = (
        columns[:, -1]
        - columns[:, :-1] @ solution[size:]
        - levels
        + group_means(levels[:, None], place_of)[place_of, 0]
    )

    centring = np.eye(size) - counts / counts.sum()
    freedom_share = max(len(period) - place_of.max() - 1 - rank, 1) / max(len(period) - size, 1)
    noise = np.bincount(period_of, residuals**2) / np.where(counts > 1, counts - 1, np.nan) / freedom_share
    table = {
        "level": centring @ solution[:size],
        "variance": noise * ((centring @ inverse[:size, :size]) * centring).sum(axis=1),
        "sales": counts,
    }
    return pd.DataFrame(table, periods).loc[np.diag(by_period) > 1e-6]


def benchmark_index(sales: Sample) -> pd.DataFrame:
    """Returns the `fixed_effects_index` of the sales, with the logs of their auxiliary variables as characteristics."""
    sizes = pd.DataFrame(np.log(np.where(sales.auxiliary_variables > 0, sales.auxiliary_variables, np.nan)))
    regressors = np.column_stack([sales.characteristics, (sizes - sizes.mean()).fillna(0), sizes.isna()])
    return fixed_effects_index(sales.log_price, regressors, sales.period, small_places(sales))
