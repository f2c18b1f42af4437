"""What pages/charts.js draws, as plain lists."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ...models.core.periods import calendar_of, to_days

Json = dict[str, Any]


def numbers(values: Any, decimals: int) -> list[float | None]:
    values = np.asarray(values, dtype=float)
    return np.where(np.isfinite(values), values.round(decimals), np.array(None)).tolist()


def line(name: str, x: Any, y: Any, labels: Iterable[str] | None = None) -> Json:
    across = numbers(x, 2)
    return {"name": name, "x": across, "y": numbers(y, 6), "labels": list(labels if labels is not None else across)}


def middle_days(starts: Any, ends: Any) -> np.ndarray:
    return (to_days(starts) + to_days(ends)) / 2


def series_data(name: str, rows: pd.DataFrame) -> Json:
    """Returns the chart data of all of a series' indexes, on one list of periods."""
    periods = rows.drop_duplicates("period").sort_values("start")
    columns = {column: rows[column].to_numpy() for column in ("value", "lower", "upper", "sales")}
    factors = (rows["typical_price"] / rows["value"]).to_numpy()
    flags, places = (
        rows["flag"].str[:1].replace("", " ").to_numpy(),
        pd.Index(periods["period"]).get_indexer(pd.Index(rows["period"])),
    )
    indexes = []
    for (area, component), own in rows.groupby(["area", "component"], sort=False).indices.items():  # pyright: ignore
        index = {"area": area, "component": component, "from": int(places[own[0]]), "flags": "".join(flags[own])}
        index |= {"y": numbers(columns["value"][own], 4), "sales": columns["sales"][own].tolist()}
        if not np.isnan(columns["lower"][own]).all():
            index |= {bound: numbers(columns[bound][own], 1) for bound in ("lower", "upper")}
        if not np.isnan(factors[own[-1]]):  # the typical price is a multiple of the index
            others = np.flatnonzero(~np.isclose(factors[own], factors[own[-1]]))  # none, or an earlier edition's
            index |= {"price": float(factors[own[-1]]), "pricedFrom": int(others.max(initial=-1)) + 1}
        indexes.append(index)
    return {
        "name": name,
        "labels": periods["period"].tolist(),
        "x": numbers(middle_days(periods["start"], periods["end"]), 1),
        "finals": int((periods["status"] == "final").sum()),
        "perYear": calendar_of(periods["period"].iloc[0]).per_year,
        "indexes": indexes,
    }
