"""Describes sales and houses in the terms of one calibration."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..core.calibration_windows import CalibrationWindow
from ..core.coding_eras import CodingEras
from ..core.periods import Calendar, to_days
from ..core.sales_table import CHARACTERISTIC, hash_rows
from ..core.sample import NO_DEPARTURE, PER_SALE, WEIGHT, Sample
from .cleaning.new_levels import priced_alike
from .cleaning.outliers import as_judged
from .design import ROWS_AT_ONCE, Design
from .sample_rules import SampleRules


@dataclass(frozen=True)
class Encoder:
    """Describes any house in the terms of one calibration."""

    screen: SampleRules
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
        arrival, departure = arrivals(houses, calendar.period_of(days))
        auxiliary = {name: name for name in self.screen.auxiliary_variables}
        auxiliary |= {WEIGHT: CHARACTERISTIC + self.screen.weights} if self.screen.weights else {}
        sample = Sample(
            calendar=calendar,
            window=self.window,
            characteristic_names=characteristic_names,
            characteristic_scales=scales,
            area_names=self.area_names,
            auxiliary_names=tuple(auxiliary),
            incomplete_periods=(),
            row_id=houses["row_id"].to_numpy(),
            period=calendar.period_of(days),
            day=days,
            log_price=np.log(houses["price"].to_numpy(dtype=float)),
            characteristics=characteristics,
            places=np.ascontiguousarray(places),
            area=area,
            property_id=hashed_properties(houses),
            arrival=arrival,
            departure=departure,
            auxiliary_variables=_as_numbers(houses.reindex(columns=list(auxiliary.values()))),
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


def hashed_properties(houses: pd.DataFrame) -> np.ndarray:
    """Returns a hash of each house's property id, or 0 if it has none."""
    hashes = np.zeros(len(houses), dtype=np.uint64)
    if "property_id" in houses:
        known = houses["property_id"].notna().to_numpy()
        hashes[known] = hash_rows(houses.loc[known, "property_id"])
    return hashes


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


def arrivals(sales: pd.DataFrame, periods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns each sale's arrival and departure. Houses from a table that has none were known in their own period."""
    if "arrival" in sales:
        return sales["arrival"].to_numpy(), sales["departure"].to_numpy()
    return periods, np.full(len(sales), NO_DEPARTURE)
