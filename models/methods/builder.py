"""De Haan's chapter "Accounting for spatial variation of land prices in hedonic imputation house price indexes"."""

from dataclasses import replace
from typing import Literal

import pandas as pd
from pydantic import Field, field_validator

from ..core.diagnostic_tables import Tables
from ..core.sample import COST, Sample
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
_CREDIBLE_LOCATION_SHARE = 0.25


class Builder(PeriodByPeriod, KernelSettings):
    """The builder's model: a price is land plus structure, and each of the three gets an index."""

    shares_calibration = True
    tables = TABLES

    formula: Formula = "fisher"
    """The index number formula that turns the basket's imputed prices into a price change."""
    imputation: Literal["double"] = "double"  # pyright: ignore
    """All prices are the model's, since nobody observes the price of the land alone."""
    land: Land = "mgwr"
    """How the price of land varies: it is "constant", differs by "area", or varies smoothly with "mgwr"."""
    lot_knots: tuple[float, ...] = Field(default=(), max_length=10)
    """The lot areas, in the sales' own unit, at which the worth of a further unit of land changes."""
    construction_costs: bool = False
    """Whether the prices of structures follow the project's file of construction costs."""
    max_lot_ratio: float = Field(default=10.0, gt=0)
    """Sales with more units of lot for each unit of floor area are filtered."""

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

    def pricer(self, sample: Sample, fitted: Fitted, states: None) -> BuilderPricer:
        return BuilderPricer(self.fitter.model(fitted.calibration), sample, fitted.periods)

    def diagnostics(self, sample: Sample, fitted: Fitted, states: None) -> Tables:
        return builder_tables(self.pricer(sample, fitted, states), fitted.calibration)

    def coefficients(self, sample: Sample, fitted: Fitted, states: None) -> pd.DataFrame:
        return self.diagnostics(sample, fitted, states)["coefficients"]

    def warnings(self, tables: Tables) -> list[str]:
        totals = tables["periods"][["sales", "negative_land", "negative_structure"]].sum()
        warnings = [
            f"The {part} of {totals[f'negative_{part}']:,} of {totals['sales']:,} sales is valued below zero, "
            "and counts as almost nothing (see periods.csv)."
            for part in ("land", "structure")
            if totals[f"negative_{part}"] > _NOTABLE_SHARE * totals["sales"]
        ]
        share = tables["split"]["location_in_structure"].iloc[-1]
        if share > _CREDIBLE_LOCATION_SHARE and not self.construction_costs:
            part = "nearly all" if share > 0.9 else f"about {share:.0%}"
            warnings.append(
                f"The split into land and structures is not credible: {part} of the structures' value goes "
                "with their location, so their index follows land prices. Set construction_costs = true"
                f"{'' if self.lot_knots else ' and give lot_knots'}, or use only the property index."
            )
        return warnings
