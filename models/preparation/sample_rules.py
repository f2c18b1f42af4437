"""The settings that decide a sample."""

from dataclasses import dataclass

import pandas as pd

from ..core.periods import Frequency
from ..core.sales_table import characteristics_of
from .ages import FormulaInput, with_ages


@dataclass(frozen=True)
class SampleRules:
    """The settings that decide a sample. Series that agree on them share it."""

    frequency: Frequency
    characteristics: str | None  # a formula; None for the default one
    needs: tuple[str, ...]  # the roles that the method needs
    outlier_limits: tuple[float, float] | None
    area_dummies: bool = False
    auxiliary_variables: tuple[str, ...] = ()
    max_lot_ratio: float | None = None
    is_robust: bool = False
    by_arrival: bool = False  # the method reads late sales and those of later periods
    weights: str | None = None  # the column of sampling weights

    def formula_and_houses(self, sales: pd.DataFrame) -> FormulaInput:
        """Returns the formula of characteristics, or the default one, and the table that it reads."""
        if self.characteristics is not None:
            return with_ages(self.characteristics, characteristics_of(sales), sales["date"])
        defaults = {"floor_area": "log(floor_area)", "lot_area": "log1p(lot_area)"}
        formula = " + ".join(term for role, term in defaults.items() if role in sales)
        return FormulaInput(formula, sales)
