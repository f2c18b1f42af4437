"""Turns a table of sales or houses into a `Sample`, with the regressors and areas that one calibration has learnt."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.calibration_windows import CalibrationWindow
from ..core.coding_eras import CodingEras
from ..core.periods import Calendar, to_days
from ..core.sales_table import CHARACTERISTIC, hash_rows
from ..core.sample import NO_DEPARTURE, PER_SALE, WEIGHT, Sample
from .cleaning.new_levels import priced_alike
from .cleaning.outliers import as_judged
from .cleaning.partial_ids import without_vague_ids
from .design import ROWS_AT_ONCE, Design
from .sample_rules import SampleRules


class EncodedHouses(NamedTuple):
    """Houses as a sample, and which of them lacked a characteristic."""

    sample: Sample
    is_imputed: np.ndarray  # by house: whether a characteristic was imputed


@dataclass(frozen=True)
class Encoder:
    """An encoder holds what one calibration has learnt about characteristics and areas, and applies it to any house."""

    screen: SampleRules
    window: CalibrationWindow
    design: Design
    area_names: tuple[str, ...]
    area_eras: CodingEras | None = None  # of a robust screen with area dummies
    vague_ids: tuple[str, ...] = ()  # the patterns of property ids that name no single property

    def new_levels(self, houses: pd.DataFrame) -> np.ndarray:
        """Returns, for each house, a characteristic (or 'area') whose level the calibration has not seen, or ''."""
        names = self.design.new_levels(self.screen.formula_and_houses(houses).houses)
        if "area" in self.screen.needs:
            names[self.area_codes(houses) < 0] = "area"
        return names

    def implausible(self, houses: pd.DataFrame) -> np.ndarray:
        """Returns, for each house, the names of the characteristics that lie far outside their usual range, or ''."""
        names = np.full(len(houses), "", dtype=object)
        for name, is_outside in self.design.implausible(self.screen.formula_and_houses(houses).houses).items():
            names[is_outside] = [f"{earlier}\x1f{name}" if earlier else name for earlier in names[is_outside]]
        return names

    def with_new_levels_priced(
        self, sample: Sample, sales: pd.DataFrame, rows: np.ndarray, is_new: np.ndarray
    ) -> Sample:
        """Returns the sample with the premium of each new level put into the regressors of its sales.

        Args:
            sample: The encoded sales.
            sales: The table that they come from.
            rows: The position in `sales` of each sale in the sample.
            is_new: Whether each sale in the sample has a category or area that the calibration has not seen.
        """
        if not is_new.any():
            return sample
        new_sales = sales.iloc[rows[is_new]]
        houses = self.screen.formula_and_houses(new_sales).houses
        is_in_new_area = sample.area[is_new] < 0

        # Each combination of unseen values counts as one new level.
        unseen_values = []
        for name, known_levels in self.design.levels.items():
            text = houses[name].astype("str")
            unseen_values.append(text.mask(text.isin(known_levels)))
        if "area" in self.screen.needs:
            unseen_values.append(new_sales["area"].where(is_in_new_area))
        level_of = np.full(len(sample), -1)
        level_of[is_new] = pd.factorize(hash_rows(pd.concat(unseen_values, axis=1, ignore_index=True)))[0]

        design_columns = len(self.design.names)  # any area dummies follow them
        is_imputed = np.zeros(sample.characteristics.shape, dtype=bool)
        is_imputed[is_new, :design_columns] = self.design.missing(houses)
        is_imputed[is_new, design_columns:] = is_in_new_area[:, None]

        judged, order = as_judged(sample, self.screen.by_arrival)
        characteristics = np.empty_like(sample.characteristics)
        characteristics[order] = priced_alike(judged, level_of[order], is_imputed[order])
        return replace(sample, characteristics=characteristics)

    def encode(self, houses: pd.DataFrame) -> EncodedHouses:
        """Returns the houses as a sample, and a mask of those that had a characteristic imputed."""
        calendar = Calendar(self.screen.frequency)
        days = to_days(houses["date"])
        area = self.area_codes(houses)
        characteristics, is_imputed = self.design.encode(self.screen.formula_and_houses(houses).houses)
        characteristic_names = self.design.names
        scales = tuple(map(tuple, np.column_stack([self.design.centre, self.design.spread]).tolist()))
        if self.screen.area_dummies:
            # The first area is the reference and has no dummy. The dummies are neither centred nor scaled.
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
        if self.screen.weights:
            auxiliary[WEIGHT] = CHARACTERISTIC + self.screen.weights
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
            property_id=hashed_properties(without_vague_ids(houses, self.vague_ids)),
            arrival=arrival,
            departure=departure,
            auxiliary_variables=_as_numbers(houses.reindex(columns=list(auxiliary.values()))),
        )
        return EncodedHouses(sample, is_imputed)

    def encode_rows(self, houses: pd.DataFrame, rows: np.ndarray) -> EncodedHouses:
        """Encodes the houses in these rows. It works in chunks, so that the rows are never all copied at once."""
        first_chunk = self.encode(houses.iloc[rows[:ROWS_AT_ONCE]])
        if len(rows) <= ROWS_AT_ONCE:
            return first_chunk
        arrays = {}
        for name in PER_SALE:
            template = getattr(first_chunk.sample, name)
            arrays[name] = np.empty((len(rows), *template.shape[1:]), template.dtype)
        is_imputed = np.empty(len(rows), dtype=bool)
        for start in range(0, len(rows), ROWS_AT_ONCE):
            chunk = slice(start, start + ROWS_AT_ONCE)
            encoded = self.encode(houses.iloc[rows[chunk]]) if start else first_chunk
            is_imputed[chunk] = encoded.is_imputed
            for name, array in arrays.items():
                array[chunk] = getattr(encoded.sample, name)
        return EncodedHouses(replace(first_chunk.sample, **arrays), is_imputed)

    def area_codes(self, houses: pd.DataFrame) -> np.ndarray:
        """Returns the position of each house's area in `area_names`, or -1 if it is not there."""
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
        elif pd.api.types.is_numeric_dtype(values):
            column = values.to_numpy(dtype=float)
        else:
            column = hash_rows(values) >> 12
        numbers[:, number] = np.where(values.isna(), np.nan, column)
    return numbers


def arrivals(sales: pd.DataFrame, periods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns each sale's `arrival` and `departure`, as `Sample` defines them.

    If the table lacks these columns, each sale was known in its own period and is never withdrawn.
    """
    if "arrival" in sales:
        return sales["arrival"].to_numpy(), sales["departure"].to_numpy()
    return periods, np.full(len(sales), NO_DEPARTURE)
