"""The measures of an index's quality that a release computes, and the choice of the sales that they use.

The main measure is Hill, Rambaldi and Scholz's D (eq. 11 to 13). It is the mean squared error, in logs, with which a
model predicts the price relatives of resales. Houses that are resold may gain more or less than other houses, which is
called the lemons bias. The adjusted D takes that bias out.

The other measures are the volatility of the index, and its drift away from a benchmark index.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import stdtr

from ..core.sample import Sample
from ..repeat.least_squares import weighted_levels
from ..repeat.pairs import PairRules, Pairs, with_pairs

FEWEST_PAIRS = 10
MOST_SCORED = 250_000  # sales; more would make no score more precise, and every update would have to read them
_BUCKETS = 10_000  # a property's id puts it in one of these, and the lowest ones are withheld
_FEWEST_CHANGES = 3


def is_withheld(property_id: np.ndarray, share: float) -> np.ndarray:
    """Marks the sales of a `share` of the properties, which are withheld for scoring.

    The properties are chosen by their id alone, so that a later resale does not change the past sample. A sale without
    a property id, which has the id 0, is never withheld.
    """
    return (property_id != 0) & (property_id % _BUCKETS < round(share * _BUCKETS))


def share_withholding_all(property_id: np.ndarray) -> float:
    """Returns the least share that would withhold all these sales. It is above 1 if a sale has no property id."""
    buckets = np.where(property_id == 0, _BUCKETS, property_id % _BUCKETS)
    return (int(buckets.max(initial=0)) + 1) / _BUCKETS


def scoring_step(sales: int) -> int:
    """Returns the step for `is_scored` that thins this number of sales to about MOST_SCORED or fewer.

    The step is a power of two, so the sales that a step selects are also selected by every smaller step.
    """
    return 1 << max((sales - 1) // MOST_SCORED, 0).bit_length()


def is_scored(property_id: np.ndarray, row_id: np.ndarray, step: int) -> np.ndarray:
    """Marks the sales of one in every `step` properties. A sale without a property id counts as a property."""
    return (np.where(property_id != 0, property_id, row_id) >> np.uint64(32)) % np.uint64(step) == 0


def resale_errors(
    scored: Sample, predicted: np.ndarray, log_index: np.ndarray, fitted_on: Sample, rules: PairRules
) -> pd.DataFrame:
    """Computes the log of each resale's predicted price relative divided by its actual price relative.

    Args:
        scored: The sales among which the resales are found.
        predicted: The predicted log price of each of those sales.
        log_index: The series' log level in each period of the window of `fitted_on`.
        fitted_on: The sales that the series was fitted on.
        rules: The rules that decide which pairs count.

    Returns:
        A row for each resale, with its `property_id`, the days on which it was `bought` and `sold`, its `error` and its
        `adjusted_error`. The adjustment replaces the series' movement by that of a repeat-sales index of `fitted_on`.
    """
    window = fitted_on.window
    pairs = Pairs.of(with_pairs(fitted_on, replace(rules, across_periods=True)), window.last)
    index_gap = pd.Series(weighted_levels(pairs).levels - log_index).interpolate(limit_direction="both").to_numpy()
    bought, sold = rules.rows(scored)
    price_errors = predicted - scored.log_price
    adjusted_price_errors = price_errors + index_gap[scored.period - window.first]
    return pd.DataFrame(
        {
            "property_id": scored.property_id[sold],
            "bought": scored.day[bought],
            "sold": scored.day[sold],
            "error": price_errors[sold] - price_errors[bought],
            "adjusted_error": adjusted_price_errors[sold] - adjusted_price_errors[bought],
        }
    )


def error_scores(errors: np.ndarray) -> dict[str, float]:
    """Returns the number of `pairs`, their mean squared error `d`, and their median absolute error `median_error`.

    The last two are NaN if the pairs are too few.
    """
    if len(errors) < FEWEST_PAIRS:
        return {"pairs": len(errors), "d": np.nan, "median_error": np.nan}
    return {"pairs": len(errors), "d": float(np.mean(errors**2)), "median_error": float(np.median(np.abs(errors)))}


def resale_scores(errors: pd.DataFrame) -> dict[str, float]:
    """Returns the `error_scores` of a table from `resale_errors`, and the adjusted D as `d_adjusted`."""
    plain = error_scores(errors["error"].to_numpy())
    adjusted = error_scores(errors["adjusted_error"].to_numpy())
    return {"pairs": len(errors), "d": plain["d"], "d_adjusted": adjusted["d"], "median_error": plain["median_error"]}


def d_adjusted_by(errors: pd.DataFrame, rival: pd.DataFrame) -> float:
    """Returns a series' D, adjusted for the lemons bias that another series' index shows.

    Args:
        errors: The series' table from `resale_errors`.
        rival: The other series' table, with the same resales in the same order.
    """
    adjustment = rival["adjusted_error"].to_numpy() - rival["error"].to_numpy()
    return error_scores(errors["error"].to_numpy() + adjustment)["d"]


def paired_test(
    errors: np.ndarray, rival_errors: np.ndarray, loss: Callable[[np.ndarray], np.ndarray] = np.square
) -> float:
    """Tests whether two series have the same mean loss, by a paired t-test.

    Args:
        errors: One series' error on each resale.
        rival_errors: The other series' errors on the same resales.
        loss: The function that turns errors into losses. The default compares the two values of D.

    Returns:
        The two-sided p-value. It is NaN if the resales are too few, and 1 if the differences in loss do not vary.
    """
    differences = loss(errors) - loss(rival_errors)
    if len(differences) < FEWEST_PAIRS:
        return np.nan
    standard_error = differences.std(ddof=1) / np.sqrt(len(differences))
    if not standard_error:
        return 1.0
    return float(2 * stdtr(len(differences) - 1, -abs(differences.mean()) / standard_error))


def movement_scores(log_index: np.ndarray) -> dict[str, float]:
    """Returns the standard deviation (`volatility`) and the first `autocorrelation` of the index's log changes.

    Noise in an index raises its volatility. It also lowers the autocorrelation, since the next period takes it back.
    """
    changes = np.diff(log_index)
    if len(changes) < _FEWEST_CHANGES:
        return {"volatility": np.nan, "autocorrelation": np.nan}
    if not changes.std():
        return {"volatility": 0.0, "autocorrelation": np.nan}
    centred = changes - changes.mean()
    return {
        "volatility": float(changes.std(ddof=1)),
        "autocorrelation": float(centred[1:] @ centred[:-1] / (centred @ centred)),
    }


def pooled_time_dummy(sample: Sample) -> pd.Series:
    """Estimates an index from one regression of all log prices on the characteristics, the area and the period.

    This index is not chained and so cannot drift. It serves as the benchmark of `drift`.

    Returns:
        The log level of each period with sales, up to a constant.
    """
    _, period_of_sale = np.unique(sample.period, return_inverse=True)
    _, area_of_sale = np.unique(sample.area, return_inverse=True)
    periods = period_of_sale.max() + 1
    areas = area_of_sale.max() + 1
    variables = np.column_stack([sample.characteristics, sample.log_price])
    period_totals = np.column_stack([np.bincount(period_of_sale, variable) for variable in variables.T])
    area_totals = np.column_stack([np.bincount(area_of_sale, variable) for variable in variables.T])
    counts = np.bincount(area_of_sale * periods + period_of_sale, minlength=areas * periods).reshape(areas, periods)
    products = np.block([[np.diag(counts.sum(axis=0)), period_totals], [period_totals.T, variables.T @ variables]])

    # Subtracting the areas' means takes the place of their dummies, however many areas there are.
    area_totals_with_dummies = np.column_stack([counts, area_totals])
    products -= area_totals_with_dummies.T @ (area_totals_with_dummies / counts.sum(axis=1)[:, None])
    coefficients, *_ = np.linalg.lstsq(products[:-1, :-1], products[:-1, -1], rcond=1e-11)
    return pd.Series(coefficients[:periods], sample.periods_with_sales)


def drift(log_index: pd.Series, benchmark: pd.Series, per_year: int) -> float:
    """Measures how much more a series grew than the benchmark index, from its first year to its last year.

    Args:
        log_index: The series' log levels by period.
        benchmark: The benchmark's log levels by period.
        per_year: The number of periods in a year.

    Returns:
        The change, in logs, in the mean gap between the two indexes. With less than two years in common, the first
        half is compared with the last half. With fewer than two periods in common, the result is NaN.
    """
    gap = (log_index - benchmark).dropna().to_numpy()
    periods = min(per_year, len(gap) // 2)
    return float(gap[-periods:].mean() - gap[:periods].mean()) if periods else np.nan
