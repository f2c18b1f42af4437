"""The settings that decide a sample."""

from dataclasses import dataclass

import pandas as pd

from ..core.periods import Frequency
from ..core.sales_table import characteristics_of
from .formula import FormulaInput, with_ages


@dataclass(frozen=True)
class SampleRules:
    """The settings that decide a sample. Series that agree on them share it."""

    frequency: Frequency
    characteristics: str | None  # a formula; None for the default one
    needs: tuple[str, ...]  # the roles without which a sale cannot be used
    outlier_limits: tuple[float, float] | None  # `cooks_limit` and `residual_limit`; None if outliers are kept
    area_dummies: bool = False  # whether the design has a column for each area
    auxiliary_variables: tuple[str, ...] = ()  # further roles that the sample carries
    max_lot_ratio: float | None = None  # a sale whose lot is more than this many times its floor area is left out
    is_robust: bool = False  # the setting `screening = "robust"`; the properties below say what follows from it
    by_arrival: bool = False  # the method reads late sales and those of later periods
    weights: str | None = None  # the column of sampling weights

    @property
    def ignores_spelling(self) -> bool:
        """Whether names of areas and categories that differ only in case or spaces are taken for one."""
        return self.is_robust

    @property
    def follows_recoding(self) -> bool:
        """Whether the series allows for a day on which all areas or categories got new codes."""
        return self.is_robust

    @property
    def remarks_on_sales(self) -> bool:
        """Whether the screen records sites, new levels and implausible values beside each sale's status."""
        return self.is_robust

    @property
    def finds_sites(self) -> bool:
        """Whether the screen sets aside a crowd of unusually priced sales at one site, such as a new block of flats."""
        return self.is_robust and self.outlier_limits is not None

    def formula_and_houses(self, sales: pd.DataFrame) -> FormulaInput:
        """Returns the formula of characteristics, or the default one, and the table that it reads."""
        if self.characteristics is not None:
            return with_ages(self.characteristics, characteristics_of(sales), sales["date"])
        defaults = {"floor_area": "log(floor_area)", "lot_area": "log1p(lot_area)"}
        formula = " + ".join(term for role, term in defaults.items() if role in sales)
        return FormulaInput(formula, sales)
