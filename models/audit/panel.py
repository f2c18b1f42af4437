"""Follows the mean of some measure of the sales in every row, and finds its steps one after another."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..core.periods import Calendar
from .breaks import Breaks, Wander, needed_strength, overdispersion, strongest_breaks
from .splits import Split, Splits
from .troubles import rows_mask

_FEWEST_SALES = 5  # on each side of a step
_FEWEST_IF_SKEWED = 20
# These add to the strength that a step needs, where the mean is further from a normal distribution.
_SKEWED_MARGIN = 0.9
_AREA_MARGIN = 0.4
_PRIOR_SALES = 10  # A row's variance starts from so many sales with the usual one.
_MOST_ROUNDS = 16
_LARGEST_SHARE = 0.9  # of its siblings' sales, beyond which a row cannot be compared with them
_SLOTS_BEFORE = 12  # with which the sales after a step are compared
_SAME_ONSET = 2  # slots
_AREA_WEIGHT = 0.8
_MONTHS = Calendar("month")
_STARTS_IN_MONTH = np.array([0, 7, 15, 22])  # days after the first


def slots_of(calendar: Calendar, days: np.ndarray) -> np.ndarray:
    """Returns the slot of each day: its week in a weekly series, and otherwise its quarter of a month."""
    if calendar.frequency == "week":
        return calendar.period_of(days)
    months = _MONTHS.period_of(days)
    return 4 * months + np.searchsorted(_STARTS_IN_MONTH, days - _MONTHS.start(months), side="right") - 1


@dataclass(frozen=True, eq=False)
class Measure:
    """A measure gives each sale a number, whose mean in a row should not step."""

    values: np.ndarray  # by sale
    is_counted: np.ndarray  # by sale
    variance: float  # of one sale's number
    least_sizes: dict[Split, np.ndarray]  # for each row of the splits to test: the smallest step that counts
    wander: tuple[float, float]  # of a row's level and slope in one slot
    market_wander: tuple[float, float] | None = None  # If it is given, rows are measured against their siblings.
    is_skewed: bool = False  # A few sales can sway its mean, so a step needs more sales and more strength.


@dataclass(frozen=True, eq=False)
class Step:
    """A step in the mean of some rows of one split."""

    split: Split
    rows: list[int]
    onset: int  # the first slot
    end: int  # the slot at which the evidence was strongest
    size: float
    strength: float  # in standard errors
    last: int | None = None  # the last slot before the mean stepped back, if it has

    def sales_after(self, slot: np.ndarray) -> np.ndarray:
        return rows_mask(self.split, self.rows) & (slot >= self.onset) & (slot <= self.end)

    def sales_before(self, slot: np.ndarray) -> np.ndarray:
        """Marks the rows' sales in the quarter before the step, or all the earlier ones if those are few."""
        is_earlier = rows_mask(self.split, self.rows) & (slot < self.onset)
        is_recent = is_earlier & (slot >= self.onset - _SLOTS_BEFORE)
        return is_recent if is_recent.sum() >= 10 * _FEWEST_SALES else is_earlier


class _Means(NamedTuple):
    """All three are rows × slots."""

    values: np.ndarray
    variances: np.ndarray
    counts: np.ndarray


def find_steps(measure: Measure, splits: Splits, slot: np.ndarray) -> list[Step]:
    """Returns the steps of a measure, one for each cause. `slot` counts from 0.

    A mishap in one city also shows in its state, in its areas and against its siblings. So the strongest step is
    taken out of its sales before the next one is looked for.
    """
    values = measure.values.copy()
    steps: list[Step] = []
    for _ in range(_MOST_ROUNDS):
        candidates = list(_candidates(replace(measure, values=values), splits, slot))
        if not candidates:
            break
        chosen = _likeliest(candidates, replace(measure, values=values), slot)
        for step in chosen:
            values[rows_mask(step.split, step.rows) & (slot >= step.onset)] -= step.size
        steps += chosen
    return _with_returns(_joined(steps))


def step_in(values: np.ndarray, after: np.ndarray, before: np.ndarray) -> float:
    """Returns the mean of the values in one mask, less that in the other; 0 if one is empty."""
    return float(values[after].mean() - values[before].mean()) if after.any() and before.any() else 0.0


def _candidates(measure: Measure, splits: Splits, slot: np.ndarray) -> Iterator[Step]:
    """Yields the strongest step of each row, if it is too strong to be chance."""
    tested = list(measure.least_sizes)
    by_split = [_means(measure, split, splits.siblings_of(split), slot) for split in tested]
    values, variances, counts = (np.concatenate(arrays) for arrays in zip(*by_split, strict=True))
    wander = np.concatenate(
        [
            np.tile((split.is_market and measure.market_wander) or measure.wander, (len(split.names), 1))
            for split in tested
        ]
    )
    least_sizes = np.concatenate(list(measure.least_sizes.values()))
    fewest_sales = _FEWEST_IF_SKEWED if measure.is_skewed else _FEWEST_SALES
    breaks = strongest_breaks(values, variances, counts, Wander(*wander.T), least_sizes, fewest_sales)
    start = 0
    for split in tested:
        of_split = Breaks(*(array[start : start + len(split.names)] for array in breaks))
        start += len(split.names)
        needed = (
            needed_strength(len(split.names)) + _SKEWED_MARGIN * measure.is_skewed + _AREA_MARGIN * (not split.can_hold)
        )
        for row in np.flatnonzero(of_split.strength > needed).tolist():
            onset = int(of_split.onset[row])
            yield Step(split, [row], onset, int(of_split.end[row]), of_split.size[row], of_split.strength[row])


def _means(measure: Measure, split: Split, siblings: Split, slot: np.ndarray) -> _Means:
    slot_count = int(slot.max()) + 1

    def cells_of(rows: Split) -> np.ndarray:
        return np.where(measure.is_counted, rows.row_of + 1, 0) * slot_count + slot

    def totals(cells: np.ndarray, rows: Split, values: np.ndarray | None) -> np.ndarray:
        return np.bincount(cells, values, (len(rows.names) + 1) * slot_count)

    cells = cells_of(split)
    counts = totals(cells, split, None)
    divisor = np.where(counts > 0, counts, np.nan)
    means = totals(cells, split, measure.values) / divisor
    # The homes of some rows differ more from each other than the reference knows. That shows within each slot.
    squares = np.nan_to_num(totals(cells, split, measure.values**2) - counts * means**2).reshape(-1, slot_count)
    freedom = np.maximum(counts - 1, 0).reshape(-1, slot_count).sum(axis=1)
    in_row = (squares.sum(axis=1) + _PRIOR_SALES * measure.variance) / (freedom + _PRIOR_SALES)
    variances = np.maximum(in_row, measure.variance).repeat(slot_count) / divisor
    if measure.market_wander and not split.is_market:
        wider_cells = cells_of(siblings)
        wider_counts = np.maximum(totals(wider_cells, siblings, None), 1)
        wider_means = totals(wider_cells, siblings, measure.values) / wider_counts
        means -= totals(cells, split, wider_means[wider_cells]) / divisor
        # The wider mean includes the row itself, which hides this share of a step.
        share = totals(cells, split, 1 / wider_counts[wider_cells])
        visible = np.where(share < _LARGEST_SHARE, 1 - share, np.nan)
        means /= visible
        variances /= visible
    means, variances, counts = (array.reshape(-1, slot_count)[1:] for array in (means, variances, counts))
    return _Means(means, variances * overdispersion(means, variances)[:, None], counts)


def _likeliest(candidates: list[Step], measure: Measure, slot: np.ndarray) -> list[Step]:
    """Returns the strongest step, with those of its siblings that stepped in the same way at the same time.

    If one of two siblings steps up, the other seems to step down. So a step counts for less if the row has not moved.
    It also counts for less in an area, since by chance one of a city's areas may show the city's step more clearly.
    """

    def likelihood(step: Step) -> float:
        moved = step_in(
            measure.values, step.sales_after(slot) & measure.is_counted, step.sales_before(slot) & measure.is_counted
        )
        return step.strength * (1 if moved / step.size > 0.4 else 0.3) * (1 if step.split.can_hold else _AREA_WEIGHT)

    best = max(sorted(candidates, key=lambda step: -step.strength)[:12], key=likelihood)
    if best.split.is_local:
        # Each area is compared with many others, so a weak step cannot be the echo of another in the same direction.
        return [
            step for step in candidates if step.split is best.split and (step.size * best.size > 0 or best.strength < 8)
        ]
    return [step for step in candidates if _are_alike(step, best)]


def _are_alike(step: Step, other: Step) -> bool:
    is_same_time = abs(step.onset - other.onset) <= _SAME_ONSET
    return step.split is other.split and is_same_time and 0.5 < step.size / other.size < 2


def _joined(steps: list[Step]) -> list[Step]:
    """Adds up the steps that later rounds found in the same row at the same time, and then joins alike rows."""
    by_row: list[Step] = []
    for step in steps:
        for number, earlier in enumerate(by_row):
            is_same_row = earlier.split is step.split and earlier.rows == step.rows
            is_remainder = step.size / earlier.size > -0.5  # and not the way back
            if is_same_row and is_remainder and abs(earlier.onset - step.onset) <= _SAME_ONSET:
                by_row[number] = replace(earlier, size=earlier.size + step.size, onset=min(earlier.onset, step.onset))
                break
        else:
            by_row.append(step)
    joined: list[Step] = []
    for step in by_row:
        for number, earlier in enumerate(joined):
            if _are_alike(step, earlier):
                joined[number] = replace(earlier, rows=[*earlier.rows, *step.rows])
                break
        else:
            joined.append(step)
    return joined


def _with_returns(steps: list[Step]) -> list[Step]:
    """Takes a step that undoes an earlier one for the end of that one, and for no step of its own."""
    kept: list[Step] = []
    for step in sorted(steps, key=lambda step: step.onset):
        for number, earlier in enumerate(kept):
            shares_rows = earlier.split is step.split and set(step.rows) & set(earlier.rows)
            is_going_on = earlier.last is None or step.onset - 1 - earlier.last <= _SAME_ONSET
            if shares_rows and is_going_on and earlier.onset < step.onset and -1.6 < step.size / earlier.size < -0.6:
                kept[number] = replace(earlier, last=step.onset - 1, end=min(earlier.end, step.onset - 1))
                break
        else:
            kept.append(step)
    return kept
