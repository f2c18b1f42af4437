"""The tests that follow some measure of a row's sales from week to week, and look for steps in it."""

from ..troubles import AuditedSales, Trouble
from . import columns, levels, shapes
from .tracker import Tracker

# Each test takes what it finds out of the sales, so the order matters.
_TESTS = (
    columns.missing,
    columns.places,
    levels.mix,
    levels.level,
    levels.plain_prices,
    columns.new_levels,
    shapes.outliers,
    shapes.ties,
    shapes.tails,
    shapes.spread,
    shapes.fit,
)


def price_troubles(sales: AuditedSales, judged: range) -> list[Trouble]:
    """Returns the steps in the judged periods, and those just before them that only the new sales reveal."""
    tracker = Tracker(sales, judged)
    return [trouble for test in _TESTS for trouble in test(tracker) if tracker.is_current(trouble)]
