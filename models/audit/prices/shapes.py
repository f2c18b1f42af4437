"""The tests of how the prices lie around the model. A real move of the market leaves that alone."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ...core.sales_table import hash_rows
from ..panel import Measure, find_steps
from ..splits import Split
from ..troubles import Kind, Trouble, blamed_column, rows_mask
from .tracker import SHARE_VARIANCE, SHARE_WANDER, Tracker

# How far the level and the slope of a measure may wander in one slot.
_TAIL_WANDER = (0.0015, 0.0001)
_SPREAD_WANDER = (0.02, 0.002)

_COMPARED_SALES = 8  # A price is tied if it equals one of so many before it in the same rows.
_LEAST_TIE_STEP = 0.15
_TAIL_SPREADS = 1.5
_SLOTS_A_MONTH = 4
_LEAST_SPREAD_STEP = 0.45  # as a share of the usual spread
_LEAST_SPREAD_RATIO = 1.7  # between the rows' own spreads before and after the step
_LEAST_FIT_STEP = 0.4  # in the slope of the prices on the predicted prices, which should be 1
_LEAST_COLUMN_FIT_STEP = 0.55
_LEAST_EXPLAINED = 0.5  # The predicted prices must vary by this share of the residuals' spread for that slope to count.


def outliers(tracker: Tracker) -> Iterator[Trouble]:
    """Yields the rises in the share of outliers, with their cause if they are all wrong in one way."""
    terms = tracker.sales.terms
    is_outlier = tracker.sales.is_outlier
    for trouble in tracker.rises("outliers", "price", is_outlier, tracker.sales.limits.max_outlier_share, "Outliers"):
        is_troubled = np.zeros(len(is_outlier), dtype=bool)
        is_troubled[trouble.positions] = True
        is_usual = rows_mask(trouble.split, trouble.rows) & tracker.is_priced & (tracker.sales.day < trouble.since)
        low, middle, high = np.quantile(tracker.against_market(terms.residual)[is_troubled], [0.2, 0.5, 0.8])
        if high - low < min(abs(middle), 4 * tracker.sales.reference.spread):  # They are all wrong in one way.
            column = blamed_column(terms, is_troubled, terms, is_usual, middle)
            trouble = replace(trouble, column=column, facts=trouble.facts | {"error": float(middle)})
        yield trouble


def ties(tracker: Tracker) -> Iterator[Trouble]:
    """Prices that are capped, banded or copied are equal far more often than market prices are."""
    if tracker.sales.limits.max_outlier_share >= 1:
        return
    priced = np.flatnonzero(tracker.is_priced)
    order = priced[np.lexsort([split.row_of[priced] for split in tracker.large_splits])]
    prices = tracker.sales.table["price"].to_numpy()[order]
    # The flats of one block may really go for one price on one day.
    deals = hash_rows(tracker.sales.table.filter(["date", "area"]))[order]
    is_tied = np.zeros(len(tracker.slot))
    for lag in range(1, _COMPARED_SALES + 1):
        is_tied[order[lag:][(prices[lag:] == prices[:-lag]) & (deals[lag:] != deals[:-lag])]] = 1
    variance = max(float(is_tied[priced].var()), SHARE_VARIANCE)
    least_sizes = tracker.in_large_rows(_LEAST_TIE_STEP)
    measure = Measure(is_tied, tracker.is_priced, variance, least_sizes, SHARE_WANDER, is_skewed=True)
    for step in find_steps(measure, tracker.sales.splits, tracker.slot):
        if step.size > 0:
            yield tracker.trouble("ties", step, "price", is_tied, "Equal prices")


def tails(tracker: Tracker) -> Iterator[Trouble]:
    """Wrong prices that the screen cannot tell from right ones still pull the mean away from the median."""
    if tracker.sales.limits.max_outlier_share >= 1:
        return
    gap = tracker.against_market(tracker.residual)  # In a crash, the market moves far within one month.
    for split in tracker.large_splits:
        cells = [split.row_of, tracker.slot // _SLOTS_A_MONTH]
        medians = pd.Series(gap).where(tracker.is_priced).groupby(cells).transform("median")
        gap = gap - medians.fillna(0).to_numpy()
    least_sizes = tracker.in_large_rows(tracker.sales.limits.least_step)
    for side in (-1, 1):
        far = np.where(side * gap > _TAIL_SPREADS * tracker.sales.reference.spread, gap, 0)
        variance = float(far[tracker.is_priced].var()) + 1e-6
        measure = Measure(far, tracker.is_priced, variance, least_sizes, _TAIL_WANDER, is_skewed=True)
        for step in find_steps(measure, tracker.sales.splits, tracker.slot):
            if side * step.size > 0:
                trouble = tracker.trouble("tails", step, "price", far, "Far prices")
                yield replace(trouble, positions=trouble.positions[far[trouble.positions] != 0])


def spread(tracker: Tracker) -> Iterator[Trouble]:
    """Yields the steps in the mean distance of the prices from the model."""
    distance = np.abs(tracker.against_market(tracker.residual))
    relative = distance / max(float(np.mean(distance[tracker.is_priced])), 0.01)
    for trouble in _other_steps(tracker, "spread", relative, tracker.large_splits, _LEAST_SPREAD_STEP, "Spread"):
        spreads = [trouble.facts.get(name, 1.0) for name in ("before", "after")]
        if max(spreads) > _LEAST_SPREAD_RATIO * min(spreads):
            yield trouble


def fit(tracker: Tracker) -> Iterator[Trouble]:
    """Prices stop following a column if it is sorted alone, or joined by the wrong key."""
    contributions = tracker.sales.terms.contributions
    predicted = sum(contributions.values(), np.zeros(len(tracker.slot)))
    yield from _slopes(tracker, "price", predicted, _LEAST_FIT_STEP)
    for column, contribution in contributions.items():
        yield from _slopes(tracker, column, contribution, _LEAST_COLUMN_FIT_STEP)


def _slopes(tracker: Tracker, column: str, predicted: np.ndarray, least_size: float) -> Iterator[Trouble]:
    """Yields the steps in the slope of the prices on all that the reference predicts, or on one column's part."""
    regions = tracker.sales.splits.finest_region
    predicted = predicted - pd.Series(predicted).groupby(regions.row_of).transform("mean").to_numpy()
    variance = float(predicted[tracker.is_priced].var())
    predicted = predicted.clip(-3 * np.sqrt(variance), 3 * np.sqrt(variance))  # or a few rare homes would decide
    if variance > (_LEAST_EXPLAINED * tracker.sales.reference.spread) ** 2:
        # In the market and in a region, the mean of these numbers is the slope of the prices on the predicted ones.
        slope = 1 + predicted * tracker.against_market(tracker.residual) / variance
        splits = list(dict.fromkeys([tracker.sales.splits.all[0], regions]))
        for trouble in _other_steps(tracker, "fit", slope, splits, least_size, "Slope"):
            if abs(trouble.facts.get("after", 0) - 1) > least_size:
                yield replace(trouble, column=column)


def _other_steps(
    tracker: Tracker, kind: Kind, values: np.ndarray, splits: list[Split], least_size: float, title: str
) -> Iterator[Trouble]:
    """Yields the steps in the spread or the fit. A user who accepts any number of outliers has accepted those."""
    if tracker.sales.limits.max_outlier_share >= 1:
        return
    # The reference fits its own year better than the next, and the more so the more terms it has for each sale.
    least_size += 2.5 * tracker.sales.reference.terms_per_sale
    least_sizes = {split: np.full(len(split.names), least_size) for split in splits}
    variance = float(values[tracker.is_priced].var()) + 1e-6
    measure = Measure(values, tracker.is_priced, variance, least_sizes, _SPREAD_WANDER, is_skewed=True)
    for step in find_steps(measure, tracker.sales.splits, tracker.slot):
        yield tracker.trouble(kind, step, "price", values, title)
