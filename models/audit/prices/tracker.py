"""What the tests of this package share."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...core.robust_fit import MAD_TO_SD
from ...preparation.gates import Chart
from ..breaks import HORIZON
from ..panel import Measure, Step, find_steps, slots_of
from ..splits import Split
from ..troubles import AuditedSales, Kind, Trouble, rows_mask

SHARE_WANDER = (0.005, 0.0005)  # how far the level and the slope of a share may wander in one slot
SHARE_VARIANCE = 0.1  # of a sale's being missing or an outlier; a rare event must not seem certain


@dataclass(frozen=True, eq=False)
class Tracker:
    """A tracker holds the sales while the tests run, and turns the steps that they find into troubles."""

    sales: AuditedSales
    judged: range

    @cached_property
    def slot(self) -> np.ndarray:
        slots = slots_of(self.sales.calendar, self.sales.day)
        return slots - slots.min()

    @cached_property
    def is_priced(self) -> np.ndarray:
        """Marks the sales that decide a level. The screen has dealt with outliers and with new categories."""
        return self.sales.is_ordinary & ~self.sales.is_outlier & ~self.sales.terms.has_new_level

    @cached_property
    def residual(self) -> np.ndarray:
        """The residuals. Each step that is found is taken out of them, so that no later test finds it again."""
        return self.sales.terms.residual.copy()

    @cached_property
    def large_splits(self) -> list[Split]:
        return [split for split in self.sales.splits.all if split.can_hold]

    def is_current(self, trouble: Trouble) -> bool:
        first_day = int(self.sales.calendar.start(self.judged.start))
        goes_on = trouble.until is None or trouble.until >= first_day
        return goes_on and trouble.since >= first_day - 7 * HORIZON

    def rises(
        self, kind: Kind, column: str, is_counted: np.ndarray, least_rise: float, title: str
    ) -> Iterator[Trouble]:
        """Yields the rises in the share of a row's sales that are counted."""
        is_ordinary = self.sales.is_ordinary
        if least_rise >= 1 or not (is_counted & is_ordinary).any():
            return
        values = is_counted.astype(float)
        variance = max(float(values[is_ordinary].var()), SHARE_VARIANCE)
        least_sizes = self.in_large_rows(least_rise)
        for split, shares in self.sales.splits.largest_shares.items():
            if not split.can_hold:  # Such a row counts if it loses most of its sales, and is no village.
                least_sizes[split] = np.where(
                    shares > self.sales.limits.max_set_aside_share, max(least_rise, 0.6), np.inf
                )
        for step in find_steps(
            Measure(values, is_ordinary, variance, least_sizes, SHARE_WANDER),
            self.sales.splits,
            self.slot,
        ):
            trouble = self.trouble(kind, step, column, values, title, is_ordinary)
            positions = trouble.positions[is_counted[trouble.positions]]
            if step.size > 0 and len(positions):
                yield replace(trouble, positions=positions)

    def in_large_rows(self, least_size: float) -> dict[Split, np.ndarray]:
        return {split: np.full(len(split.names), least_size) for split in self.large_splits}

    def against_market(self, values: np.ndarray) -> np.ndarray:
        """Returns the values less the mean of the priced sales in the slots around their own."""
        nearby = np.ones(3)
        totals = np.convolve(np.bincount(self.slot, values * self.is_priced), nearby)[1:-1]
        counts = np.convolve(np.bincount(self.slot, self.is_priced), nearby)[1:-1]
        overall = values[self.is_priced].mean()
        return values - ((totals + overall) / (counts + 1))[self.slot]

    def against_others(self, values: np.ndarray, step: Step) -> np.ndarray:
        """Returns the values less the mean, in their period, of the priced sales outside the step's rows."""
        is_other = self.is_priced & ~rows_mask(step.split, step.rows)
        if is_other.sum() < 0.1 * self.is_priced.sum():
            return values
        others = pd.Series(np.where(is_other, values, np.nan)).groupby(self.sales.period).transform("mean")
        return values - others.ffill().bfill().to_numpy()

    def sales_in(self, step: Step) -> np.ndarray:
        last = self.slot.max() if step.last is None else step.last
        return rows_mask(step.split, step.rows) & (self.slot >= step.onset) & (self.slot <= last)

    def trouble(
        self, kind: Kind, step: Step, column: str, values: np.ndarray, title: str, is_counted: np.ndarray | None = None
    ) -> Trouble:
        is_counted = self.is_priced if is_counted is None else is_counted
        in_rows = rows_mask(step.split, step.rows)
        is_troubled = self.sales_in(step)
        before = step.sales_before(self.slot) & is_counted
        after = step.sales_after(self.slot) & is_counted
        if title == "Level" and not step.split.is_market:
            values = self.against_others(values, step)
        days = self.sales.day[is_troubled]
        facts = (
            {"before": float(values[before].mean()), "after": float(values[after].mean())}
            if before.any() and after.any()
            else {}
        )
        return Trouble(
            kind=kind,
            split=step.split,
            rows=step.rows,
            column=column,
            since=int(days.min()),
            until=None if step.last is None else int(days.max()),
            size=float(step.size),
            holds=True,
            positions=np.flatnonzero(is_troubled),
            market_share=float(in_rows.mean()),
            chart=self._chart(title, values, in_rows & is_counted, before),
            facts=facts,
        )

    def _chart(self, title: str, values: np.ndarray, is_shown: np.ndarray, is_usual: np.ndarray) -> Chart | None:
        """Returns the rows' mean by period, and the range in which chance leaves it around its mean before the step."""
        if not is_usual.any():
            return None
        by_period = pd.Series(values[is_shown]).groupby(self.sales.period[is_shown]).agg(["mean", "size"])
        usual = values[is_usual].mean()
        noise = max(float(values[is_usual].std()), MAD_TO_SD * 0.02)
        margin = 3 * noise * np.sqrt(1 / by_period["size"] + 1 / is_usual.sum())
        shift = usual if title == "Level" else 0.0
        lines = (by_period["mean"] - shift, usual - shift - margin, usual - shift + margin)
        lowest = 0 if values[is_shown].min() >= 0 else None
        shown = [np.expm1(line) if title == "Level" else line.clip(lower=lowest) for line in lines]
        return Chart(title, by_period.index.tolist(), *((100 * line).tolist() for line in shown))
