"""From a table of sales to one calibration's sample, with a reason for every sale that is left out."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..core.calibration_windows import CalibrationWindow
from ..core.coding_eras import CodingEras
from ..core.errors import InputError
from ..core.periods import Calendar, Frequency, to_days
from ..core.sales_table import characteristics_of, hash_rows
from ..core.sample import MATERIAL_SHARE, NO_DEPARTURE, PER_SALE, Sample
from .ages import with_ages
from .cleaning.crowds import find_crowds, in_crowds
from .cleaning.new_levels import priced_alike
from .cleaning.outliers import Recall, RobustVerdict, as_judged, find_outliers, find_outliers_robustly
from .cleaning.sites import AT_A_SITE, SiteSales, find_sites
from .design import ROWS_AT_ONCE, Design

UNPAIRED = "in no pair that is used"
TEXT_REMARKS = ("site", "new_level", "implausible")  # columns of the statuses, from a robust screen
_WAITING = "waits for the next calibration"
_LOCATING = ["date", "price", "site", "property_id", "x", "y", "area"]


@dataclass(frozen=True)
class Screen:
    """The settings that decide a sample. Series that agree on them share it."""

    frequency: Frequency
    characteristics: str | None
    needs: tuple[str, ...]
    outlier_limits: tuple[float, float] | None
    area_dummies: bool = False
    auxiliary_variables: tuple[str, ...] = ()
    max_lot_ratio: float | None = None
    is_robust: bool = False
    by_arrival: bool = False  # the method reads late sales and those of later periods

    def formula_and_houses(self, sales: pd.DataFrame) -> tuple[str, pd.DataFrame]:
        """Returns the formula of characteristics, or the default one, and the table that it reads."""
        if self.characteristics is not None:
            return with_ages(self.characteristics, characteristics_of(sales), sales["date"])
        defaults = {"floor_area": "log(floor_area)", "lot_area": "log1p(lot_area)"}
        return " + ".join(term for role, term in defaults.items() if role in sales), sales

    def apply(
        self, sales: pd.DataFrame, window: CalibrationWindow, recall: Recall | None = None
    ) -> tuple[Sample, pd.DataFrame]:
        """Returns the sample, and the status of each sale: used, outlier or filtered.

        `sales` must be in date order and within the calibration window.
        """
        reason = self.unusable(sales)
        encoder = self._learn(sales, window, reason == "")
        new_level = encoder.new_levels(sales)
        is_new = (reason == "") & (new_level != "")
        # A robust screen holds back only the pairs of a new area, for which a model of areas' returns has no place.
        waiting = is_new & ((new_level == "area") & ("property_id" in self.needs) if self.is_robust else True)
        reason[waiting] = [f"new level of {name}: {_WAITING}" for name in new_level[waiting]]
        usable = np.flatnonzero(reason == "")
        sample, was_imputed = encoder.encode_rows(sales, usable)

        periods = sample.calendar.period_of(to_days(sales["date"]))
        distinct, period_of = np.unique(periods, return_inverse=True)
        is_on_time = _arrivals(sales, periods)[0] <= np.maximum(periods, window.trained_through)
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
                rows, verdict, sites = self._judge_robustly(priced, sales, usable, recall)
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
        return sample, pd.DataFrame(statuses | {"cooks_distance": distance, "imputed": imputed} | remarks)

    def _judge_robustly(
        self, sample: Sample, sales: pd.DataFrame, rows: np.ndarray, recall: Recall | None
    ) -> tuple[np.ndarray, RobustVerdict, SiteSales]:
        """Returns the sample's `rows` of the sales in the order in which they are judged, their verdicts and sites."""
        assert self.outlier_limits
        judged, order = as_judged(sample, self.by_arrival)
        located = sales.filter(_LOCATING).iloc[rows[order]]
        crowds = find_crowds(located, judged.period, sample.window.trained_through, sample.calendar.per_year)
        verdict = find_outliers_robustly(judged, in_crowds(crowds, len(judged)), *self.outlier_limits, recall)
        return rows[order], verdict, find_sites(judged, crowds, verdict)

    def sample_of(self, sales: pd.DataFrame, among: np.ndarray, window: CalibrationWindow) -> Sample:
        """Returns a sample of the usable sales in `among`, outliers included, with its design learnt from them."""
        is_usable = among & (self.unusable(sales, among) == "")
        return self._learn(sales, window, is_usable).encode_rows(sales, np.flatnonzero(is_usable))[0]

    def learn(self, sales: pd.DataFrame, window: CalibrationWindow) -> "Encoder":
        """Returns the encoder learnt from the usable sales of the training periods."""
        return self._learn(sales, window, self.unusable(sales) == "")

    def _learn(self, sales: pd.DataFrame, window: CalibrationWindow, is_usable: np.ndarray) -> "Encoder":
        calendar = Calendar(self.frequency)
        periods = calendar.period_of(to_days(sales["date"]))
        is_training = is_usable & (np.maximum(periods, _arrivals(sales, periods)[0]) <= window.trained_through)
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


def final_statuses(calibrations: list[pd.DataFrame], unpaired: np.ndarray | None = None) -> pd.DataFrame:
    """Returns each sale's status in the first calibration that used it or judged it an outlier, else in the last.

    Used sales whose row ids are in `unpaired` count as filtered.
    """
    statuses = pd.concat(calibrations, ignore_index=True)
    is_filtered = statuses["status"] == "filtered"
    statuses = pd.concat([statuses.loc[~is_filtered], statuses.loc[is_filtered].iloc[::-1]]).drop_duplicates("row_id")
    if unpaired is not None:
        statuses.loc[statuses["row_id"].isin(unpaired) & (statuses["status"] == "used"), ["status", "reason"]] = (
            "filtered",
            UNPAIRED,
        )
    return statuses


@dataclass(frozen=True)
class Encoder:
    """Describes any house in the terms of one calibration."""

    screen: Screen
    window: CalibrationWindow
    design: Design
    area_names: tuple[str, ...]
    area_eras: CodingEras | None = None  # of a robust screen with area dummies

    def new_levels(self, houses: pd.DataFrame) -> np.ndarray:
        """Returns, for each house, a characteristic (or 'area') whose level the calibration has not seen, or ''."""
        found = self.design.new_levels(self.screen.formula_and_houses(houses)[1])
        if "area" in self.screen.needs:
            found[self.area_codes(houses) < 0] = "area"
        return found

    def implausible(self, houses: pd.DataFrame) -> np.ndarray:
        """Returns, for each house, the names of the characteristics that lie far outside their usual range, or ''."""
        found = np.full(len(houses), "", dtype=object)
        for name, is_outside in self.design.implausible(self.screen.formula_and_houses(houses)[1]).items():
            found[is_outside] = [f"{others}\x1f{name}" if others else name for others in found[is_outside]]
        return found

    def with_new_levels_priced(
        self, sample: Sample, sales: pd.DataFrame, rows: np.ndarray, is_new: np.ndarray
    ) -> Sample:
        """Returns the sample of these rows, with the premium of each new level in its sales' regressors."""
        if not is_new.any():
            return sample
        new = sales.iloc[rows[is_new]]
        houses, is_elsewhere = self.screen.formula_and_houses(new)[1], sample.area[is_new] < 0
        levels = {name: houses[name].astype("str") for name in self.design.levels}
        unseen = [text.mask(text.isin(self.design.levels[name])) for name, text in levels.items()]
        unseen += [new["area"].where(is_elsewhere)] if "area" in self.screen.needs else []
        level_of, is_imputed = np.full(len(sample), -1), np.zeros(sample.characteristics.shape, dtype=bool)
        level_of[is_new] = pd.factorize(hash_rows(pd.concat(unseen, axis=1, ignore_index=True)))[0]
        own = len(self.design.names)
        is_imputed[is_new, :own], is_imputed[is_new, own:] = self.design.missing(houses), is_elsewhere[:, None]
        judged, order = as_judged(sample, self.screen.by_arrival)
        characteristics = np.empty_like(sample.characteristics)
        characteristics[order] = priced_alike(judged, level_of[order], is_imputed[order])
        return replace(sample, characteristics=characteristics)

    def encode(self, houses: pd.DataFrame) -> tuple[Sample, np.ndarray]:
        """Returns the houses as a sample, and a mask of those that had a characteristic imputed."""
        calendar, days = Calendar(self.screen.frequency), to_days(houses["date"])
        characteristics, imputed = self.design.encode(self.screen.formula_and_houses(houses)[1])
        area, characteristic_names = self.area_codes(houses), self.design.names
        scales = tuple(map(tuple, np.column_stack([self.design.centre, self.design.spread]).tolist()))
        if self.screen.area_dummies:
            scales += ((0.0, 1.0),) * len(self.area_names[1:])
            in_area = (
                self.area_eras.dummies(area) if self.area_eras else area[:, None] == np.arange(len(self.area_names))
            )
            characteristics = np.column_stack([characteristics, in_area[:, 1:]])
            characteristic_names += tuple(f"area {name}" for name in self.area_names[1:])
        places = houses.reindex(columns=["x", "y"]).to_numpy(dtype=float, copy=True)
        places[np.isnan(places).any(axis=1)] = np.nan
        property_id = np.zeros(len(houses), dtype=np.uint64)
        if "property_id" in houses:
            known = houses["property_id"].notna().to_numpy()
            property_id[known] = hash_rows(houses.loc[known, "property_id"])
        arrival, departure = _arrivals(houses, calendar.period_of(days))
        sample = Sample(
            calendar=calendar,
            window=self.window,
            characteristic_names=characteristic_names,
            characteristic_scales=scales,
            area_names=self.area_names,
            auxiliary_names=self.screen.auxiliary_variables,
            incomplete_periods=(),
            row_id=houses["row_id"].to_numpy(),
            period=calendar.period_of(days),
            day=days,
            log_price=np.log(houses["price"].to_numpy(dtype=float)),
            characteristics=characteristics,
            places=np.ascontiguousarray(places),
            area=area,
            property_id=property_id,
            arrival=arrival,
            departure=departure,
            auxiliary_variables=_as_numbers(houses.reindex(columns=list(self.screen.auxiliary_variables))),
        )
        return sample, imputed

    def encode_rows(self, houses: pd.DataFrame, rows: np.ndarray) -> tuple[Sample, np.ndarray]:
        """Returns what `encode` would for these rows, working in chunks so that they are never all copied at once."""
        first = self.encode(houses.iloc[rows[:ROWS_AT_ONCE]])
        if len(rows) <= ROWS_AT_ONCE:
            return first
        arrays = {name: getattr(first[0], name) for name in PER_SALE}
        arrays = {name: np.empty((len(rows), *array.shape[1:]), array.dtype) for name, array in arrays.items()}
        imputed = np.empty(len(rows), dtype=bool)
        for start in range(0, len(rows), ROWS_AT_ONCE):
            chunk = slice(start, start + ROWS_AT_ONCE)
            part, imputed[chunk] = self.encode(houses.iloc[rows[chunk]]) if start else first
            for name, array in arrays.items():
                array[chunk] = getattr(part, name)
        return replace(first[0], **arrays), imputed

    def area_codes(self, houses: pd.DataFrame) -> np.ndarray:
        if not self.area_names:
            return np.full(len(houses), -1)
        return pd.Index(self.area_names).get_indexer(pd.Index(houses["area"]))


def _as_numbers(auxiliary_variables: pd.DataFrame) -> np.ndarray:
    """Returns the auxiliary variables as floats: dates as days, and text as a hash that a float holds exactly."""
    numbers = np.empty(auxiliary_variables.shape)
    for number, (_, values) in enumerate(auxiliary_variables.items()):
        if pd.api.types.is_datetime64_dtype(values):
            column = to_days(values)
        else:
            column = values.to_numpy(dtype=float) if pd.api.types.is_numeric_dtype(values) else hash_rows(values) >> 12
        numbers[:, number] = np.where(values.isna(), np.nan, column)
    return numbers


def _arrivals(sales: pd.DataFrame, periods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns each sale's arrival and departure. Houses from a table that has none were known in their own period."""
    if "arrival" in sales:
        return sales["arrival"].to_numpy(), sales["departure"].to_numpy()
    return periods, np.full(len(sales), NO_DEPARTURE)
