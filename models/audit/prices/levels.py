"""The tests of what a row's homes cost, once their characteristics are allowed for."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..panel import Measure, find_steps, step_in
from ..troubles import Trouble, blamed_column
from .tracker import Tracker

# How far a measure may wander in one slot: its level, and its slope. A market may crash, or inflate by 5% a month. A
# city may gain 2% a month on the others.
_MARKET_WANDER = (0.005, 0.004)
_ROW_WANDER = (0.004, 0.0008)
_MIX_WANDER = (0.003, 0.0003)
_LEAST_AREA_STEP = 4  # times `least_step`, for an area that cannot move a larger row


def mix(tracker: Tracker) -> Iterator[Trouble]:
    """A real change of mix moves the prices with it. A change of coding does not, so the level steps against it."""
    least_sizes = tracker.in_large_rows(tracker.sales.limits.least_step)
    for column, contribution in tracker.sales.terms.contributions.items():
        variance = float(contribution[tracker.is_priced].var()) + 1e-6
        measure = Measure(contribution, tracker.is_priced, variance, least_sizes, _MIX_WANDER)
        for step in find_steps(measure, tracker.sales.splits, tracker.slot):
            after = step.sales_after(tracker.slot) & tracker.is_priced
            before = step.sales_before(tracker.slot) & tracker.is_priced
            level = tracker.residual if step.split.is_market else tracker.against_others(tracker.residual, step)
            level_step = step_in(level, after, before)
            error = tracker.sales.reference.spread * np.sqrt(1 / max(after.sum(), 1) + 1 / max(before.sum(), 1))
            if level_step / step.size < -0.6 and abs(level_step) > 2 * error:
                yield tracker.trouble("mix", replace(step, size=-step.size), column, tracker.residual, "Level")
                tracker.residual[tracker.sales_in(step)] += step.size


def level(tracker: Tracker) -> Iterator[Trouble]:
    """Yields the steps in the mean residual: of the market, and of each other row against its siblings."""
    limits = tracker.sales.limits
    shares = tracker.sales.splits.largest_shares
    least_sizes = {}
    for split in tracker.sales.splits.all:
        if split.can_hold:
            least_sizes[split] = np.full(
                len(split.names), limits.least_market_step if split.is_market else limits.least_step
            )
        else:
            moving_a_larger_row = np.maximum(limits.least_step / 2 / np.maximum(shares[split], 1e-9), limits.least_step)
            for_its_own_sake = _LEAST_AREA_STEP * limits.least_step if split.is_published else np.inf
            least_sizes[split] = np.minimum(moving_a_larger_row, for_its_own_sake)
    variance = tracker.sales.reference.spread**2
    measure = Measure(tracker.residual, tracker.is_priced, variance, least_sizes, _ROW_WANDER, _MARKET_WANDER)
    for step in find_steps(measure, tracker.sales.splits, tracker.slot):
        terms = tracker.sales.terms
        after = step.sales_after(tracker.slot) & tracker.is_priced
        column = blamed_column(terms, after, terms, step.sales_before(tracker.slot) & tracker.is_priced, step.size)
        effect = abs(step.size) * shares[step.split][step.rows].sum()
        holds = step.split.can_hold or effect >= limits.least_step / 2
        yield replace(tracker.trouble("level", step, column, tracker.residual, "Level"), holds=bool(holds))
        tracker.residual[tracker.sales_in(step)] -= step.size


def plain_prices(tracker: Tracker) -> Iterator[Trouble]:
    """The median compares prices as they are, so it takes a change in the homes sold for a move of the market."""
    if not tracker.sales.compares_plain_prices:
        return
    log_price = sum(tracker.sales.terms.contributions.values(), tracker.residual)
    variance = float(log_price[tracker.is_priced].var()) + 1e-6
    least_sizes = tracker.in_large_rows(tracker.sales.limits.least_market_step)
    measure = Measure(log_price, tracker.is_priced, variance, least_sizes, _ROW_WANDER, _MARKET_WANDER)
    for step in find_steps(measure, tracker.sales.splits, tracker.slot):
        yield tracker.trouble("homes", step, "price", log_price, "Level")
