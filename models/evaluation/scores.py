"""Measures of an index's quality. The resale criteria are Hill, Rambaldi and Scholz's eq. 11 to 13."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import stdtr

from ..core.sample import Sample
from ..repeat.least_squares import weighted_levels
from ..repeat.pairs import PairRules, Pairs, with_pairs

FEWEST_PAIRS = 10
MOST_SCORED = 250_000  # sales; more would sharpen no score, and make every update pass over them


def is_withheld(property_id: np.ndarray, share: float) -> np.ndarray:
    """Marks the sales of a `share` of the properties, which are withheld for scoring.

    They are chosen by the id alone, so that a property's later resale does not change the past sample.
    """
    return (property_id != 0) & (property_id % 10_000 < round(share * 10_000))


def full_share(property_id: np.ndarray) -> float:
    """Returns the least share that would withhold all these sales. It is above 1 if one has no property id."""
    return (int(np.where(property_id == 0, 10_000, property_id % 10_000).max(initial=0)) + 1) / 10_000


def scoring_step(sales: int) -> int:
    """Returns the power of two by which to thin so many sales. Each selection lies within those of smaller steps."""
    return 1 << max((sales - 1) // MOST_SCORED, 0).bit_length()


def is_scored(property_id: np.ndarray, row_id: np.ndarray, step: int) -> np.ndarray:
    """Marks the sales of one property in `step`. A sale without a property id is a property of its own."""
    return (np.where(property_id != 0, property_id, row_id) >> np.uint64(32)) % np.uint64(step) == 0


def resale_errors(
    scored: Sample, predicted: np.ndarray, log_index: np.ndarray, fitted_on: Sample, rules: PairRules
) -> pd.DataFrame:
    """Returns the log of the predicted over the actual price relative of each resale in `scored`, plain and adjusted.

    The adjustment swaps the series' movement for that of a repeat-sales index of `fitted_on`.
    """
    window = fitted_on.window
    pairs = Pairs.of(with_pairs(fitted_on, replace(rules, across_periods=True)), window.last)
    gap = pd.Series(weighted_levels(pairs).levels - log_index).interpolate(limit_direction="both").to_numpy()
    bought, sold = rules.rows(scored)
    miss = predicted - scored.log_price
    adjusted = miss + gap[scored.period - window.first]
    return pd.DataFrame(
        {
            "property_id": scored.property_id[sold],
            "bought": scored.day[bought],
            "sold": scored.day[sold],
            "error": miss[sold] - miss[bought],
            "adjusted_error": adjusted[sold] - adjusted[bought],
        }
    )


def error_scores(errors: np.ndarray) -> dict[str, float]:
    """Returns the number of pairs, their mean squared error D and their median absolute error; NaN if too few."""
    if len(errors) < FEWEST_PAIRS:
        return {"pairs": len(errors), "d": np.nan, "median_error": np.nan}
    return {"pairs": len(errors), "d": float(np.mean(errors**2)), "median_error": float(np.median(np.abs(errors)))}


def resale_scores(errors: pd.DataFrame) -> dict[str, float]:
    """Returns the scores of a table from `resale_errors`, with D both plain and adjusted."""
    plain, adjusted = (error_scores(errors[name].to_numpy()) for name in ("error", "adjusted_error"))
    return {"pairs": len(errors), "d": plain["d"], "d_adjusted": adjusted["d"], "median_error": plain["median_error"]}


def d_adjusted_by(errors: pd.DataFrame, rival: pd.DataFrame) -> float:
    """Returns D with the lemons bias that a rival's index shows taken out. Both tables have the same resales."""
    adjustment = rival["adjusted_error"].to_numpy() - rival["error"].to_numpy()
    return error_scores(errors["error"].to_numpy() + adjustment)["d"]


def paired_test(
    errors: np.ndarray, rival_errors: np.ndarray, loss: Callable[[np.ndarray], np.ndarray] = np.square
) -> float:
    """Returns the two-sided p-value of a paired t-test that two series have the same mean loss (by default D)."""
    differences = loss(errors) - loss(rival_errors)
    if len(differences) < FEWEST_PAIRS:
        return np.nan
    spread = differences.std(ddof=1) / np.sqrt(len(differences))
    return float(2 * stdtr(len(differences) - 1, -abs(differences.mean()) / spread)) if spread else 1.0


def movement_scores(log_index: np.ndarray) -> dict[str, float]:
    """Returns the s.d. and the first autocorrelation of the index's log changes.

    Noise shows as volatility, and as changes that the next period takes back.
    """
    changes = np.diff(log_index)
    if len(changes) < 3 or not changes.std():
        return {"volatility": 0.0 if len(changes) >= 3 else np.nan, "autocorrelation": np.nan}
    centred = changes - changes.mean()
    return {
        "volatility": float(changes.std(ddof=1)),
        "autocorrelation": float(centred[1:] @ centred[:-1] / (centred @ centred)),
    }


def pooled_time_dummy(sample: Sample) -> pd.Series:
    """Returns log levels by period, up to a constant, from one regression on characteristics, area and period.

    It serves as a benchmark index that cannot drift.
    """
    period_of, area_of = (np.unique(codes, return_inverse=True)[1] for codes in (sample.period, sample.area))
    periods, areas = period_of.max() + 1, area_of.max() + 1
    data = np.column_stack([sample.characteristics, sample.log_price])
    by_period, by_area = (
        np.column_stack([np.bincount(codes, column) for column in data.T]) for codes in (period_of, area_of)
    )
    counts = np.bincount(area_of * periods + period_of, minlength=areas * periods).reshape(areas, periods)
    products = np.block([[np.diag(counts.sum(axis=0)), by_period], [by_period.T, data.T @ data]])
    # Taking out the areas' means stands in for their dummies, however many there are.
    totals = np.column_stack([counts, by_area])
    products -= totals.T @ (totals / counts.sum(axis=1)[:, None])
    solution = np.linalg.lstsq(products[:-1, :-1], products[:-1, -1], rcond=1e-11)[0]
    return pd.Series(solution[: len(sample.periods_with_sales)], sample.periods_with_sales)


def drift(log_index: pd.Series, benchmark: pd.Series, per_year: int) -> float:
    """Returns how much more the series grew than the benchmark index, in logs, from its first year to its last.

    Each year counts by its mean.
    """
    gap = (log_index - benchmark).dropna().to_numpy()
    length = min(per_year, len(gap) // 2)
    return float(gap[-length:].mean() - gap[:length].mean()) if length else np.nan
