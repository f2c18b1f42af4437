"""What a method is: its settings, and the protocol of its family."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from ..core.calibration_windows import CalibrationWindow
from ..core.diagnostic_tables import Tables, coefficient_table
from ..core.periods import Frequency
from ..core.sales_table import CHARACTERISTIC, SIZES
from ..core.sample import Sample
from ..core.settings_errors import OneOrMore
from ..groups.breakdowns import Breakdown, as_breakdowns, columns_of
from ..indexes.baskets import BASKET_SIZE
from ..indexes.imputation import Basket, Comparison
from ..indexes.index_numbers import Formula
from ..indexes.pricer import Pricer
from ..preparation.delays import hedonic_residuals
from ..preparation.formula import ColumnUses, column_uses
from ..preparation.screening import Screen
from ..repeat.pairs import PairRules
from .fitting import Calibrator, Fitted, Fitter

_INDEX_SETTINGS = ("formula", "imputation", "chained", "basket", "by_area", "by", "min_sales", "stratum_weights")


class Method(BaseModel, ABC):
    """A way to estimate an index. Its fields are the settings of a series, and all methods have those below."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)
    needs: ClassVar[tuple[str, ...]] = ()  # roles without which a sale cannot be used
    tables: ClassVar[dict[str, str]] = {}  # its diagnostics, each with a sentence for the report
    shares_calibration: ClassVar[bool] = False  # with the fit for scoring, since it holds only a few parameters
    has_noisy_areas: ClassVar[bool] = False  # an area's index, or at least its base, rests on one period's sales
    takes_weights: ClassVar[bool] = False
    prices_characteristics: ClassVar[bool] = True  # else they serve only to find outliers
    measures_distances: ClassVar[bool] = True  # else coordinates serve only to tell which sales share a place
    adjustable: ClassVar[tuple[str, ...]] = ()  # settings that move no value, and may change once it is published

    # The defaults that an edition keeps if it was published with them, although new editions get others.
    former_defaults: ClassVar[dict[str, object]] = {"screening": "cooks", "splice": "movement"}

    method: str
    """The way in which the index is estimated."""
    frequency: Frequency = "quarter"
    """The length of a period. Weeks are ISO weeks."""
    characteristics: str | None = None
    """The formula of what describes a house. By default it is the logs of floor and lot area, but none in builder."""
    by_area: bool = False
    """Whether each area gets an index too."""
    strata: OneOrMore = ()
    """The columns to stratify by, from coarse to fine. Each stratum is estimated apart."""
    stratum_weights: str | None = None
    """The file of each stratum's weight by year. By default the weights are last year's expenditure."""
    by: tuple[Breakdown, ...] = ()
    """The breakdowns that get indexes from the same model: columns, "tier", or lists of them to cross."""
    weights: str | None = None
    """The column of sampling weights, which say for how many sales each one stands. By default all count alike."""
    min_sales: int = Field(default=20, ge=1)
    """The number of sales below which a period is flagged as thin."""
    remove_outliers: bool = True
    """Whether outliers are found and left out."""
    cooks_limit: float = Field(default=4.0, ge=0)
    """An outlier's Cook's distance exceeds this number divided by the sales in its regression."""
    residual_limit: float = Field(default=3.5, ge=0)
    """An outlier's residual exceeds this many standard deviations."""

    screening: Literal["robust", "cooks"] = "robust"
    """With "robust", gross errors, sites and changes of coding are caught too. "cooks" is Cook's distance alone."""
    splice: Literal["anchored", "movement"] = "anchored"
    """An "anchored" index makes up for its earlier errors. With "movement", a value is the last one times a link."""

    @field_validator("characteristics")
    @classmethod
    def _is_formula(cls, characteristics: str | None) -> str | None:
        column_uses(characteristics or "")
        return characteristics

    @field_validator("by", mode="before", json_schema_input_type=str | list[str | list[str]])
    @classmethod
    def _are_breakdowns(cls, by: Any) -> tuple[Breakdown, ...]:
        return as_breakdowns(by)

    @model_validator(mode="after")
    def _can_break_down_and_weigh(self) -> Self:
        if self.by and not isinstance(self, ImputationMethod):
            raise ValueError(
                f"by needs a method that prices houses, such as dynamic-surface. Give {self.method} strata."
            )
        if self.by and self.strata:
            raise ValueError("by breaks one model down, whereas strata are estimated apart. Use one of them.")
        if self.weights and not self.takes_weights:
            raise ValueError(f"{self.method} takes no weights. Use median, time-dummy, ols, repricing or hmts.")
        if self.weights and self.strata and not self.stratum_weights:
            raise ValueError("with weights, strata need stratum_weights, since a sample's expenditure is not theirs.")
        return self

    @model_validator(mode="after")
    def _can_be_stratified(self) -> Self:
        if self.strata and (self.by_area or self.needs_stock or self.place_names):
            raise ValueError("strata take the place of areas: set by_area = false, and use no places or stock basket.")
        if len(set(self.strata)) < len(self.strata) or (self.stratum_weights and not self.strata):
            raise ValueError("strata must name each of its columns once, and stratum_weights needs it.")
        return self

    @property
    def columns(self) -> list[str]:
        """The input columns that this method reads besides the roles."""
        return sorted(self.column_uses.all)

    @property
    def column_uses(self) -> ColumnUses:
        """What this method asks of those columns. One that makes groups is a category, unless the formula reads it."""
        uses, weights = column_uses(self.characteristics or ""), {self.weights} if self.weights else set()
        grouping, numeric = {*self.strata, *columns_of(self.by)} - uses.all, uses.numeric | weights
        categorical = (uses.categorical | grouping) - numeric
        return ColumnUses(uses.all | grouping | weights, numeric, categorical, uses.positive | weights, uses.splined)

    @property
    def screen(self) -> Screen:
        """The rules that turn a calibration's sales into this method's sample."""
        limits = (self.cooks_limit, self.residual_limit) if self.remove_outliers else None
        return Screen(
            self.frequency,
            self.characteristics,
            self.needs,
            limits,
            auxiliary_variables=self.auxiliary_variables,
            is_robust=self.screening == "robust",
            by_arrival=self.reads_arrivals,
            weights=self.weights,
        )

    @property
    def auxiliary_variables(self) -> tuple[str, ...]:
        """The roles that this method reads from `Sample.auxiliary`, besides those that every sample has."""
        return getattr(self, "measures", ())  # its name in rppi 1.0

    @property
    def pair_rules(self) -> PairRules | None:
        """The rules by which sales are paired, or None if the method reads no pairs."""
        return None

    @property
    def memory_years(self) -> int | None:
        """The number of years that a yearly calibration looks back, or None if it reads all sales."""
        return 5

    @property
    @abstractmethod
    def fitter(self) -> Calibrator | None:
        """The object that calibrates and fits on the workers, or None if the method only filters."""

    def windows(self, sample: Sample) -> dict[int, tuple[int, int]]:
        """Returns the periods that this method needs fitted, each with the first and last period that it reads."""
        return self.fitter.windows(sample) if isinstance(self.fitter, Fitter) else {}

    @property
    def is_anchored(self) -> bool:
        return self.splice == "anchored"

    @property
    def reads_arrivals(self) -> bool:
        """Whether the filter takes each sale when it becomes known: also late ones, and those of later periods."""
        return False

    @property
    def market_method(self) -> "Method | None":
        """The `MarketMethod` with which each market of a country is estimated, or None if a country is one model."""
        return None

    @property
    def has_filter(self) -> bool:
        """Whether the method has a state-space filter."""
        return False

    @property
    def needs_stock(self) -> bool:
        """Whether the index prices the project's file of the housing stock."""
        return False

    @property
    def place_names(self) -> list[str]:
        """The names of its indexes at chosen places, which no sale belongs to."""
        return list(getattr(self, "places", ()))

    def reads_role(self, role: str) -> bool:
        """Returns whether a sale's value in this role concerns the method. A few roles serve only some methods."""
        own = (*self.needs, *self.auxiliary_variables, *(["region"] if self.market_method else []))
        return role not in ("appraisal", "completed", "barrier", "region") or role in own

    def sizes_read(self, by_role: Mapping[str, Sequence[str]]) -> list[str]:
        """Returns the roles of size that enter the estimate: by default, by the method's nature, or by their column."""
        own = (*self.needs, *self.auxiliary_variables)
        return [
            role
            for role in SIZES
            if role in by_role and (self.characteristics is None or role in own or by_role[role][0] in self.columns)
        ]

    def steady_columns(self, by_role: Mapping[str, Sequence[str]]) -> list[str]:
        """Returns the prices and sizes that it reads, whose medians hardly move from one period to the next."""
        columns = ["price", *self.sizes_read(by_role), *{"appraisal"} & set(self.auxiliary_variables)]
        return columns + [CHARACTERISTIC + name for name in sorted(self.column_uses.positive)]

    def missing_roles(self, roles: set[str]) -> list[str]:
        """Returns the column roles that this method needs and that are not among `roles`."""
        return sorted({*self.needs, *(["area"] if self.by_area else [])} - roles)

    def unexplained(self, sales: Sample) -> np.ndarray:
        """Returns the part of each sale's log price that this method would take for a change in the market.

        Only its differences within a period count. It is NaN for a sale that the method does not use.
        """
        return hedonic_residuals(sales, self.screen.needs)

    def in_metres(self, to_metres: Callable[[np.ndarray], np.ndarray]) -> Self:
        """Returns the method with any places in its settings projected as the sales are."""
        return self

    def for_scoring(self) -> Self:
        """Returns the method as it is fitted for scoring: without areas, unless it shares its calibration."""
        return self if self.shares_calibration else self.model_copy(update={"by_area": False})

    def as_model(self) -> Self:
        """Returns the method with which its filter and pricer are called. Series that agree on it share their model."""
        return self

    def diagnostics(self, sample: Sample, fitted: Fitted, states: Any) -> Tables:
        """Returns one calibration's rows of each table that `tables` names."""
        return {}

    def coefficients(self, sample: Sample, fitted: Fitted, states: Any) -> pd.DataFrame:
        """Returns one calibration's prices of characteristics with their standard errors, if the method has any."""
        return coefficient_table(sample, {}, {})

    def warnings(self, tables: Tables) -> list[str]:
        """Returns the sentences that the user should read, given the diagnostics of all calibrations."""
        return []


class LinkMethod(Method):
    """A method that estimates the index itself, without pricing single houses."""

    @abstractmethod
    def links(self, sample: Sample, fitted: Fitted) -> pd.DataFrame:
        """Returns each area's log change into each published period, as `link_table` lays them out."""


class ImputationMethod(Method):
    """A method that estimates the price of any house in any period. An index number formula does the rest."""

    resumes: ClassVar[bool] = False  # whether the filter can go on from its stored states
    is_corrected: ClassVar[bool] = False  # in valuations; a period's own fit leaves residuals too small to learn from
    has_group_trends: ClassVar[bool] = False  # else a breakdown prices each group's basket

    formula: Formula = "tornqvist"
    """The index number formula that turns the basket's imputed prices into a price change."""
    imputation: Literal["double", "single"] = "double"
    """With "double", all prices are the model's. With "single", a sale's own period takes the price paid."""
    chained: bool = True
    """Whether each period is compared with the one before, or else directly with the first."""
    basket: Basket = "period"
    """The houses that are priced: each "period"'s own sales, the calibration's "last-year" of sales, or the "stock"."""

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
    def basket_size(self) -> int:
        """The most houses in a fixed basket for the whole market."""
        return BASKET_SIZE

    @property
    def comparison(self) -> Comparison:
        """The settings that decide which baskets are priced, and in which periods."""
        return Comparison(self.imputation, self.chained, self.by_area, self.basket, self.basket_size)

    @property
    def has_filter(self) -> bool:
        return type(self).filter is not ImputationMethod.filter

    def tune(self, training: Sample, fitted: Fitted) -> Any:
        """Returns the filter's parameters as a `Storable`, learnt from the training sales. None if it has no filter."""
        return None

    def filter(self, sample: Sample, fitted: Fitted, tuned: Any) -> Any:
        """Returns each period's state as a `Storable`, from the sales up to that period. None if it has no filter."""
        return None

    def resume(self, sample: Sample, fitted: Fitted, states: Any) -> Any:
        """Returns what `filter` would, given its result on the sample's earlier periods. It is called if `resumes`."""
        raise TypeError(f"{self.method} filters from the start")

    def training_states(self, states: Any, window: CalibrationWindow) -> Any:
        """Returns the states without what later periods add or change. It is called if the method `reads_arrivals`."""
        return states

    def _without_index_settings(self) -> Self:
        """Resets the settings that only say how an index is formed from the model, for `as_model`."""
        fields = ImputationMethod.model_fields
        return self.model_copy(update={name: fields[name].default for name in _INDEX_SETTINGS})

    @abstractmethod
    def pricer(self, sample: Sample, fitted: Fitted, states: Any) -> Pricer:
        """Returns the model that gives the log price of any house in any period of the calibration."""


class FixedBasketMethod(ImputationMethod):
    """A method whose chain would drift if it priced each period's own sales, as its paper does.

    Each link would price one period's fit at the other's houses, and that cross term never cancels.
    """

    former_defaults = Method.former_defaults | {"basket": "period"}
    has_noisy_areas = True

    basket: Basket = "last-year"
    """The houses that are priced: by default last year's sales, but each period's own in a direct or single index.

    `ols` also takes each period's own if `formula` is given.
    """

    @model_validator(mode="before")
    @classmethod
    def _choose_basket(cls, settings: dict[str, Any]) -> dict[str, Any]:
        is_direct = not settings.get("chained", True)
        return {"basket": "period"} | settings if is_direct or settings.get("imputation") == "single" else settings

    def as_model(self) -> Self:
        return self._without_index_settings()
