"""The search for a bandwidth."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.spatial import KDTree

from ..core.storable import Storable
from .local import SLIGHT_PULL, LocalRegression, Scores
from .neighbours import Kernel, Sites, distance_to_neighbour

_STEP = 2**0.5
_PATIENCE = 2  # steps past the best before the search ends
_JUDGED_SALES = 8000
_FIRST_REACH, _EVERY_COUNT_UP_TO = 256, 100


@dataclass(frozen=True)
class Curve(Storable):
    """The bandwidths that a search tried, and the score of each."""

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
    """Scores ever wider bandwidths, from about `fewest` neighbours until past the minimum or all sales are in reach."""
    fewest = max(fewest // 3, 2) if kernel.shape == "gaussian" else fewest  # it reaches far beyond its bandwidth
    bandwidth, widest = float(min(fewest, len(sales))), float(len(sales))
    if not kernel.adaptive:
        probes = sales.places[:: len(sales) // 500 + 1]
        bandwidth = max(float(np.median(distance_to_neighbour(KDTree(sales.places), probes, int(bandwidth)))), 10.0)
        widest = max(2 * float(np.hypot(*np.ptp(sales.places, axis=0))), bandwidth)
    bandwidths, scores = [], []
    while not scores or (bandwidths[-1] < widest and len(scores) - 1 - np.argmin(scores) < _PATIENCE):
        bandwidths.append(min(np.ceil(bandwidth), widest))
        scores.append(score(bandwidths[-1]))
        bandwidth *= _STEP
    return Curve(np.array(bandwidths), np.array(scores))


def plain_curve(
    sales: Sites,
    regressors: np.ndarray,
    response: np.ndarray,
    kernel: Kernel,
    pull: float = SLIGHT_PULL,
    criterion: Literal["cv", "aicc"] = "cv",
) -> Curve:
    """Returns plain GWR's score by bandwidth. A large market is judged on a selection of its neighbourhoods."""
    model = LocalRegression(sales, regressors, kernel, pull)
    every, fewest = len(sales) // _JUDGED_SALES + 1, 2 * model.white.shape[1] + 4

    def score(bandwidth: float) -> float:
        trial = LocalRegression(sales, regressors, replace(kernel, bandwidth=bandwidth), pull)
        return float(getattr(trial.scores(response, every), criterion))

    if not kernel.adaptive or kernel.shape == "gaussian":
        return search(score, sales, kernel, fewest)
    reach, curve = max(_FIRST_REACH, 4 * fewest), Curve(np.empty(0, dtype=np.int64), np.empty(0))
    while True:
        counts = _counts(min(fewest, len(sales)), min(reach, len(sales)))
        scores = getattr(scores_by_count(model, response, counts, every), criterion)
        curve = Curve(np.append(curve.bandwidths, counts), np.append(curve.scores, scores))
        if curve.best < reach / _STEP or reach >= len(sales):
            return curve
        fewest, reach = reach + 1, 2 * reach


def scores_by_count(model: LocalRegression, response: np.ndarray, counts: np.ndarray, every: int = 1) -> Scores:
    """Returns the scores of an adaptive bisquare or tricube kernel at all these rising bandwidths, in one pass."""
    from . import compiled

    joined, size = np.column_stack([model.white, response]), model.white.shape[1]
    prior = model.pull * np.vstack([np.eye(size), model.white.T @ response / len(response)])
    totals, judged, own_weight = np.zeros((len(counts), 3)), 0, 1 + model.pull / len(response)
    for block in model.neighbours.blocks(model.sales, replace(model.kernel, bandwidth=counts[-1]), every):
        order, near, own = np.argsort(block.squared, axis=1), joined[block.near], joined[block.rows]
        totals += compiled.scores_by_count(
            block.squared, order, near, own, counts, model.kernel.code, prior, own_weight
        )
        judged += len(block.rows)
    return Scores(judged, *totals.T)


def _counts(fewest: int, most: int) -> np.ndarray:
    """Returns the numbers of neighbours to try: every one while they are small, then steps of 1%."""
    steps = _EVERY_COUNT_UP_TO * 1.01 ** np.arange(np.log(max(most / _EVERY_COUNT_UP_TO, 1)) / np.log(1.01))
    return np.unique(np.clip([*range(_EVERY_COUNT_UP_TO), *steps, most], fewest, most).astype(np.int64))
