"""Rank: the series side by side, by their true errors and on the resales that all of them reach."""

import numpy as np
import pandas as pd

from ...models.core.periods import to_date
from ...models.engine.running import stage
from ...models.evaluation import true_error
from ...models.evaluation.accuracy import SCORES, accuracy_scores, on_common_pairs, resales_gained_more
from ...models.evaluation.scores import FEWEST_PAIRS
from ...models.valuation.ratio_study import MEASURES
from ..intake.validate import Admitted
from ..runtime.context import Run
from ..runtime.outputs import write_csv
from .assess import Assessment
from .withhold import Withheld

FILE = "evaluation.csv"
COLUMNS = [
    *("rank", "series", "method", "frequency"),
    *(f"kfold_{score}" for score in (*SCORES, "market_error")),
    *(f"forward_{score}" for score in SCORES),
    *("half_error", "half_error_areas", "half_correlation", "volatility", "autocorrelation", "drift"),
    *("revision", "revision_mean", "revision_largest", "fits", "folds", "history_until", "cutoff", "note"),
    *(f"valuation_{measure}" for measure in MEASURES),
    *true_error.SCORES,
]
_COUNTS = ("rank", "kfold_pairs", "forward_pairs", "valuation_sales")


@stage("rank", follows=("score", "withhold"))
def rank(run: Run, assessments: list[Assessment], withheld: Withheld, admitted: Admitted) -> pd.DataFrame:
    """Returns the series ranked, and writes that table to output/evaluation.csv.

    The rank goes by the true error or, if no series has one, by the k-fold error. The table's
    `attrs` hold the `notices`, and the path of the `output` file.
    """
    accuracy = _accuracy(assessments)
    rows = []
    for assessment in assessments:
        name = assessment.edition.name
        method = assessment.edition.method
        row = {"series": name, "method": method.method, "frequency": method.frequency, "fits": assessment.fits}
        row |= assessment.measures | accuracy.get(name, {})
        rows.append(row | {"note": " ".join([*assessment.why_missing, *_why_no_accuracy(assessment, row, withheld)])})
    table = pd.DataFrame(rows).reindex(columns=COLUMNS)
    squared = pd.Series([_mean_squared_error(assessment) for assessment in assessments], dtype=float)
    table = table.assign(
        rank=(squared if squared.notna().any() else table["kfold_error"]).rank(method="min"),
        true_error_p_value=_against_the_best(assessments),
        folds=withheld.folds,
        history_until=pd.Timestamp(str(run.project.settings.release.history_until)),
        cutoff=pd.Timestamp(to_date(admitted.cutoff.day)),
    )
    table = table.astype(dict.fromkeys(_COUNTS, "Int64")).sort_values("rank", kind="stable", ignore_index=True)
    write_csv(run.project.output / FILE, table)
    table.attrs = {"notices": [*map(str, admitted.notices), *_doubts(table)], "output": str(run.project.output / FILE)}
    return table


def _mean_squared_error(assessment: Assessment) -> float | None:
    return assessment.squared_errors.mean if assessment.squared_errors else None


def _against_the_best(assessments: list[Assessment]) -> list[float]:
    """Returns the p-value of each series' true error against the lowest. Series of one frequency share their noise."""
    best = min(assessments, key=lambda rival: rival.squared_errors.mean if rival.squared_errors else np.inf)
    p_values = []
    for assessment in assessments:
        if assessment is best or not assessment.squared_errors or not best.squared_errors:
            p_values.append(np.nan)
        else:
            has_same_frequency = assessment.edition.method.frequency == best.edition.method.frequency
            p_values.append(assessment.squared_errors.p_value(best.squared_errors, has_same_frequency))
    return p_values


def _accuracy(assessments: list[Assessment]) -> dict[object, dict]:
    """Returns the measures of each series' errors on the withheld resales, by the name of the series."""
    errors = {assessment.edition.name: assessment.errors for assessment in assessments if assessment.errors is not None}
    kfold, market, forward = (
        on_common_pairs(pd.DataFrame({name: table[column] for name, table in errors.items()}))
        for column in ("kfold", "market", "forward")
    )
    scores = [
        accuracy_scores(kfold).add_prefix("kfold_"),
        accuracy_scores(market)["error"].rename("kfold_market_error"),
        accuracy_scores(forward).add_prefix("forward_"),
    ]
    return dict(pd.concat(scores, axis=1).to_dict("index").items())


def _why_no_accuracy(assessment: Assessment, row: dict, withheld: Withheld) -> list[str]:
    if withheld.why_none and not assessment.failure:
        return [f"No resale error: {withheld.why_none}."]
    if assessment.errors is None:  # the trial that failed has left a note
        return []
    if np.isnan(row.get("kfold_error", np.nan)):
        return [f"No resale error: under {FEWEST_PAIRS} resales lie within the periods of all series."]
    if np.isnan(row.get("forward_error", np.nan)):
        return [f"No forward error: under {FEWEST_PAIRS} resales follow the history."]
    return []


def _doubts(table: pd.DataFrame) -> list[str]:
    """Returns a warning if the resales seem to gain more than the market, which would mislead the ranking."""
    best = table.sort_values("kfold_error").iloc[0]
    if pd.isna(best["kfold_error"]) or not resales_gained_more(
        best["kfold_bias"], best["kfold_d"], best["kfold_pairs"]
    ):
        return []
    return [
        f"The resales gained {-best['kfold_bias']:.1%} more than even the best series. If they were renovated, the "
        "k-fold error favours a series that rises too fast. Try a higher scoring.min_holding_days, such as 730."
    ]
