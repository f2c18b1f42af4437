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
from ..core.sales_table import CHARACTERISTIC
from ..core.sample import MATERIAL_SHARE, Sample
from ..core.storable import Storable
from .cleaning.crowds import LOCATING, UsualNumbers, find_crowds, in_crowds
from .cleaning.new_levels import LEARNT_FROM
from .cleaning.outliers import WINDOW_SALES, Recall, RobustVerdict, as_judged, find_outliers, find_outliers_robustly
from .cleaning.sites import AT_A_SITE, SiteSales, find_sites
from .design import Design
from .encoding import Encoder, arrivals
from .sample_rules import SampleRules

_WAITING = "waits for the next calibration"


@dataclass(frozen=True)
class Learnt(Storable):
    """This is all that a screen learns from the training sales, so that it can screen later ones without them."""

    design: dict[str, Any]
    area_names: Sequence[str]
    area_eras: CodingEras | None
    usual: UsualNumbers | None

    @classmethod
    def of(cls, encoder: Encoder, usual: UsualNumbers | None = None) -> "Learnt":
        return cls(encoder.design.as_stored(), encoder.area_names, encoder.area_eras, usual)


class Screened(NamedTuple):
    """The result of screening one calibration's sales."""

    sample: Sample
    statuses: pd.DataFrame  # of each sale: used, outlier or filtered
    learnt: Learnt


@dataclass(frozen=True)
class Screen(SampleRules):
    """A screen applies the rules of a sample to a calibration's sales."""

    def apply(self, sales: pd.DataFrame, window: CalibrationWindow) -> tuple[Sample, pd.DataFrame]:
        """Returns the sample, and the status of each sale. The sales must be in date order, and within the window."""
        return self.screened(sales, window)[:2]

    def screened(
        self, sales: pd.DataFrame, window: CalibrationWindow, recall: Recall | None = None, learnt: Learnt | None = None
    ) -> Screened:
        """Screens the sales. With what was `learnt` before, they need reach back only to `lead_in`."""
        reason, usual = self.unusable(sales), learnt and learnt.usual
        encoder = self.encoder_of(learnt, sales, window) if learnt else self._learn(sales, window, reason == "")
        new_level = encoder.new_levels(sales)
        is_new = (reason == "") & (new_level != "")
        # A robust screen holds back only the pairs of a new area, for which a model of areas' returns has no place.
        waiting = is_new & ((new_level == "area") & ("property_id" in self.needs) if self.is_robust else True)
        reason[waiting] = [f"new level of {name}: {_WAITING}" for name in new_level[waiting]]
        usable = np.flatnonzero(reason == "")
        sample, was_imputed = encoder.encode_rows(sales, usable)

        periods = sample.calendar.period_of(to_days(sales["date"]))
        distinct, period_of = np.unique(periods, return_inverse=True)
        is_on_time = arrivals(sales, periods)[0] <= np.maximum(periods, window.trained_through)
        waits, counts = np.bincount(period_of, is_new & is_on_time), np.bincount(period_of, is_on_time)
        incomplete = distinct[(waits > MATERIAL_SHARE * counts) & (distinct <= window.last)]
        sample = replace(sample, incomplete_periods=tuple(incomplete.tolist()))

        status = np.array(["filtered", "used"], dtype=object)[(reason == "").astype(int)]
        distance, imputed = np.full(len(sales), np.nan), np.zeros(len(sales), dtype=bool)
        imputed[usable] = was_imputed
        remarks = {}
        if self.is_robust:
            remarks = {"new_level": new_level, "implausible": encoder.implausible(sales)}
            remarks |= {"site": np.full(len(sales), "", dtype=object), "premium": np.full(len(sales), np.nan)}
            priced = encoder.with_new_levels_priced(sample, sales, usable, is_new[usable])
            if self.outlier_limits:
                rows, verdict, sites, usual = self._judge_robustly(priced, sales, usable, recall, usual)
                distance[rows] = verdict.distance
                remarks["site"][rows], remarks["premium"][rows] = sites.name, sites.premium
                for is_out, why in ((verdict.is_outlier, "Cook's distance"), (sites.name != "", AT_A_SITE)):
                    status[rows[is_out]], reason[rows[is_out]] = "outlier", why
            # The two sales of a pair must keep the same characteristics.
            sample = (sample if "property_id" in self.needs else priced).take(status[usable] == "used")
        elif self.outlier_limits:
            judged, order = as_judged(sample, self.by_arrival)
            is_outlier = np.empty(len(sample), dtype=bool)
            is_outlier[order], distance[usable[order]] = find_outliers(judged, *self.outlier_limits, recall)
            status[usable[is_outlier]], reason[usable[is_outlier]] = "outlier", "Cook's distance"
            sample = sample.take(~is_outlier)
        statuses = {"row_id": sales["row_id"].to_numpy(), "status": status, "reason": reason}
        statuses = pd.DataFrame(statuses | {"cooks_distance": distance, "imputed": imputed} | remarks)
        return Screened(sample, statuses, Learnt.of(encoder, usual))

    def encoder_of(self, learnt: Learnt, sales: pd.DataFrame, window: CalibrationWindow) -> Encoder:
        """Returns the encoder that was learnt, for sales with these columns."""
        design = Design.from_stored(self.formula_and_houses(sales)[0], learnt.design)
        return Encoder(self, window, design, tuple(learnt.area_names), learnt.area_eras)

    def lead_in(self, training: Sample, period: int) -> int:
        """Returns the period from which sales are needed to screen those from `period` on as all sales would."""
        recent = training.between(training.window.first, training.window.trained_through)
        before = recent.rows(period, period).start - 2 * WINDOW_SALES
        row = min(before, len(recent) - LEARNT_FROM)
        start = recent.period[row] if row > 0 else training.window.first
        return max(int(start) - training.calendar.per_year // 6, training.window.first)  # a crowd spans a month

    def _judge_robustly(
        self, sample: Sample, sales: pd.DataFrame, rows: np.ndarray, recall: Recall | None, usual: UsualNumbers | None
    ) -> tuple[np.ndarray, RobustVerdict, SiteSales, UsualNumbers]:
        """Returns the sample's `rows` of the sales in the order in which they are judged, their verdicts and sites."""
        assert self.outlier_limits
        judged, order = as_judged(sample, self.by_arrival)
        located = sales.filter(LOCATING).iloc[rows[order]]
        timing = judged.period, sample.window.trained_through, sample.calendar.per_year
        crowds = find_crowds(located, *timing, usual := usual or UsualNumbers.learn(located, *timing))
        verdict = find_outliers_robustly(judged, in_crowds(crowds, len(judged)), *self.outlier_limits, recall)
        return rows[order], verdict, find_sites(judged, crowds, verdict), usual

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
        is_training = is_usable & (np.maximum(periods, arrivals(sales, periods)[0]) <= window.trained_through)
        if not is_training.any():
            raise InputError(
                f"No usable sale up to {calendar.label(window.trained_through)} to learn from. "
                f"This method needs {', '.join(('date', 'price', *self.needs))} for each sale."
            )
        areas = tuple(sorted(sales.loc[is_training, "area"].dropna().unique())) if "area" in sales else ()
        formula, houses = self.formula_and_houses(sales)
        design = Design.learn(formula, houses.loc[is_training], periods[is_training] if self.is_robust else None)
        encoder = Encoder(self, window, design, areas)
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
