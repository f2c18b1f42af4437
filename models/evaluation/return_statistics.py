"""The returns of every index, as in table 5 of Francke, Rolheiser and Van de Minne."""

import numpy as np
import pandas as pd

from ..indexes.editions import latest_edition

COLUMNS = ["series", "area", "sales", "returns", "mean", "sd", "autocorrelation", "correlation"]
_FEWEST_RETURNS = 3


def return_statistics(indexes: pd.DataFrame) -> pd.DataFrame:
    """Returns the mean, spread and first autocorrelation of each area's log returns, in each series' latest edition.

    `correlation` is the mean correlation with the area's returns in the other series of that frequency.
    """
    indexes = indexes.loc[indexes["component"] == "property", ["series", "edition", "area", "period", "value", "sales"]]
    editions = {name: latest_edition(indexes, name) for name in indexes["series"].unique()}
    returns = {
        name: rows.pivot(index="period", columns="area", values="value").apply(np.log).diff()
        for name, rows in editions.items()
    }
    tables = []
    for name, own in returns.items():
        centred, count = own - own.mean(), own.count()
        rivals = [_correlations(own, other) for rival, other in returns.items() if rival != name]
        statistics = {
            "sales": editions[name].groupby("area")["sales"].sum(),
            "returns": count,
            "mean": own.mean(),
            "sd": own.std(),
            "autocorrelation": ((centred * centred.shift()).sum() / (centred**2).sum()).where(count >= _FEWEST_RETURNS),
            "correlation": pd.concat(rivals, axis=1).mean(axis=1) if rivals else np.nan,
        }
        tables.append(
            pd.DataFrame(statistics)
            .reindex(editions[name]["area"].unique())
            .rename_axis("area")
            .reset_index()
            .assign(series=name)
        )
    return pd.concat(tables, ignore_index=True).loc[:, COLUMNS].astype({"sales": int, "returns": int})


def _correlations(one: pd.DataFrame, other: pd.DataFrame) -> pd.Series:
    """Returns each common area's correlation over the periods that both have. Other frequencies share none."""
    one, other = one.align(other, join="inner")
    one, other = one.where(other.notna()), other.where(one.notna())
    one, other = one - one.mean(), other - other.mean()
    correlations = (one * other).sum() / ((one**2).sum() * (other**2).sum()) ** 0.5
    return correlations.where(one.count() >= _FEWEST_RETURNS).astype(float)
