"""From a table of sales to one calibration's sample, with a reason for every sale that is left out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.calibration_windows import CalibrationWindow
from ..core.coding_eras import CodingEras
from ..core.errors import InputError
from ..core.periods import Calendar, to_days
from ..core.sales_table import CHARACTERISTIC, SET_ASIDE
from ..core.sample import MATERIAL_SHARE, Sample
from ..core.storable import Storable
from .cleaning.crowds import LOCATING, UsualNumbers, find_crowds, in_crowds
from .cleaning.early_sales import columns_with_early_sales, precedes_its_house
from .cleaning.new_levels import LEARNT_FROM
from .cleaning.outliers import (
    WINDOW_SALES,
    JudgePeriods,
    RobustVerdict,
    as_judged,
    find_outliers,
    find_outliers_robustly,
    judge_periods,
)
from .cleaning.partial_ids import vague_patterns
from .cleaning.sites import AT_A_SITE, SiteSales, find_sites
from .design import Design
from .encoding import Encoder, arrivals
from .sample_rules import SampleRules

WITH_ITS_AREA = "set aside with the other sales of its small area, whose prices are far from those before"
_WAITING = "waits for the next calibration"
_BY_COOKS_DISTANCE = "Cook's distance"


@dataclass(frozen=True)
class Learnt(Storable):
    """Holds all that a screen learns from the training sales, so that it can screen later ones without them."""

    design: dict[str, Any]
    area_names: Sequence[str]
    area_eras: CodingEras | None
    vague_ids: Sequence[str]
    usual: UsualNumbers | None
    years_built: Sequence[str]  # the columns by which a sale that precedes its house is left out

    @classmethod
    def of(cls, encoder: Encoder, usual: UsualNumbers | None = None, years_built: Sequence[str] = ()) -> "Learnt":
        design = encoder.design.as_stored()
        return cls(design, encoder.area_names, encoder.area_eras, encoder.vague_ids, usual, years_built)


class Screened(NamedTuple):
    """The result of screening one calibration's sales."""

    sample: Sample
    statuses: pd.DataFrame  # of each sale: used, outlier or filtered
    learnt: Learnt


class _RobustJudgement(NamedTuple):
    rows: np.ndarray  # the positions of the judged sales in their table, in the order of the next two fields
    verdict: RobustVerdict
    sites: SiteSales
    usual: UsualNumbers


@dataclass(frozen=True)
class Screen(SampleRules):
    """A screen applies the rules of a sample to a calibration's sales."""

    def screened(
        self,
        sales: pd.DataFrame,
        window: CalibrationWindow,
        judge: JudgePeriods = judge_periods,
        learnt: Learnt | None = None,
    ) -> Screened:
        """Returns the sample, and the status of each sale.

        Args:
            sales: The sales that the calibration may see, in date order.
            window: The calibration's periods.
            judge: Finds the outliers of each period, perhaps from a cache.
            learnt: What was learnt from the training sales before. With it, `sales` need reach back only to `lead_in`.
        """
        reason = self.unusable(sales)
        encoder = self.encoder_of(learnt, sales, window) if learnt else self._learn(sales, window, reason == "")
        new_level = encoder.new_levels(sales)
        has_new_level = (reason == "") & (new_level != "")
        is_waiting = has_new_level
        if self.is_robust:
            # A robust screen holds back only the pairs of a new area, for which a model of areas has no place.
            is_waiting = has_new_level & (new_level == "area") & ("property_id" in self.needs)
        reason[is_waiting] = [f"new level of {name}: {_WAITING}" for name in new_level[is_waiting]]
        usable = np.flatnonzero(reason == "")
        sample, was_imputed = encoder.encode_rows(sales, usable)
        sample = replace(sample, incomplete_periods=_incomplete_periods(sales, sample, has_new_level))

        status = np.array(["filtered", "used"], dtype=object)[(reason == "").astype(int)]
        distance = np.full(len(sales), np.nan)
        is_imputed = np.zeros(len(sales), dtype=bool)
        is_imputed[usable] = was_imputed

        def mark_as_outliers(rows: np.ndarray, why: str) -> None:
            status[rows] = "outlier"
            reason[rows] = why

        remarks = {}
        usual = learnt.usual if learnt else None
        years_built = learnt.years_built if learnt else ()
        if self.is_robust:
            remarks = {"new_level": new_level, "implausible": encoder.implausible(sales)}
            remarks |= {"site": np.full(len(sales), "", dtype=object), "premium": np.full(len(sales), np.nan)}
            priced = encoder.with_new_levels_priced(sample, sales, usable, has_new_level[usable])
            if self.outlier_limits:
                judged = self._judge_robustly(priced, sales, usable, judge, usual)
                usual = judged.usual
                distance[judged.rows] = judged.verdict.distance
                remarks["site"][judged.rows] = judged.sites.name
                remarks["premium"][judged.rows] = judged.sites.premium
                mark_as_outliers(judged.rows[judged.verdict.is_outlier], _BY_COOKS_DISTANCE)
                if not learnt:
                    is_training = _are_training(sales, Calendar(self.frequency), window)[judged.rows]
                    training = sales.filter(regex=f"^date$|^{CHARACTERISTIC}").iloc[judged.rows[is_training]]
                    years_built = columns_with_early_sales(training, judged.verdict.residual[is_training])
                for column in years_built:
                    why = f"sold before its house was built ({column.removeprefix(CHARACTERISTIC)})"
                    mark_as_outliers(usable[precedes_its_house(sales, column)[usable]], why)
                mark_as_outliers(judged.rows[judged.sites.name != ""], AT_A_SITE)
            # The two sales of a pair must keep the same characteristics.
            sample = sample if "property_id" in self.needs else priced
            sample = sample.take(status[usable] == "used")
        elif self.outlier_limits:
            in_judging_order, order = as_judged(sample, self.by_arrival)
            verdict = find_outliers(in_judging_order, *self.outlier_limits, judge)
            distance[usable[order]] = verdict.distance
            mark_as_outliers(usable[order][verdict.is_outlier], _BY_COOKS_DISTANCE)
            sample = sample.take(status[usable] == "used")
        statuses = {"row_id": sales["row_id"].to_numpy(), "status": status, "reason": reason}
        statuses = pd.DataFrame(statuses | {"cooks_distance": distance, "imputed": is_imputed} | remarks)
        return Screened(sample, statuses, Learnt.of(encoder, usual, years_built))

    def encoder_of(self, learnt: Learnt, sales: pd.DataFrame, window: CalibrationWindow) -> Encoder:
        """Returns the encoder that was learnt, for sales with these columns."""
        design = Design.from_stored(self.formula_and_houses(sales)[0], learnt.design)
        return Encoder(self, window, design, tuple(learnt.area_names), learnt.area_eras, tuple(learnt.vague_ids))

    def lead_in(self, training: Sample, period: int) -> int:
        """Returns the period from which sales are needed to screen those from `period` on as all sales would."""
        recent = training.between(training.window.first, training.window.trained_through)
        before = recent.rows(period, period).start - 2 * WINDOW_SALES
        row = min(before, len(recent) - LEARNT_FROM)
        start = recent.period[row] if row > 0 else training.window.first
        return max(int(start) - training.calendar.per_year // 6, training.window.first)  # a crowd spans a month

    def _judge_robustly(
        self, sample: Sample, sales: pd.DataFrame, rows: np.ndarray, judge: JudgePeriods, usual: UsualNumbers | None
    ) -> _RobustJudgement:
        """Finds the crowds, the outliers and the sites in the sample, which holds these `rows` of the sales."""
        assert self.outlier_limits
        judged, order = as_judged(sample, self.by_arrival)
        located = sales.filter(LOCATING).iloc[rows[order]]
        trained_through = sample.window.trained_through
        per_year = sample.calendar.per_year
        usual = usual or UsualNumbers.learn(located, judged.period, trained_through, per_year)
        crowds = find_crowds(located, judged.period, trained_through, per_year, usual)
        verdict = find_outliers_robustly(judged, in_crowds(crowds, len(judged)), *self.outlier_limits, judge)
        return _RobustJudgement(rows[order], verdict, find_sites(judged, crowds, verdict), usual)

    def sample_of(self, sales: pd.DataFrame, among: np.ndarray, window: CalibrationWindow) -> Sample:
        """Returns a sample of the usable sales in `among`, outliers included, with its design learnt from them."""
        is_usable = among & (self.unusable(sales, among) == "")
        return self._learn(sales, window, is_usable).encode_rows(sales, np.flatnonzero(is_usable))[0]

    def learn(self, sales: pd.DataFrame, window: CalibrationWindow) -> Encoder:
        """Returns the encoder learnt from the usable sales of the training periods."""
        return self._learn(sales, window, self.unusable(sales) == "")

    def _learn(self, sales: pd.DataFrame, window: CalibrationWindow, is_usable: np.ndarray) -> Encoder:
        calendar = Calendar(self.frequency)
        periods = calendar.period_of(to_days(sales["date"]))
        is_training = is_usable & _are_training(sales, calendar, window)
        if not is_training.any():
            raise InputError(
                f"No usable sale up to {calendar.label(window.trained_through)} to learn from. "
                f"This method needs {', '.join(('date', 'price', *self.needs))} for each sale."
            )
        areas = tuple(sorted(sales.loc[is_training, "area"].dropna().unique())) if "area" in sales else ()
        formula, houses = self.formula_and_houses(sales)
        design = Design.learn(formula, houses.loc[is_training], periods[is_training] if self.is_robust else None)
        vague_ids = vague_patterns(sales.filter(["property_id", "price", "floor_area"]).loc[is_training])
        encoder = Encoder(self, window, design, areas, vague_ids=tuple(vague_ids))
        if not (self.is_robust and self.area_dummies):
            return encoder
        codes = encoder.area_codes(sales)[is_training]
        return replace(encoder, area_eras=CodingEras.learn(codes, periods[is_training], len(areas)))

    def unusable(self, sales: pd.DataFrame, among: np.ndarray | bool = True) -> np.ndarray:
        """Returns the reason why each sale cannot be used, or '' if it can."""
        reason = np.full(len(sales), "", dtype=object)
        if "property_id" in sales:
            # Few sales share a date and a price, and numbers compare much faster than ids.
            alike = np.flatnonzero(sales.duplicated(["date", "price"], keep=False).to_numpy() & among)
            reason[alike[self._repeats(sales.iloc[alike])]] = "repeats another row's property, date and price"
        if self.max_lot_ratio:
            reason[(sales["lot_area"] <= 0).to_numpy()] = "no lot"
            is_too_large = (sales["lot_area"] > self.max_lot_ratio * sales["floor_area"]).to_numpy()
            reason[is_too_large] = f"lot over {self.max_lot_ratio:g} times the floor area (max_lot_ratio)"
        if self.weights:
            reason[~(sales[CHARACTERISTIC + self.weights] > 0).to_numpy()] = "no sampling weight"
        if SET_ASIDE in sales:
            reason[sales[SET_ASIDE].fillna(0).to_numpy() != 0] = WITH_ITS_AREA
        for role in self.needs:
            reason[sales[role].isna().to_numpy()] = f"no {'coordinates' if role in ('x', 'y') else role}"
        return reason

    def _repeats(self, sales: pd.DataFrame) -> np.ndarray:
        """Marks the sales with the property, date and price of one that came before them and was still current."""
        keys = sales.loc[:, ["property_id", "date", "price"]].reset_index(drop=True)
        if not (self.by_arrival and "arrival" in sales):
            return (keys.duplicated() & keys["property_id"].notna()).to_numpy()
        keys = keys.assign(arrival=sales["arrival"].to_numpy(), departure=sales["departure"].to_numpy())
        keys = keys.sort_values("arrival", kind="stable")
        sale = keys.groupby(["property_id", "date", "price"]).ngroup()
        current_until = keys["departure"].groupby(sale).cummax().groupby(sale).shift()
        return (current_until > keys["arrival"]).sort_index().to_numpy()


def _are_training(sales: pd.DataFrame, calendar: Calendar, window: CalibrationWindow) -> np.ndarray:
    periods = calendar.period_of(to_days(sales["date"]))
    return np.maximum(periods, arrivals(sales, periods)[0]) <= window.trained_through


def _incomplete_periods(sales: pd.DataFrame, sample: Sample, has_new_level: np.ndarray) -> tuple[int, ...]:
    """Returns the periods in which many of the sales that were on time have a level that the training lacked."""
    periods = sample.calendar.period_of(to_days(sales["date"]))
    distinct, period_of = np.unique(periods, return_inverse=True)
    arrival, _ = arrivals(sales, periods)
    is_on_time = arrival <= np.maximum(periods, sample.window.trained_through)
    new_counts = np.bincount(period_of, has_new_level & is_on_time)
    is_incomplete = new_counts > MATERIAL_SHARE * np.bincount(period_of, is_on_time)
    return tuple(distinct[is_incomplete & (distinct <= sample.window.last)].tolist())
