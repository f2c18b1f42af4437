"""The search for a bandwidth, which is a number of neighbours for an adaptive kernel and metres for a fixed one.

`search` tries ever wider bandwidths under any score. `plain_curve` scores plain GWR. For an adaptive bisquare or
tricube kernel it tries far more bandwidths, because `scores_by_count` scores them all in one pass.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.spatial import KDTree

from ..core.storable import Storable
from .local import SLIGHT_PULL, LocalRegression, Scores
from .neighbours import Kernel, Sites, distance_to_neighbour

_STEP = 2**0.5  # the ratio of one bandwidth to the one before
_STEPS_PAST_BEST = 2  # after which the search ends
_SCORED_SALES = 8000  # a larger market is scored on a selection of its sales
_FIRST_PASS_NEIGHBOURS = 256
_EVERY_COUNT_UP_TO = 100


@dataclass(frozen=True)
class Curve(Storable):
    """The bandwidths that a search tried, and the score of each. A lower score is better."""

    bandwidths: np.ndarray
    scores: np.ndarray

    @property
    def points(self) -> np.ndarray:
        """The curve as an array, with a row of bandwidth and score for each trial."""
        return np.column_stack([self.bandwidths, self.scores]).astype(float)

    @property
    def best(self) -> float:
        """The bandwidth with the lowest score."""
        return float(self.bandwidths[self.scores.argmin()])


NOT_SEARCHED = Curve(np.empty(0), np.empty(0))


def search(score: Callable[[float], float], sales: Sites, kernel: Kernel, fewest: int) -> Curve:
    """Scores ever wider bandwidths, until the score has passed its minimum or the kernel covers all sales.

    Args:
        score: The function that gives a bandwidth's score.
        sales: The places of the sales, which decide the narrowest and the widest bandwidth.
        kernel: The kernel. Its bandwidth is ignored.
        fewest: About how many neighbours the narrowest bandwidth should cover.
    """
    bandwidth, widest = _bandwidth_range(sales, kernel, fewest)
    bandwidths = []
    scores = []
    while True:
        trial = min(np.ceil(bandwidth), widest)
        bandwidths.append(trial)
        scores.append(score(trial))
        steps_past_best = len(scores) - 1 - np.argmin(scores)
        if trial >= widest or steps_past_best >= _STEPS_PAST_BEST:
            return Curve(np.array(bandwidths), np.array(scores))
        bandwidth *= _STEP


def plain_curve(
    sales: Sites,
    regressors: np.ndarray,
    response: np.ndarray,
    kernel: Kernel,
    pull: float = SLIGHT_PULL,
    criterion: Literal["cv", "aicc"] = "cv",
) -> Curve:
    """Searches for the bandwidth of plain GWR. A large market is scored on a selection of its neighbourhoods.

    Args:
        sales: The places of the sales.
        regressors: The regressors, as sales × regressors.
        response: The value to explain for each sale.
        kernel: The kernel. Its bandwidth is ignored.
        pull: The weight of the global fit in each local one, as in `LocalRegression`.
        criterion: The member of `Scores` to minimise.
    """
    model = LocalRegression(sales, regressors, kernel, pull)
    every = len(sales) // _SCORED_SALES + 1
    fewest = 2 * model.whitened.shape[1] + 4
    if kernel.adaptive and kernel.shape != "gaussian":
        return _search_counts(model, response, criterion, fewest, every)

    def score(bandwidth: float) -> float:
        trial = LocalRegression(sales, regressors, replace(kernel, bandwidth=bandwidth), pull)
        return float(getattr(trial.scores(response, every), criterion))

    return search(score, sales, kernel, fewest)


def scores_by_count(model: LocalRegression, response: np.ndarray, counts: np.ndarray, every: int = 1) -> Scores:
    """Scores many bandwidths of an adaptive bisquare or tricube kernel in one pass over the sales.

    Args:
        model: The regression. Its kernel's bandwidth is ignored.
        response: The value to explain for each sale.
        counts: The bandwidths, as rising numbers of neighbours.
        every: Only one in this many blocks of sales is scored.

    Returns:
        Scores whose sums are arrays over the counts.
    """
    from . import compiled

    data = np.column_stack([model.whitened, response])
    global_products = np.vstack([np.eye(model.whitened.shape[1]), model.whitened.T @ response / len(response)])
    prior = model.pull * global_products
    target_weight = 1 + model.pull / len(response)
    totals = np.zeros((len(counts), 3))
    scored_sales = 0
    for block in model.neighbours.blocks(model.sales, replace(model.kernel, bandwidth=counts[-1]), every):
        totals += compiled.scores_by_count(
            block.squared_distances,
            np.argsort(block.squared_distances, axis=1),
            data[block.near],
            data[block.rows],
            counts,
            model.kernel.code,
            prior,
            target_weight,
        )
        scored_sales += len(block.rows)
    left_out_squares, squares, parameters = totals.T
    return Scores(scored_sales, left_out_squares, squares, parameters)


def _bandwidth_range(sales: Sites, kernel: Kernel, fewest: int) -> tuple[float, float]:
    """Returns the narrowest and the widest bandwidth to try."""
    if kernel.shape == "gaussian":  # this kernel reaches far beyond its bandwidth
        fewest = max(fewest // 3, 2)
    fewest = min(fewest, len(sales))
    if kernel.adaptive:
        return float(fewest), float(len(sales))
    some_places = sales.places[:: len(sales) // 500 + 1]
    narrowest = max(float(np.median(distance_to_neighbour(KDTree(sales.places), some_places, fewest))), 10.0)
    diagonal = float(np.hypot(*np.ptp(sales.places, axis=0)))
    return narrowest, max(2 * diagonal, narrowest)


def _search_counts(model: LocalRegression, response: np.ndarray, criterion: str, fewest: int, every: int) -> Curve:
    """Scores numbers of neighbours in passes, each twice as wide, until the best is well below the largest."""
    sale_count = len(model.sales)
    most = max(_FIRST_PASS_NEIGHBOURS, 4 * fewest)
    curve = Curve(np.empty(0, dtype=np.int64), np.empty(0))
    while True:
        counts = _counts_to_try(min(fewest, sale_count), min(most, sale_count))
        scores = getattr(scores_by_count(model, response, counts, every), criterion)
        curve = Curve(np.append(curve.bandwidths, counts), np.append(curve.scores, scores))
        if curve.best < most / _STEP or most >= sale_count:
            return curve
        fewest = most + 1
        most *= 2


def _counts_to_try(fewest: int, most: int) -> np.ndarray:
    """Returns numbers of neighbours from `fewest` to `most`: every number while they are small, then steps of 1%."""
    step_count = np.log(max(most / _EVERY_COUNT_UP_TO, 1)) / np.log(1.01)
    large_counts = _EVERY_COUNT_UP_TO * 1.01 ** np.arange(step_count)
    return np.unique(np.clip([*range(_EVERY_COUNT_UP_TO), *large_counts, most], fewest, most).astype(np.int64))
