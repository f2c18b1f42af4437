"""Chains links into the table of published index values."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..core.periods import Calendar
from .links import WHOLE_MARKET, chain

COLUMNS = ["area", "component", "period", "start", "end", "value", "lower", "upper", "sales", "flag"]


def index_table(calendar: Calendar, links: pd.DataFrame, published: pd.DataFrame | None = None) -> pd.DataFrame:
    """Returns the index values with 95% intervals. With `published` rows, it chains only later periods onto them."""
    starts: dict[Hashable, float] = {}
    if published is not None and len(published):
        latest = published.sort_values("end").drop_duplicates(["area", "component"], keep="last")
        starts = dict(zip(zip(latest["area"], latest["component"], strict=True), latest["value"], strict=True))
        links = links.loc[_dates(calendar.end(links["period"])) > latest["end"].to_numpy().max()]
    links = links.sort_values("period", kind="stable", ignore_index=True)
    value = np.empty(len(links))
    for key, rows in links.groupby(["area", "component"]).indices.items():
        value[rows] = chain(links["link"].to_numpy()[rows], starts.get(key))
    splicing_gap = np.nan_to_num(np.log(value / 100) - links["level"].to_numpy())
    margin = np.exp(ndtri(0.975) * np.hypot(links["error"].to_numpy(), splicing_gap))
    periods = links["period"].to_numpy()
    labels = {period: calendar.label(period) for period in np.unique(periods)}
    table = links.assign(
        period=pd.Series([labels[period] for period in periods], dtype="str"),
        start=_dates(calendar.start(periods)),
        end=_dates(calendar.end(periods)),
        value=value,
        lower=value / margin,
        upper=value * margin,
    )
    return in_reading_order(table.loc[:, COLUMNS])


def in_reading_order(table: pd.DataFrame) -> pd.DataFrame:
    """Returns the table sorted by area, component and period, with the whole market first."""
    ranked = table.assign(is_area=table["area"] != WHOLE_MARKET)
    return ranked.sort_values(["is_area", "area", "component", "start"], ignore_index=True).drop(columns="is_area")


def _dates(days: np.ndarray) -> np.ndarray:
    return days.astype("datetime64[D]").astype("datetime64[ms]")
