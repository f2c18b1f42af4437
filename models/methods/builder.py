"""De Haan's chapter "Accounting for spatial variation of land prices in hedonic imputation house price indexes"."""

from dataclasses import replace
from typing import Literal

from pydantic import Field, field_validator

from ..core.diagnostic_tables import Tables
from ..core.sample import COST, Arrays, Sample
from ..indexes.index_numbers import Formula
from ..land.fits import BuilderFitter
from ..land.model import Land
from ..land.pricer import BuilderPricer
from ..land.tables import TABLES, builder_tables
from ..preparation.screening import Screen
from .fitting import Fitted
from .kernel_settings import KernelSettings
from .ols import PeriodByPeriod

_LOCATED_BY = {"constant": (), "area": ("area",), "mgwr": ("x", "y")}
_NOTABLE_SHARE = 0.01


class Builder(PeriodByPeriod, KernelSettings):
    shares_calibration = True
    tables = TABLES

    formula: Formula = "fisher"
    imputation: Literal["double"] = "double"  # pyright: ignore  (nobody observes the price of the land alone)
    land: Land = "mgwr"
    lot_knots: tuple[float, ...] = Field(default=(), max_length=10)
    construction_costs: bool = False
    max_lot_ratio: float = Field(default=10.0, gt=0)

    @field_validator("lot_knots")
    @classmethod
    def _rise(cls, knots: tuple[float, ...]) -> tuple[float, ...]:
        if list(knots) != sorted(set(knots)):
            raise ValueError("give the lot areas from small to large.")
        return knots

    @property
    def needs(self) -> tuple[str, ...]:  # pyright: ignore[reportIncompatibleVariableOverride]
        return ("floor_area", "lot_area", *_LOCATED_BY[self.land])

    @property
    def auxiliary_variables(self) -> tuple[str, ...]:
        return ("floor_area", "lot_area", "barrier", *([COST] if self.construction_costs else []))

    @property
    def screen(self) -> Screen:
        # Floor and lot area are in the model already, so they are no default characteristics.
        return replace(super().screen, characteristics=self.characteristics or "", max_lot_ratio=self.max_lot_ratio)

    @property
    def fitter(self) -> BuilderFitter:
        return BuilderFitter(self.land, self.weighting, self.lot_knots, self.construction_costs)

    def pricer(self, sample: Sample, fitted: Fitted, states: Arrays) -> BuilderPricer:
        return BuilderPricer(self.fitter.model(fitted.calibration), sample, fitted.periods)

    def diagnostics(self, sample: Sample, fitted: Fitted, states: Arrays) -> Tables:
        return builder_tables(self.pricer(sample, fitted, states), fitted.calibration)

    def warnings(self, tables: Tables) -> list[str]:
        totals = tables["periods"][["sales", "negative_land", "negative_structure"]].sum()
        return [
            f"The {part} of {totals[f'negative_{part}']:,} of {totals['sales']:,} sales is valued below zero, "
            "and counts as almost nothing (see periods.csv)."
            for part in ("land", "structure")
            if totals[f"negative_{part}"] > _NOTABLE_SHARE * totals["sales"]
        ]
