"""The tests of what a row's sales cost: their level, mix, missing values, outliers, tails, spread and fit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..core.robust_fit import MAD_TO_SD
from ..preparation.gates import Chart
from .breaks import HORIZON
from .limits import Limits
from .panel import Measure, Step, find_steps, slots_of, step_in
from .reference import PLACE
from .splits import Split
from .troubles import AuditedSales, Kind, Trouble, blamed_column, rows_mask

# How far a measure may wander in one slot: its level, and its slope. A market may crash, or inflate by 5% a month. A
# city may gain 2% a month on the others.
_MARKET_WANDER = (0.005, 0.004)
_ROW_WANDER = (0.004, 0.0008)
_MIX_WANDER = (0.003, 0.0003)
_SHARE_WANDER = (0.005, 0.0005)
_SPREAD_WANDER = (0.02, 0.002)
_SHARE_VARIANCE = 0.1  # of a sale's being missing or an outlier; a rare event must not seem certain
_LEAST_AREA_STEP = 4  # times `least_step`, for an area that cannot move a larger row
_LEAST_SPREAD_STEP = 0.45  # as a share of the usual spread
_LEAST_SPREAD_RATIO = 1.7  # between the rows' own spreads before and after the step
_FEWEST_FOR_SPREAD = 25  # sales, since a few far ones can sway a spread or a slope
_LEAST_FIT_STEP = 0.4  # in the slope of the prices on the predicted prices, which should be 1
_LEAST_COLUMN_FIT_STEP = 0.55
_LEAST_DISPLACEMENT = 0.25  # in radii of an area
_FEWEST_FOR_SHARE = 10  # sales
_TAIL_SPREADS = 2.0
_LEAST_TAIL_STEP = 0.6  # times `least_step`, since the tails hold only a part of an error
_SLOTS_A_MONTH = 4
_LEAST_EXPLAINED = 0.5  # The predicted prices must vary by this share of the residuals' spread for that slope to count.


def price_troubles(sales: AuditedSales, judged: range) -> list[Trouble]:
    """Returns the steps in the judged periods, and those just before them that only the new sales reveal."""
    tests = _Tests(sales, judged)
    # Each test takes what it finds out of the sales, so the order matters.
    troubles = [*tests.missing(), *tests.places(), *tests.mix(), *tests.level()]
    troubles += [*tests.new_levels(), *tests.outliers(), *tests.tails(), *tests.spread(), *tests.fit()]
    return [trouble for trouble in troubles if tests.is_current(trouble)]


@dataclass(frozen=True, eq=False)
class _Tests:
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

    def mix(self) -> Iterator[Trouble]:
        """A real change of mix moves the prices with it. A change of coding does not, so the level steps against it."""
        least_sizes = self._in_large_rows(self.sales.limits.least_step)
        for column, contribution in self.sales.terms.contributions.items():
            variance = float(contribution[self.is_priced].var()) + 1e-6
            measure = Measure(contribution, self.is_priced, variance, least_sizes, _MIX_WANDER)
            for step in find_steps(measure, self.sales.splits, self.slot):
                after = step.sales_after(self.slot) & self.is_priced
                before = step.sales_before(self.slot) & self.is_priced
                level = self.residual if step.split.is_market else self._against_others(self.residual, step)
                level_step = step_in(level, after, before)
                error = self.sales.reference.spread * np.sqrt(1 / max(after.sum(), 1) + 1 / max(before.sum(), 1))
                if level_step / step.size < -0.6 and abs(level_step) > 2 * error:
                    yield self._trouble("mix", replace(step, size=-step.size), column, self.residual, "Level")
                    self.residual[self._sales_in(step)] += step.size

    def level(self) -> Iterator[Trouble]:
        limits = self.sales.limits
        shares = self.sales.splits.largest_shares
        least_sizes = {}
        for split in self.sales.splits.all:
            if split.can_hold:
                least_sizes[split] = np.full(
                    len(split.names), limits.least_market_step if split.is_market else limits.least_step
                )
            else:
                moving_a_larger_row = np.maximum(
                    limits.least_step / 2 / np.maximum(shares[split], 1e-9), limits.least_step
                )
                for_its_own_sake = _LEAST_AREA_STEP * limits.least_step if split.is_published else np.inf
                least_sizes[split] = np.minimum(moving_a_larger_row, for_its_own_sake)
        variance = self.sales.reference.spread**2
        measure = Measure(self.residual, self.is_priced, variance, least_sizes, _ROW_WANDER, _MARKET_WANDER)
        for step in find_steps(measure, self.sales.splits, self.slot):
            terms = self.sales.terms
            after = step.sales_after(self.slot) & self.is_priced
            column = blamed_column(terms, after, terms, step.sales_before(self.slot) & self.is_priced, step.size)
            effect = abs(step.size) * shares[step.split][step.rows].sum()
            holds = step.split.can_hold or effect >= limits.least_step / 2
            yield replace(self._trouble("level", step, column, self.residual, "Level"), holds=bool(holds))
            self.residual[self._sales_in(step)] -= step.size

    def missing(self) -> Iterator[Trouble]:
        for column, is_missing in self.sales.terms.is_missing.items():
            for trouble in self._rises("missing", column, is_missing, self.sales.limits.max_missing_rise, "Missing"):
                yield replace(trouble, kind="rescaled") if self._are_in_another_unit(trouble) else trouble
                if self.is_priced.sum() > 2 * len(trouble.positions):
                    self.is_priced[trouble.positions] = False

    def _are_in_another_unit(self, trouble: Trouble) -> bool:
        """Returns whether nearly all the rows' values are implausible numbers that vary, as a code would not."""
        if trouble.column not in self.sales.reference.curves or trouble.facts.get("after", 0) < 0.8:
            return False
        values = self.sales.table[trouble.column].iloc[trouble.positions]
        return bool((values > 0).mean() > 0.8 and values.value_counts().iloc[0] < 0.8 * len(values))

    def places(self) -> Iterator[Trouble]:
        """A new geocoder or coordinate system moves all the sales against their areas."""
        if PLACE not in self.sales.terms.contributions:
            return
        least_sizes = self._in_large_rows(_LEAST_DISPLACEMENT * self.sales.limits.max_shift / Limits.max_shift)
        for offset in self.sales.reference.offsets(self.sales.table).T:
            is_counted = self.sales.is_ordinary & ~np.isnan(offset)
            if is_counted.sum() < 2 * _FEWEST_FOR_SPREAD:
                return
            values = np.nan_to_num(offset).clip(-2, 2)
            variance = float(values[is_counted].var()) + 1e-6
            measure = Measure(values, is_counted, variance, least_sizes, _SHARE_WANDER, fewest_sales=_FEWEST_FOR_SPREAD)
            for step in find_steps(measure, self.sales.splits, self.slot):
                yield self._trouble("displaced", step, PLACE, values, "Offset", is_counted)

    def new_levels(self) -> Iterator[Trouble]:
        for column, is_new in self.sales.terms.is_new.items():
            # Good's estimate of the share of sales in unseen levels, for a category with many rare ones.
            counts = self.sales.reference.counts[column]
            least_rise = self.sales.limits.max_recoded_share + 2 * (counts == 1).sum() / max(counts.sum(), 1)
            for trouble in self._rises("new", column, is_new, least_rise, "New"):
                if trouble.split.is_market or trouble.size > 0.5:
                    yield trouble

    def outliers(self) -> Iterator[Trouble]:
        terms = self.sales.terms
        is_outlier = self.sales.is_outlier
        for trouble in self._rises("outliers", "price", is_outlier, self.sales.limits.max_outlier_share, "Outliers"):
            is_troubled = np.zeros(len(is_outlier), dtype=bool)
            is_troubled[trouble.positions] = True
            is_usual = rows_mask(trouble.split, trouble.rows) & self.is_priced & (self.sales.day < trouble.since)
            low, middle, high = np.quantile(self._against_market(terms.residual)[is_troubled], [0.2, 0.5, 0.8])
            if high - low < min(abs(middle), 4 * self.sales.reference.spread):  # They are all wrong in one way.
                column = blamed_column(terms, is_troubled, terms, is_usual, middle)
                trouble = replace(trouble, column=column, facts=trouble.facts | {"error": float(middle)})
            yield trouble

    def spread(self) -> Iterator[Trouble]:
        distance = np.abs(self._against_market(self.residual))
        relative = distance / max(float(np.mean(distance[self.is_priced])), 0.01)
        for trouble in self._other_steps("spread", relative, self.large_splits, _LEAST_SPREAD_STEP, "Spread"):
            spreads = [trouble.facts.get(name, 1.0) for name in ("before", "after")]
            if max(spreads) > _LEAST_SPREAD_RATIO * min(spreads):
                yield trouble

    def tails(self) -> Iterator[Trouble]:
        """Wrong prices that the screen cannot tell from right ones still pull the mean away from the median."""
        if self.sales.limits.max_outlier_share >= 1:
            return
        cells = [self.sales.splits.finest_region.row_of, self.slot // _SLOTS_A_MONTH]
        medians = pd.Series(self.residual).where(self.is_priced).groupby(cells).transform("median")
        gap = np.nan_to_num(self.residual - medians.to_numpy())
        far = np.where(np.abs(gap) > _TAIL_SPREADS * self.sales.reference.spread, gap, 0)
        least_sizes = self._in_large_rows(_LEAST_TAIL_STEP * self.sales.limits.least_step)
        measure = Measure(far, self.is_priced, float(far[self.is_priced].var()) + 1e-6, least_sizes, _MIX_WANDER)
        for step in find_steps(replace(measure, fewest_sales=_FEWEST_FOR_SPREAD), self.sales.splits, self.slot):
            trouble = self._trouble("tails", step, "price", far, "Far prices")
            if abs(trouble.facts.get("after", 0)) > abs(trouble.facts.get("before", 0)):
                yield replace(trouble, positions=trouble.positions[far[trouble.positions] * step.size > 0])

    def fit(self) -> Iterator[Trouble]:
        contributions = self.sales.terms.contributions
        predicted = sum(contributions.values(), np.zeros(len(self.slot)))
        yield from self._slopes("price", predicted, _LEAST_FIT_STEP)
        for column, contribution in contributions.items():
            yield from self._slopes(column, contribution, _LEAST_COLUMN_FIT_STEP)

    def _slopes(self, column: str, predicted: np.ndarray, least_size: float) -> Iterator[Trouble]:
        """Yields the steps in the slope of the prices on all that the reference predicts, or on one column's part."""
        regions = self.sales.splits.finest_region
        predicted = predicted - pd.Series(predicted).groupby(regions.row_of).transform("mean").to_numpy()
        variance = float(predicted[self.is_priced].var())
        if variance > (_LEAST_EXPLAINED * self.sales.reference.spread) ** 2:
            # In the market and in a region, the mean of these numbers is the slope of the prices on the predicted ones.
            slope = 1 + predicted * self._against_market(self.residual) / variance
            splits = list(dict.fromkeys([self.sales.splits.all[0], regions]))
            for trouble in self._other_steps("fit", slope, splits, least_size, "Slope"):
                if abs(trouble.facts.get("after", 0) - 1) > least_size:
                    yield replace(trouble, column=column)

    def _other_steps(
        self, kind: Kind, values: np.ndarray, splits: list[Split], least_size: float, title: str
    ) -> Iterator[Trouble]:
        """Yields the steps in the spread or the fit. A user who accepts any number of outliers has accepted those."""
        if self.sales.limits.max_outlier_share >= 1:
            return
        # The reference fits its own year better than the next, and the more so the more terms it has for each sale.
        least_size += 2.5 * self.sales.reference.terms_per_sale
        least_sizes = {split: np.full(len(split.names), least_size) for split in splits}
        variance = float(values[self.is_priced].var()) + 1e-6
        measure = Measure(
            values, self.is_priced, variance, least_sizes, _SPREAD_WANDER, fewest_sales=_FEWEST_FOR_SPREAD
        )
        for step in find_steps(measure, self.sales.splits, self.slot):
            yield self._trouble(kind, step, "price", values, title)

    def _rises(
        self, kind: Kind, column: str, is_counted: np.ndarray, least_rise: float, title: str
    ) -> Iterator[Trouble]:
        """Yields the rises in the share of a row's sales that are counted."""
        is_ordinary = self.sales.is_ordinary
        if least_rise >= 1 or not (is_counted & is_ordinary).any():
            return
        values = is_counted.astype(float)
        variance = max(float(values[is_ordinary].var()), _SHARE_VARIANCE)
        least_sizes = self._in_large_rows(least_rise)
        for split, shares in self.sales.splits.largest_shares.items():
            if not split.can_hold:  # Such a row counts if it loses most of its sales, and is no village.
                least_sizes[split] = np.where(
                    shares > self.sales.limits.max_set_aside_share, max(least_rise, 0.6), np.inf
                )
        for step in find_steps(
            Measure(values, is_ordinary, variance, least_sizes, _SHARE_WANDER, fewest_sales=_FEWEST_FOR_SHARE),
            self.sales.splits,
            self.slot,
        ):
            trouble = self._trouble(kind, step, column, values, title, is_ordinary)
            positions = trouble.positions[is_counted[trouble.positions]]
            if step.size > 0 and len(positions):
                yield replace(trouble, positions=positions)

    def _in_large_rows(self, least_size: float) -> dict[Split, np.ndarray]:
        return {split: np.full(len(split.names), least_size) for split in self.large_splits}

    def _against_market(self, values: np.ndarray) -> np.ndarray:
        """Returns the values less the mean of the priced sales in the slots around their own."""
        nearby = np.ones(3)
        totals = np.convolve(np.bincount(self.slot, values * self.is_priced), nearby)[1:-1]
        counts = np.convolve(np.bincount(self.slot, self.is_priced), nearby)[1:-1]
        overall = values[self.is_priced].mean()
        return values - ((totals + overall) / (counts + 1))[self.slot]

    def _against_others(self, values: np.ndarray, step: Step) -> np.ndarray:
        """Returns the values less the mean, in their period, of the priced sales outside the step's rows."""
        is_other = self.is_priced & ~rows_mask(step.split, step.rows)
        if is_other.sum() < 0.1 * self.is_priced.sum():
            return values
        others = pd.Series(np.where(is_other, values, np.nan)).groupby(self.sales.period).transform("mean")
        return values - others.ffill().bfill().to_numpy()

    def _sales_in(self, step: Step) -> np.ndarray:
        last = self.slot.max() if step.last is None else step.last
        return rows_mask(step.split, step.rows) & (self.slot >= step.onset) & (self.slot <= last)

    def _trouble(
        self, kind: Kind, step: Step, column: str, values: np.ndarray, title: str, is_counted: np.ndarray | None = None
    ) -> Trouble:
        is_counted = self.is_priced if is_counted is None else is_counted
        in_rows = rows_mask(step.split, step.rows)
        is_troubled = self._sales_in(step)
        before = step.sales_before(self.slot) & is_counted
        after = step.sales_after(self.slot) & is_counted
        if title == "Level" and not step.split.is_market:
            values = self._against_others(values, step)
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
