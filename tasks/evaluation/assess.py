"""The measures of one series in an evaluation. Each comes from one or more of its trials."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...models.core.errors import GateError, InputError
from ...models.evaluation.resales import Resales, prediction_errors
from ...models.evaluation.stability import half_scores, revision_scores
from ...models.evaluation.true_error import FEWEST_PERIODS, SquaredErrors
from ...models.indexes.links import WHOLE_MARKET
from ...models.strata.split import strata_of
from ..estimation.series import Series
from ..journal.editions import Edition
from ..release.score import Scored
from .withhold import Withheld


@dataclass
class Assessment:
    """Collects the evaluation measures of one series, and the reason for each measure that is missing."""

    edition: Edition
    measures: dict[str, float] = field(default_factory=dict)
    errors: pd.DataFrame | None = None  # by pair
    squared_errors: SquaredErrors | None = None
    why_missing: list[str] = field(default_factory=list)  # one sentence for each missing measure
    fits: int = 0
    failure: Exception | None = None  # if it cannot be fitted even on all sales

    def add_failure(self, measure: str, trial: str, error: Exception) -> None:
        cause = str(error) if isinstance(error, InputError | GateError) else f"{type(error).__name__}: {error}"
        cause = " ".join(cause.removeprefix(f"series.{self.edition.name}").split()).strip(".: ")
        self.why_missing.append(f"No {measure}: the fit for {trial} failed. {cause}.")

    def add_movement(self, scored: Scored) -> None:
        self.measures |= {str(name): float(value) for name, value in scored.scores.movement.load().iloc[0].items()}
        if np.isnan(self.measures["volatility"]):
            self.why_missing.append("No volatility: the index has too few periods.")

    def add_valuation(self, scores: dict[str, float]) -> None:
        self._add(scores, "No valuation: too few sales follow the history by eight weeks.")

    def add_halves(self, halves: list[pd.DataFrame]) -> None:
        self._add(half_scores(*halves), "No halves: the index has too few periods to compare them.")

    def add_true_error(self, halves: list[pd.DataFrame], benchmarks: list[pd.DataFrame]) -> None:
        self.squared_errors = SquaredErrors.of([levels[WHOLE_MARKET] for levels in halves], benchmarks)
        scores = self.squared_errors.scores() if self.squared_errors else {}
        self._add(scores, f"No true error: it needs {FEWEST_PERIODS} closed periods with sales in both halves.")

    def add_revisions(self, series: Series, published: pd.DataFrame, later: list[pd.DataFrame]) -> None:
        history = published.loc[: series.windows[0].trained_through]
        scores = revision_scores([levels[WHOLE_MARKET] for levels in (history, *later)], series.calendar.per_year)
        self._add(scores, "No revisions: too few periods have closed.")

    def add_errors(self, series: Series, withheld: Withheld, folds: list[pd.DataFrame]) -> None:
        self.errors = pd.concat(
            prediction_errors(
                resales, _groups(series, resales), levels, series.calendar, series.windows[0], series.lag_days
            )
            for resales, levels in zip(withheld.by_fold.values(), folds, strict=True)
        )

    def _add(self, scores: dict[str, float], why_none: str) -> None:
        self.measures |= scores
        if not scores:
            self.why_missing.append(why_none)


def _groups(series: Series, resales: Resales) -> pd.Series | None:
    """Returns the stratum or area whose index applies to each resale, or None if the series has neither."""
    if series.method.strata:
        return strata_of(resales.sold, series.method.strata)
    return resales.sold["area"] if series.method.by_area else None
