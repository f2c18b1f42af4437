"""What the repeat-sales methods share: the rules for pairs, and the account of those left out."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from ..core.diagnostic_tables import Tables
from ..core.sample import Sample
from ..repeat.least_squares import weighted_levels
from ..repeat.pairs import PAIR_STATUSES, PairRules, Pairs, statuses_by_period
from .fitting import Fitted
from .spliced import SplicedMethod

_FEWEST_PAIRS = 10  # a period


class RepeatSalesMethod(SplicedMethod):
    """A method that reads only pairs of consecutive sales of one property."""

    needs = ("property_id",)
    prices_characteristics = False
    tables: ClassVar[dict[str, str]] = {
        "pairs": "Pairs of sales by the period of resale: those used, and why the others are not."
    }

    # Quick resales are often renovations. They weigh most in the newest period, and a splice would add up their gains.
    min_holding_days: int = Field(default=365, ge=0)
    """A resale within fewer days makes no pair."""
    max_annual_gain: float | None = Field(default=None, gt=0)
    """Pairs that gain more than this share a year, or lose as much in logs, are left out. By default none is."""
    drop_changed: bool = False
    """Whether pairs are left out whose characteristics differ between the two sales."""

    @property
    def pair_rules(self) -> PairRules:
        return PairRules(self.min_holding_days, self.max_annual_gain, self.drop_changed, across_periods=True)

    @property
    def memory_years(self) -> None:
        return None

    def unexplained(self, sales: Sample) -> np.ndarray:
        pairs = Pairs.of(sales, sales.window.last)
        residuals = np.full(len(sales), np.nan)
        residuals[pairs.rows] = pairs.gain - pairs.changes(weighted_levels(pairs).levels)
        return residuals

    def diagnostics(self, sample: Sample, fitted: Fitted, states: None) -> Tables:
        return {"pairs": statuses_by_period(sample)}

    def warnings(self, tables: Tables) -> list[str]:
        counts = tables["pairs"][list(PAIR_STATUSES)].sum()
        warnings = []
        usual = tables["pairs"]["used"].median()
        if counts["used"] < counts.sum() / 2:
            causes = ", ".join(
                f"{count:,} {str(status).replace('_', ' ')}" for status, count in counts.items() if count
            )
            warnings.append(f"Most pairs of sales are left out: {causes} (see pairs.csv).")
        if usual < _FEWEST_PAIRS and not getattr(self.fitter, "shrinks", False):
            warnings.append(
                f"A period usually has {usual:g} resales, so the index is very noisy. "
                "Use a longer frequency, or repeat-trend."
            )
        history = tables["pairs"].loc[tables["pairs"]["is_history"]]
        if history["used"].sum() < _FEWEST_PAIRS * len(history) / 2 and usual >= _FEWEST_PAIRS:
            warnings.append(
                f"The history has only {history['used'].sum():,} pairs for its {len(history):,} periods, so its values "
                "say little. Choose a later release.history_until."
            )
        return warnings
