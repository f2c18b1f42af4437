"""Finds the sales of a plot, or of an old house, that carry the characteristics of the house that was built later.

Many registers join each sale to what stands on the plot today. But a flat that is sold off plan precedes its year built
too, and is a sale of that flat. The prices tell the two apart.
"""

import re

import numpy as np
import pandas as pd

from ...core.sales_table import CHARACTERISTIC

_EARLIEST_YEAR = 1000
_MOST_YEARS_AHEAD = 60  # A later year is a code for unknown, such as 9999.
_PAST_SHARE = 0.7  # of a column's values, which must be years up to that of the sale
_FEWEST_EARLY = 5
_LEAST_DISCOUNT = 0.15  # in logs; homes that are sold off plan have a smaller one
_AGE = re.compile(r"(?<![a-z])age(?![a-z])", re.IGNORECASE)


def columns_with_early_sales(sales: pd.DataFrame, residual: np.ndarray) -> list[str]:
    """Returns the columns of years or ages by which some sales precede their house, and are far cheaper than it.

    Args:
        sales: A calibration's training sales.
        residual: By how much each one's log price exceeds what its characteristics are worth.
    """
    found = []
    for column in sales.columns[sales.columns.str.startswith(CHARACTERISTIC)]:
        if pd.api.types.is_numeric_dtype(sales[column]) and _tells_when_built(sales, column):
            early = residual[precedes_its_house(sales, column)]
            if len(early) >= _FEWEST_EARLY and np.median(early) < -max(_LEAST_DISCOUNT, 3 * _error_of(early)):
                found.append(column)
    return found


def precedes_its_house(sales: pd.DataFrame, column: str) -> np.ndarray:
    """Marks the sales that took place before the year in this column, or whose age in it is negative."""
    ages = _ages(sales, column)
    return (ages >= -_MOST_YEARS_AHEAD) & (ages < 0)


def _ages(sales: pd.DataFrame, column: str) -> np.ndarray:
    values = sales[column].to_numpy(dtype=float)
    if _AGE.search(column):
        return values
    return np.where(values >= _EARLIEST_YEAR, sales["date"].dt.year.to_numpy() - values, np.nan)


def _tells_when_built(sales: pd.DataFrame, column: str) -> bool:
    """A size in square feet may look like a year too, but it does not stop near the year of the sales."""
    is_given = (sales[column].fillna(0) != 0).to_numpy()
    ages = _ages(sales, column)[is_given]
    if not len(ages) or (ages >= 0).mean() < _PAST_SHARE:
        return False
    later = ages[ages < -_MOST_YEARS_AHEAD]
    return len(np.unique(later)) <= 3  # These few are codes.


def _error_of(residuals: np.ndarray) -> float:
    return float(residuals.std() / np.sqrt(len(residuals)))
