"""Tells whether a text column of digits holds codes, such as postcodes, or quantities, such as floor areas.

Two kinds of evidence count. One is how the cells are written. The other is whether the prices follow the number along a
smooth curve, or differ from one value to the next in no order.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.periods import to_days
from ..core.sales_table import CHARACTERISTIC
from ..preparation.design import MAX_LEVELS

_RECURRING = 5  # sales for each distinct value, on average, from which the values count as recurring
_CODE_WIDTH = 4  # digits; many quantities happen to have a constant width below this
_VALUES_FOR_A_CURVE = 12  # fewer codes may lie on a curve by chance
_SIGNIFICANCE = 0.001
_ROUGH_SHARE = 0.25  # of the price differences between the values, above which the curve does not explain them
# The share of the residual variance from which differences that no curve explains are large. It is lower for a few
# values, whose dummies cost little. In Seattle the districts reach 0.7, ages up to 0.07, and bedrooms 0.01.
_LARGE_FOR_MANY = 0.1
_LARGE_FOR_FEW = 0.02
_MOST_SALES = 20_000  # that enter the regressions
_TIME_STEPS = 20  # stretches of time that get a dummy
_MOST_DUMMIES = 30  # for the commonest levels of another category
_CLIPPED_AT = 6  # median absolute residuals, which are about four standard deviations


class _Fit(NamedTuple):
    """What a regression leaves unexplained."""

    squares: float  # the sum of the squared residuals
    freedom: int  # the residual degrees of freedom


class _PriceEvidence(NamedTuple):
    """What the prices say about a column. All fields are false if they say nothing."""

    is_smooth: bool = False  # they differ between the values, and a curve in the number explains that
    is_rough: bool = False  # they differ between the values in a way that no such curve explains
    is_very_rough: bool = False  # and those differences are large


def holds_codes(text: pd.Series, sales: pd.DataFrame, column: str) -> bool:
    """Returns whether a characteristic that can be read as numbers is better read as a category.

    Args:
        text: The characteristic's cells as they are written, one for each row of `sales`.
        sales: The typed table of sales.
        column: The column of `sales` that holds the cells as numbers.
    """
    counts = text.value_counts()
    if not 1 < len(counts) <= min(MAX_LEVELS, counts.sum() / 2):
        return False
    values_recur = counts.sum() >= _RECURRING * len(counts)
    if values_recur and _has_class_names(text.loc[sales[column].isna()]):
        return True
    prices = _price_evidence(text, sales, column)
    if not _is_written_like_codes(pd.Series(counts.index)):
        return values_recur and prices.is_very_rough
    if prices.is_smooth and len(counts) >= _VALUES_FOR_A_CURVE:
        return False
    return values_recur or prices.is_rough


def _has_class_names(unreadable: pd.Series) -> bool:
    """Returns whether the cells that are no numbers include a recurring name of a class, such as 5+ or 1A."""
    with_digits = unreadable.loc[unreadable.str.contains("[0-9]")]
    return bool((with_digits.value_counts() >= _RECURRING).any())


def _is_written_like_codes(distinct: pd.Series) -> bool:
    """Returns whether the values are bare digits that have leading zeros, or that are all equally long."""
    digits = distinct.loc[distinct.str.fullmatch("[0-9]+")]
    if len(digits) < 0.9 * len(distinct):
        return False
    widths = digits.str.len()
    return bool(digits.str.match("0[0-9]").any() or widths.min() == widths.max() >= _CODE_WIDTH)


def _price_evidence(text: pd.Series, sales: pd.DataFrame, column: str) -> _PriceEvidence:
    """Compares three regressions of the log price: without the column, with a curve in it, and with its levels."""
    sales = _sample_of(sales, column)
    levels, distinct = pd.factorize(text.loc[sales.index])
    if len(distinct) < 3:  # a line through two values is the same as a dummy
        return _PriceEvidence()
    controls = _controls(sales, column)
    with_curve = np.column_stack([controls, _curve(sales[column], len(distinct))])
    log_price = _without_gross_errors(np.log(sales["price"].to_numpy()), with_curve)

    one_level = np.zeros(len(sales), dtype=int)
    plain_fit = _fit(log_price, controls, one_level)
    curve_fit = _fit(log_price, with_curve, one_level)
    level_fit = _fit(log_price, controls, levels)
    if level_fit.freedom < 1:
        return _PriceEvidence()
    missed_by_curve = _gain(curve_fit, level_fit)
    is_rough = missed_by_curve > _ROUGH_SHARE * _gain(plain_fit, level_fit) and _is_significant(curve_fit, level_fit)
    large_share = _LARGE_FOR_MANY if len(distinct) >= _VALUES_FOR_A_CURVE else _LARGE_FOR_FEW
    return _PriceEvidence(
        is_smooth=not is_rough and _is_significant(plain_fit, curve_fit),
        is_rough=is_rough,
        is_very_rough=is_rough and missed_by_curve > large_share * level_fit.squares,
    )


def _sample_of(sales: pd.DataFrame, column: str) -> pd.DataFrame:
    """Returns the sales for the regressions, chosen without regard to the order of the rows."""
    sales = sales.loc[sales["date"].notna() & (sales["price"] > 0) & sales[column].notna()]
    sales = sales.sort_values(["date", "price", column])
    if "property_id" in sales:
        # A house that sells twice would make the premium of that house look like the premium of its value.
        sales = sales.loc[sales["property_id"].isna() | ~sales["property_id"].duplicated()]
    return sales.iloc[:: len(sales) // _MOST_SALES + 1]


def _controls(sales: pd.DataFrame, column: str) -> np.ndarray:
    """Returns a constant and regressors for the time of sale and the other characteristics, as sales × regressors."""
    days = to_days(sales["date"])
    time_step = np.searchsorted(days, days) * _TIME_STEPS // len(days)
    regressors = [np.ones(len(sales)), np.eye(_TIME_STEPS)[time_step]]
    for name in sales.columns:
        if name == column or not name.startswith(CHARACTERISTIC):
            continue
        values = sales[name]
        if values.dtype == float:
            regressors.append(_curve(values, values.nunique()))
        else:
            commonest = values.value_counts().sort_index().nlargest(_MOST_DUMMIES).index
            regressors += [(values == level).to_numpy(dtype=float) for level in commonest]
    return np.column_stack(regressors)


def _curve(numbers: pd.Series, distinct_count: int) -> np.ndarray:
    """Returns the regressors of a smooth curve in the numbers. It is stiffer where there are few distinct ones."""
    # Ranks keep a long tail, or a mistyped number, from deciding the curve's shape.
    ranks = numbers.rank(pct=True).fillna(0.5).to_numpy() - 0.5
    standard = ((numbers - numbers.mean()) / (numbers.std() or 1)).fillna(0).to_numpy()
    if distinct_count >= _VALUES_FOR_A_CURVE:
        return np.column_stack([standard, ranks, ranks**2, ranks**3])
    return np.column_stack([standard, standard**2] if distinct_count > 3 else [standard])


def _without_gross_errors(log_price: np.ndarray, regressors: np.ndarray) -> np.ndarray:
    """Returns the log prices with their residuals clipped, so that a mistyped price gives its value no premium."""
    fitted = regressors @ np.linalg.lstsq(regressors, log_price)[0]
    limit = _CLIPPED_AT * np.median(np.abs(log_price - fitted))
    return np.clip(log_price, fitted - limit, fitted + limit)


def _fit(log_price: np.ndarray, regressors: np.ndarray, levels: np.ndarray) -> _Fit:
    """Regresses the log price on the regressors and on a dummy for each level, which is done by removing means."""
    variables = pd.DataFrame(np.column_stack([log_price, regressors]))
    centred = (variables - variables.groupby(levels).transform("mean")).to_numpy()
    slopes, _, rank, _ = np.linalg.lstsq(centred[:, 1:], centred[:, 0], rcond=1e-8)
    residuals = centred[:, 0] - centred[:, 1:] @ slopes
    return _Fit(float(residuals @ residuals), len(levels) - int(levels.max() + 1) - int(rank))


def _gain(smaller: _Fit, larger: _Fit) -> float:
    """Returns the sum of squares that the larger model explains besides, less what it would explain by chance."""
    noise = larger.squares / larger.freedom
    return smaller.squares - larger.squares - noise * (smaller.freedom - larger.freedom)


def _is_significant(smaller: _Fit, larger: _Fit) -> bool:
    """Returns whether an F test prefers the larger of two nested models."""
    from scipy.special import fdtri

    added = smaller.freedom - larger.freedom
    if added < 1 or larger.freedom < 1:
        return False
    critical_value = fdtri(added, larger.freedom, 1 - _SIGNIFICANCE)
    return bool((smaller.squares - larger.squares) / added > critical_value * larger.squares / larger.freedom)
