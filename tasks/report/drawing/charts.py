"""The data that pages/charts.js draws, as plain lists."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ....models.core.periods import calendar_of, to_days

Json = dict[str, Any]


def numbers(values: Any, decimals: int) -> list[float | None]:
    """Returns the values rounded, with None for each that JSON cannot hold."""
    values = np.asarray(values, dtype=float)
    return np.where(np.isfinite(values), values.round(decimals), np.array(None)).tolist()


def line(name: str, x: Any, y: Any, labels: Iterable[str] | None = None) -> Json:
    """Returns one line of a chart. The `labels` name its points, by default by their x."""
    across = numbers(x, 2)
    return {"name": name, "x": across, "y": numbers(y, 6), "labels": list(labels if labels is not None else across)}


def middle_days(starts: Any, ends: Any) -> np.ndarray:
    return (to_days(starts) + to_days(ends)) / 2


def series_data(name: str, rows: pd.DataFrame) -> Json:
    """Returns the chart data of all of a series' indexes, on one list of periods."""
    periods = rows.drop_duplicates("period").sort_values("start")
    columns = {column: rows[column].to_numpy() for column in ("value", "lower", "upper", "sales")}
    price_factors = (rows["typical_price"] / rows["value"]).to_numpy()
    flag_letters = rows["flag"].str[:1].replace("", " ").to_numpy()
    period_numbers = pd.Index(periods["period"]).get_indexer(pd.Index(rows["period"]))
    indexes = []
    for (area, component), positions in rows.groupby(["area", "component"], sort=False).indices.items():  # pyright: ignore
        index = {
            "area": area,
            "component": component,
            "from": int(period_numbers[positions[0]]),
            "flags": "".join(flag_letters[positions]),
            "y": numbers(columns["value"][positions], 4),
            "sales": columns["sales"][positions].tolist(),
        }
        if not np.isnan(columns["lower"][positions]).all():
            index |= {bound: numbers(columns[bound][positions], 1) for bound in ("lower", "upper")}
        # The typical price is a multiple of the index. Only rows taken over from an earlier edition have another.
        factor = price_factors[positions[-1]]
        if not np.isnan(factor):
            with_other_factor = np.flatnonzero(~np.isclose(price_factors[positions], factor))
            index |= {"price": float(factor), "pricedFrom": int(with_other_factor.max(initial=-1)) + 1}
        indexes.append(index)
    return {
        "name": name,
        "labels": periods["period"].tolist(),
        "x": numbers(middle_days(periods["start"], periods["end"]), 1),
        "finals": int((periods["status"] == "final").sum()),
        "perYear": calendar_of(periods["period"].iloc[0]).per_year,
        "indexes": indexes,
    }
