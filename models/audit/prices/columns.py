"""The tests of the columns that describe the homes: are their values there, and of the usual kind?"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..limits import Limits
from ..panel import Measure, find_steps
from ..reference import PLACE
from ..troubles import Trouble
from .tracker import SHARE_WANDER, Tracker

_LEAST_DISPLACEMENT = 0.25  # in radii of an area
_FEWEST_LOCATED = 50


def missing(tracker: Tracker) -> Iterator[Trouble]:
    """Yields the rises in the share of a column's values that are empty or implausible."""
    for column, is_missing in tracker.sales.terms.is_missing.items():
        for trouble in tracker.rises("missing", column, is_missing, tracker.sales.limits.max_missing_rise, "Missing"):
            yield replace(trouble, kind="rescaled") if _are_in_another_unit(tracker, trouble) else trouble
            if tracker.is_priced.sum() > 2 * len(trouble.positions):
                tracker.is_priced[trouble.positions] = False


def _are_in_another_unit(tracker: Tracker, trouble: Trouble) -> bool:
    """Returns whether nearly all the rows' values are implausible numbers that vary, as a code would not."""
    if trouble.column not in tracker.sales.reference.curves or trouble.facts.get("after", 0) < 0.8:
        return False
    values = tracker.sales.table[trouble.column].iloc[trouble.positions]
    return bool((values > 0).mean() > 0.8 and values.value_counts().iloc[0] < 0.8 * len(values))


def places(tracker: Tracker) -> Iterator[Trouble]:
    """A new geocoder or coordinate system moves all the sales against their areas."""
    if PLACE not in tracker.sales.terms.contributions:
        return
    least_sizes = tracker.in_large_rows(_LEAST_DISPLACEMENT * tracker.sales.limits.max_shift / Limits.max_shift)
    for offset in tracker.sales.reference.offsets(tracker.sales.table).T:
        is_counted = tracker.sales.is_ordinary & ~np.isnan(offset)
        if is_counted.sum() < _FEWEST_LOCATED:
            return
        values = np.nan_to_num(offset).clip(-2, 2)
        variance = float(values[is_counted].var()) + 1e-6
        measure = Measure(values, is_counted, variance, least_sizes, SHARE_WANDER, is_skewed=True)
        for step in find_steps(measure, tracker.sales.splits, tracker.slot):
            yield tracker.trouble("displaced", step, PLACE, values, "Offset", is_counted)


def new_levels(tracker: Tracker) -> Iterator[Trouble]:
    """Yields the rises in the share of sales in levels that the reference has not seen."""
    for column, is_new in tracker.sales.terms.is_new.items():
        # Good's estimate of the share of sales in unseen levels, for a category with many rare ones.
        counts = tracker.sales.reference.counts[column]
        least_rise = tracker.sales.limits.max_recoded_share + 2 * (counts == 1).sum() / max(counts.sum(), 1)
        for trouble in tracker.rises("new", column, is_new, least_rise, "New"):
            if trouble.split.is_market or trouble.size > 0.5:
                yield trouble
