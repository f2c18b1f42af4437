"""Statistics of every index's returns, as in table 5 of Francke, Rolheiser and Van de Minne.

A return is the log change of an index from one period to the next.
"""

import numpy as np
import pandas as pd

from ..indexes.editions import latest_edition

COLUMNS = ["series", "area", "sales", "returns", "mean", "sd", "autocorrelation", "correlation"]
_FEWEST_RETURNS = 3  # for a correlation


def return_statistics(indexes: pd.DataFrame) -> pd.DataFrame:
    """Describes the returns of each area's property index, in the latest edition of each series.

    Args:
        indexes: The index table of all series.

    Returns:
        A row for each series and area, with COLUMNS. They hold the numbers of sales and of returns, and the returns'
        mean, standard deviation and first autocorrelation. `correlation` is the mean correlation with the area's
        returns in the other series of the same frequency.
    """
    indexes = indexes.loc[indexes["component"] == "property", ["series", "edition", "area", "period", "value", "sales"]]
    editions = {name: latest_edition(indexes, name) for name in indexes["series"].unique()}
    returns_by_series = {
        name: edition.pivot(index="period", columns="area", values="value").apply(np.log).diff()
        for name, edition in editions.items()
    }
    tables = []
    for name, returns in returns_by_series.items():
        correlations = [
            _correlations(returns, other_returns)
            for other_name, other_returns in returns_by_series.items()
            if other_name != name
        ]
        statistics = {
            "sales": editions[name].groupby("area")["sales"].sum(),
            "returns": returns.count(),
            "mean": returns.mean(),
            "sd": returns.std(),
            "autocorrelation": _autocorrelations(returns),
            "correlation": pd.concat(correlations, axis=1).mean(axis=1) if correlations else np.nan,
        }
        table = pd.DataFrame(statistics).reindex(editions[name]["area"].unique())
        tables.append(table.rename_axis("area").reset_index().assign(series=name))
    return pd.concat(tables, ignore_index=True).loc[:, COLUMNS].astype({"sales": int, "returns": int})


def _autocorrelations(returns: pd.DataFrame) -> pd.Series:
    """Returns each area's first autocorrelation, from returns as periods × areas."""
    centred = returns - returns.mean()
    autocorrelations = (centred * centred.shift()).sum() / (centred**2).sum()
    return autocorrelations.where(returns.count() >= _FEWEST_RETURNS)


def _correlations(first: pd.DataFrame, second: pd.DataFrame) -> pd.Series:
    """Returns the correlation of two series' returns in each area, over the periods that both series have.

    Series of different frequencies have no period in common.
    """
    first, second = first.align(second, join="inner")
    is_in_both = first.notna() & second.notna()
    first = first.where(is_in_both)
    second = second.where(is_in_both)
    first = first - first.mean()
    second = second - second.mean()
    correlations = (first * second).sum() / ((first**2).sum() * (second**2).sum()) ** 0.5
    return correlations.where(first.count() >= _FEWEST_RETURNS).astype(float)
