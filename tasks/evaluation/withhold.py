"""Withhold: the resales that every series has to predict, by fold."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...models.core.sales_table import CHARACTERISTIC, in_order, with_row_ids
from ...models.engine.running import stage
from ...models.evaluation.resales import Resales
from ...models.evaluation.scores import FEWEST_PAIRS
from ...models.evaluation.splits import fold_of
from ...models.preparation.journal import known_days
from ...models.repeat.pairs import PairRules
from ..intake.needs import Needs
from ..intake.validate import Admitted
from ..runtime.context import Run

_ROLES = ("property_id", "date", "price", "x", "y", "area")


@dataclass(frozen=True)
class Withheld:
    """Holds the resales that each fold leaves out, or the reason why there are none."""

    folds: int
    by_fold: dict[int, Resales] = field(default_factory=dict)  # only the folds that have any
    # All sales of the resold properties, so that other rules for the pairs need no other fits.
    resold: pd.DataFrame = field(default_factory=pd.DataFrame)
    why_none: str = ""


@stage("withhold")
def withhold(run: Run, admitted: Admitted, folds: int) -> Withheld:
    """Finds the resales that every series has to predict, and divides them into folds."""
    project = run.project
    scoring = project.settings.scoring
    if "property_id" not in project.roles:
        return Withheld(folds, why_none="it is measured on resales, which need property_id under [sales.columns]")
    strata = sorted({CHARACTERISTIC + name for method in project.series.values() for name in method.strata})
    columns = [*(role for role in project.roles if role in _ROLES), *strata]
    sound = pd.concat(admitted.sound_rows(Needs.of_every_series(project), [*columns, "registered"]), ignore_index=True)
    seen = sound.loc[(known_days(sound) <= admitted.cutoff.day) & sound["property_id"].notna(), columns]
    resold = in_order(with_row_ids(seen.loc[seen["property_id"].duplicated(keep=False)], columns))
    resales = Resales.among(resold, PairRules(scoring.min_holding_days, scoring.max_annual_gain))
    if len(resales) < FEWEST_PAIRS:
        return Withheld(folds, why_none=f"it needs {FEWEST_PAIRS} resales, and the sales hold {len(resales)}")
    fold = fold_of(resales.sold, folds)
    return Withheld(folds, {number: resales.take(fold == number) for number in np.unique(fold).tolist()}, resold)
