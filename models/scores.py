"""Measures of an index's quality. The resale criteria are Hill, Rambaldi and Scholz's eq. 11 to 13."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import stdtr

from .repeat_sales import consecutive_pairs, repeat_sales_levels
from .sample import Sample

_FEWEST_PAIRS = 10


def is_withheld(property_id: np.ndarray, share: float) -> np.ndarray:
    """Chosen by the id alone, so that a property's later resale does not change the past sample."""
    return (property_id != 0) & (property_id % 10_000 < round(share * 10_000))


def resale_errors(scored: pd.DataFrame, log_index: pd.Series, fitted_on: pd.DataFrame) -> pd.DataFrame:
    """For each resale in `scored`, the log of predicted over actual price relative: plain and adjusted.

    Both tables hold property_id, day, period and log_price, and `scored` the log price `predicted`.
    The adjustment swaps the series' movement for that of a repeat-sales index of `fitted_on`.
    """
    first = int(log_index.index.to_numpy()[0])
    bought, sold = _pairs(fitted_on)
    position, log_price = fitted_on["period"].to_numpy() - first, fitted_on["log_price"].to_numpy()
    repeat_index = repeat_sales_levels(
        position[bought], position[sold], log_price[sold] - log_price[bought], len(log_index)
    )
    gap = pd.Series(repeat_index - log_index.to_numpy()).interpolate(limit_direction="both").to_numpy()

    bought, sold = _pairs(scored)
    miss = (scored["predicted"] - scored["log_price"]).to_numpy()
    adjusted = miss + gap[scored["period"].to_numpy() - first]
    day = scored["day"].to_numpy()
    return pd.DataFrame(
        {
            "property_id": scored["property_id"].to_numpy()[sold],
            "bought": day[bought],
            "sold": day[sold],
            "error": miss[sold] - miss[bought],
            "adjusted_error": adjusted[sold] - adjusted[bought],
        }
    )


def resale_scores(errors: pd.DataFrame) -> dict[str, float]:
    error, adjusted = errors["error"].to_numpy(), errors["adjusted_error"].to_numpy()
    if len(errors) < _FEWEST_PAIRS:
        return {"pairs": len(errors), "d": np.nan, "d_adjusted": np.nan, "median_error": np.nan}
    return {
        "pairs": len(errors),
        "d": float(np.mean(error**2)),
        "d_adjusted": float(np.mean(adjusted**2)),
        "median_error": float(np.median(np.abs(error))),
    }


def paired_test(errors: np.ndarray, rival_errors: np.ndarray) -> float:
    """Two-sided p-value of the paired t-test that two series have the same D on the same resales."""
    differences = errors**2 - rival_errors**2
    if len(differences) < _FEWEST_PAIRS:
        return np.nan
    spread = differences.std(ddof=1) / np.sqrt(len(differences))
    return float(2 * stdtr(len(differences) - 1, -abs(differences.mean()) / spread)) if spread else 1.0


def movement_scores(log_index: np.ndarray) -> dict[str, float]:
    """Noise shows as volatility, and as changes that the next period takes back."""
    changes = np.diff(log_index)
    if len(changes) < 3 or not changes.std():
        return {"volatility": 0.0 if len(changes) >= 3 else np.nan, "autocorrelation": np.nan}
    centred = changes - changes.mean()
    return {
        "volatility": float(changes.std(ddof=1)),
        "autocorrelation": float(centred[1:] @ centred[:-1] / (centred @ centred)),
    }


def pooled_time_dummy(sample: Sample) -> pd.Series:
    """Log levels by period, up to a constant, given characteristics and area: a yardstick that cannot drift."""
    rows, ones = np.arange(len(sample)), np.ones(len(sample))
    in_period, in_area = (
        sparse.csr_array((ones, (rows, np.unique(codes, return_inverse=True)[1])))
        for codes in (sample.period, sample.area)
    )
    data = sparse.hstack([in_period, sparse.csr_array(np.column_stack([sample.traits, sample.log_price]))], "csr")
    # Taking out the areas' means stands in for their dummies, however many there are.
    totals = in_area.T @ data
    products = (data.T @ data - totals.T @ sparse.diags_array(1 / in_area.sum(axis=0)) @ totals).toarray()
    solution = np.linalg.lstsq(products[:-1, :-1], products[:-1, -1], rcond=1e-11)[0]
    return pd.Series(solution[: len(sample.periods_with_sales)], sample.periods_with_sales)


def drift(log_index: pd.Series, yardstick: pd.Series, per_year: int) -> float:
    """How much more the series grew than the yardstick, in logs, from its first year's mean to its last's."""
    gap = (log_index - yardstick).dropna().to_numpy()
    length = min(per_year, len(gap) // 2)
    return float(gap[-length:].mean() - gap[:length].mean()) if length else np.nan


def _pairs(sales: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    return consecutive_pairs(sales["property_id"].to_numpy(), sales["day"].to_numpy())
