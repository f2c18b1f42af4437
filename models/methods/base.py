"""What a method is, and the two families that a new method can join.

A `LinkMethod` estimates the change of the index itself. An `ImputationMethod` estimates the price of any house in any
period, and an index number formula turns those prices into a change. The engine knows only what is declared here.

Methods are estimated one calibration at a time. A calibration learns a method's parameters from the training sales,
which are those of the years before, and then publishes one year of periods. Its sales arrive as a `Sample`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from ..core.calibration_windows import CalibrationWindow
from ..core.diagnostic_tables import Tables, coefficient_table
from ..core.sample import Sample
from ..indexes.baskets import BASKET_SIZE
from ..indexes.imputation import Basket, ImputationSettings
from ..indexes.index_numbers import Formula
from ..indexes.pricer import Pricer
from ..preparation.delays import hedonic_residuals
from ..preparation.screening import Screen
from ..repeat.pairs import PairRules
from .fitting import Calibrator, Fitted, Fitter
from .settings import MethodInputs, SeriesSettings, uses_of_columns

_INDEX_SETTINGS = ("formula", "imputation", "chained", "basket", "by_area", "by", "min_sales", "stratum_weights")


class Method(SeriesSettings, ABC):
    """A way to estimate an index. Its fields are the settings of a series, and all methods have those below."""

    # Facts about the method. A subclass sets those in which it differs.

    # The roles without which a sale cannot be used, such as "x" and "y".
    needs: ClassVar[tuple[str, ...]] = ()
    # The names of the tables that `diagnostics` returns, each with the sentence that explains it in the report.
    tables: ClassVar[dict[str, str]] = {}
    # Whether the setting `weights` is allowed.
    takes_weights: ClassVar[bool] = False
    # False if the characteristics serve only to find outliers.
    prices_characteristics: ClassVar[bool] = True
    # False if the coordinates serve only to tell which sales share a place.
    measures_distances: ClassVar[bool] = True
    # True if an area's index, or at least its base, rests on the sales of one period. Users are warned of that.
    has_noisy_areas: ClassVar[bool] = False
    # True if the fit for scoring may reuse the published calibration, because that holds only a few parameters.
    shares_calibration: ClassVar[bool] = False
    # The settings that move no value, and may therefore change after the series is published.
    adjustable: ClassVar[tuple[str, ...]] = ()
    # The defaults that an edition keeps if it was published with them, although new editions get others.
    former_defaults: ClassVar[dict[str, object]] = {"screening": "cooks", "splice": "movement"}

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
        if self.strata and (self.by_area or self.inputs.needs_stock or self.place_names):
            raise ValueError("strata take the place of areas: set by_area = false, and use no places or stock basket.")
        if len(set(self.strata)) < len(self.strata) or (self.stratum_weights and not self.strata):
            raise ValueError("strata must name each of its columns once, and stratum_weights needs it.")
        return self

    # What the method reads.

    @property
    def inputs(self) -> MethodInputs:
        """The columns and files that the method reads."""
        regions = ["region"] if self.market_method else []
        return MethodInputs(
            uses=uses_of_columns(self),
            required_roles=frozenset([*self.needs, *(["area"] if self.by_area else [])]),
            requested_roles=frozenset([*self.needs, *self.auxiliary_variables, *regions]),
            has_default_formula=self.characteristics is None,
            needs_stock=getattr(self, "basket", None) == "stock",
        )

    @property
    def auxiliary_variables(self) -> tuple[str, ...]:
        """The roles that the method reads from `Sample.auxiliary`, besides those that every sample has."""
        return getattr(self, "measures", ())  # its name in rppi 1.0

    @property
    def screen(self) -> Screen:
        """The rules that turn a calibration's sales into the method's sample."""
        return Screen(
            frequency=self.frequency,
            characteristics=self.characteristics,
            needs=self.needs,
            outlier_limits=(self.cooks_limit, self.residual_limit) if self.remove_outliers else None,
            auxiliary_variables=self.auxiliary_variables,
            is_robust=self.screening == "robust",
            by_arrival=self.reads_arrivals,
            weights=self.weights,
        )

    @property
    def pair_rules(self) -> PairRules | None:
        """The rules by which two sales of one house are paired, or None if the method reads no pairs."""
        return None

    @property
    def memory_years(self) -> int | None:
        """The number of years that a yearly calibration looks back, or None if it reads all sales."""
        return 5

    @property
    def reads_arrivals(self) -> bool:
        """Whether the filter takes each sale when it becomes known: also late ones, and those of later periods."""
        return False

    # How it is estimated.

    @property
    @abstractmethod
    def fitter(self) -> Calibrator | None:
        """The object that calibrates and fits on the workers, or None if the method only filters."""

    def windows(self, sample: Sample) -> dict[int, tuple[int, int]]:
        """Returns the periods that the method needs fitted, each with the first and last period that its fit reads."""
        return self.fitter.windows(sample) if isinstance(self.fitter, Fitter) else {}

    @property
    def is_anchored(self) -> bool:
        """Whether a new value is the best estimate of the level against the base, so that errors do not add up."""
        return self.splice == "anchored"

    @property
    def market_method(self) -> "Method | None":
        """The `MarketMethod` with which each market of a country is estimated, or None if a country is one model."""
        return None

    @property
    def place_names(self) -> list[str]:
        """The names of the method's indexes at chosen places, which no sale belongs to."""
        return list(getattr(self, "places", ()))

    def unexplained(self, sales: Sample) -> np.ndarray:
        """Returns the part of each sale's log price that the method would take for a change in the market.

        The engine learns from it whether sales that are registered early are cheaper or more expensive than the rest.
        Only its differences within a period count. It is NaN for a sale that the method does not use.
        """
        return hedonic_residuals(sales, self.screen.needs)

    # Variants of the method that the engine asks for.

    def in_metres(self, to_metres: Callable[[np.ndarray], np.ndarray]) -> Self:
        """Returns the method with any places in its settings projected as the sales are."""
        return self

    def for_scoring(self) -> Self:
        """Returns the method as it is fitted for scoring: without areas, unless it shares its calibration."""
        return self if self.shares_calibration else self.model_copy(update={"by_area": False})

    def as_model(self) -> Self:
        """Returns the method with which its filter and pricer are called. Series that agree on it share their model."""
        return self

    # What it reports. The arguments are one calibration's sample, its fits, and the result of its filter or None.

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
        """Returns the links of one calibration. A link is the change in the log index from one period to the next.

        Args:
            sample: The calibration's sales. The link into a period must not depend on the sales of later periods.
            fitted: What the method's fitter gave.

        Returns:
            A row for each area and published period, as `link_table` lays them out.
        """


class ImputationMethod(Method):
    """A method that estimates the price of any house in any period. An index number formula does the rest.

    The engine calls `fitter`, then `tune` and `filter` if the method has a filter, and last `pricer`.
    """

    # Whether `resume` is implemented, so that the filter can go on from its stored states.
    resumes: ClassVar[bool] = False
    # Whether valuations are corrected by the residuals of earlier sales. A fit to one period's sales leaves residuals
    # that are too small to learn from.
    is_corrected: ClassVar[bool] = False
    # True if each group of a breakdown gets a trend of its own. Otherwise the model prices each group's basket.
    has_group_trends: ClassVar[bool] = False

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
    def basket_size(self) -> int:
        """The most houses in a fixed basket for the whole market."""
        return BASKET_SIZE

    @property
    def imputation_settings(self) -> ImputationSettings:
        """The settings that decide which baskets are priced, and in which periods."""
        return ImputationSettings(self.imputation, self.chained, self.by_area, self.basket, self.basket_size)

    @property
    def has_filter(self) -> bool:
        """Whether the method has a state-space filter, which it has if it overrides `filter`."""
        return type(self).filter is not ImputationMethod.filter

    def tune(self, training: Sample, fitted: Fitted) -> Any:
        """Learns the filter's parameters, such as its variances.

        Args:
            training: The sales of the calibration's training periods.
            fitted: What the fitter gave for those periods.

        Returns:
            A `Storable`, which `filter` receives. None if the method has no filter.
        """
        return None

    def filter(self, sample: Sample, fitted: Fitted, tuned: Any) -> Any:
        """Estimates the state of the market in each period, from the sales up to that period.

        Args:
            sample: All sales of the calibration. A published period's state must not depend on later sales.
            fitted: What the fitter gave for all periods.
            tuned: The result of `tune`.

        Returns:
            The states as a `Storable`, which `pricer` receives. None if the method has no filter.
        """
        return None

    def resume(self, sample: Sample, fitted: Fitted, states: Any) -> Any:
        """Returns what `filter` would, given its result on the sample's earlier periods. It is called if `resumes`."""
        raise TypeError(f"{self.method} filters from the start")

    def training_states(self, states: Any, window: CalibrationWindow) -> Any:
        """Returns the states without what later periods add or change. It is called if the method `reads_arrivals`."""
        return states

    @abstractmethod
    def pricer(self, sample: Sample, fitted: Fitted, states: Any) -> Pricer:
        """Returns the model that gives the log price of any house in any period of the calibration.

        Args:
            sample: All sales of the calibration.
            fitted: What the fitter gave.
            states: The result of `filter`, or None if the method has no filter.
        """

    def _without_index_settings(self) -> Self:
        """Resets the settings that only say how an index is formed from the model, for `as_model`."""
        fields = ImputationMethod.model_fields
        return self.model_copy(update={name: fields[name].default for name in _INDEX_SETTINGS})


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
