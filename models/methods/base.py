"""What a method is: its settings, and the protocol of its family."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from ..core.diagnostic_tables import Tables
from ..core.periods import Frequency
from ..core.sample import Arrays, Sample
from ..core.settings_errors import OneOrMore
from ..indexes.imputation import Basket, Comparison
from ..indexes.index_numbers import Formula
from ..indexes.pricer import Pricer
from ..preparation.formula import column_uses
from ..preparation.screening import Screen
from ..repeat.pairs import PairRules
from .fitting import Calibrator, Fitted, Fitter


class Method(BaseModel, ABC):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
    needs: ClassVar[tuple[str, ...]] = ()  # roles without which a sale cannot be used
    tables: ClassVar[dict[str, str]] = {}  # its diagnostics, each with a sentence for the report
    shares_calibration: ClassVar[bool] = False  # with the fit for scoring, since it holds only a few parameters
    adjustable: ClassVar[tuple[str, ...]] = ()  # settings that move no value, and may change once it is published

    method: str
    frequency: Frequency = "quarter"
    characteristics: str | None = None
    by_area: bool = False
    strata: OneOrMore = ()
    stratum_weights: str | None = None
    min_sales: int = Field(default=20, ge=1)
    remove_outliers: bool = True
    cooks_limit: float = Field(default=4.0, ge=0)
    residual_limit: float = Field(default=3.5, ge=0)

    @field_validator("characteristics")
    @classmethod
    def _is_formula(cls, characteristics: str | None) -> str | None:
        column_uses(characteristics or "")
        return characteristics

    @model_validator(mode="after")
    def _can_be_stratified(self) -> Self:
        if self.strata and (self.by_area or self.needs_stock or getattr(self, "places", None)):
            raise ValueError("strata take the place of areas: set by_area = false, and use no places or stock basket.")
        if len(set(self.strata)) < len(self.strata) or (self.stratum_weights and not self.strata):
            raise ValueError("strata must name each of its columns once, and stratum_weights needs it.")
        return self

    @property
    def columns(self) -> list[str]:
        """Those that it reads beyond the roles."""
        return sorted(column_uses(self.characteristics or "").all | set(self.strata))

    @property
    def screen(self) -> Screen:
        limits = (self.cooks_limit, self.residual_limit) if self.remove_outliers else None
        return Screen(
            self.frequency, self.characteristics, self.needs, limits, auxiliary_variables=self.auxiliary_variables
        )

    @property
    def auxiliary_variables(self) -> tuple[str, ...]:
        """The roles to carry in the sample beyond those that every method gets."""
        return ()

    @property
    def pair_rules(self) -> PairRules | None:
        """For a method that reads pairs of sales."""
        return None

    @property
    def memory_years(self) -> int | None:
        """How far a yearly calibration looks back; None for all the way."""
        return 5

    @property
    @abstractmethod
    def fitter(self) -> Calibrator | None: ...

    @property
    def fit_settings(self) -> tuple[object, ...]:
        """All that the choice of windows and their fits depend on."""
        return (self.fitter,)

    def windows(self, sample: Sample) -> dict[int, tuple[int, int]]:
        """Those of the fitter's windows that this method needs."""
        return self.fitter.windows(sample) if isinstance(self.fitter, Fitter) else {}

    @property
    def needs_stock(self) -> bool:
        return False

    def missing_roles(self, roles: set[str]) -> list[str]:
        return sorted({*self.needs, *(["area"] if self.by_area else [])} - roles)

    def unpaired_sales(self, sample: Sample) -> np.ndarray:
        """Returns the row ids of the sales that are in no pair, if the method reads only pairs."""
        is_unpaired = np.full(len(sample), self.pair_rules is not None)
        if self.pair_rules:
            is_unpaired[np.concatenate(self.pair_rules.rows(sample))] = False
        return sample.row_id[is_unpaired]

    def in_metres(self, to_metres: Callable[[np.ndarray], np.ndarray]) -> Self:
        """With any places in its settings projected as the sales are."""
        return self

    def for_scoring(self) -> Self:
        """Scores need no areas, unless the calibration is that of the published series."""
        return self if self.shares_calibration else self.model_copy(update={"by_area": False})

    def diagnostics(self, sample: Sample, fitted: Fitted, states: Arrays) -> Tables:
        """Its `tables`, for one calibration."""
        return {}

    def warnings(self, tables: Tables) -> list[str]:
        """What the user should be told about all calibrations' diagnostics."""
        return []


class LinkMethod(Method):
    """Estimates the index itself."""

    @abstractmethod
    def links(self, sample: Sample, fitted: Fitted) -> pd.DataFrame: ...


class ImputationMethod(Method):
    """Estimates the price of any house in any period; an index number formula does the rest."""

    resumes: ClassVar[bool] = False

    formula: Formula = "tornqvist"
    imputation: Literal["double", "single"] = "double"
    chained: bool = True
    basket: Basket = "period"

    @model_validator(mode="after")
    def _has_prices_to_observe(self) -> Self:
        if self.imputation == "single" and self.basket != "period":
            raise ValueError('single imputation needs the prices of the basket, so set basket = "period".')
        return self

    @property
    def memory_years(self) -> int | None:
        return super().memory_years if self.chained else None

    @property
    def needs_stock(self) -> bool:
        return self.basket == "stock"

    @property
    def comparison(self) -> Comparison:
        return Comparison(self.imputation, self.chained, self.by_area, self.basket)

    @property
    def model_settings(self) -> dict[str, object]:
        """The settings that shape the model, as against the index formed from it."""
        return self.model_dump(
            exclude={"formula", "imputation", "chained", "basket", "by_area", "min_sales", "stratum_weights"}
        )

    def tune(self, training: Sample, fitted: Fitted) -> Arrays:
        """The filter's parameters."""
        return {}

    def filter(self, sample: Sample, fitted: Fitted, tuned: Arrays) -> Arrays:
        """The filtered states."""
        return {}

    def resume(self, sample: Sample, fitted: Fitted, states: Arrays) -> Arrays:
        """What `filter` would give, from its result on the sample's earlier periods. Only if the method `resumes`."""
        raise TypeError(f"{self.method} filters from the start")

    @abstractmethod
    def pricer(self, sample: Sample, fitted: Fitted, states: Arrays) -> Pricer: ...
