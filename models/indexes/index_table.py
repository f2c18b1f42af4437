"""Chains links into the table of published index values."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ..core.periods import Calendar, to_days
from .amounts import TYPICAL_HOME
from .anchoring import catch_up_share
from .intervals import Z_95
from .links import WHOLE_MARKET, chain

COLUMNS = ["area", "component", "period", "start", "end", "value", "lower", "upper", "sales", "flag"]
# The ledger keeps these too, for explanations and for intervals against another base.
DETAILS = ["catch_up", "level_error", "persistence"]
KEPT_APART = [*DETAILS, *TYPICAL_HOME]  # all that the ledger keeps and the index table does not show
_KEY = ["area", "component"]
_CAUGHT_UP = 1e-9


def index_table(calendar: Calendar, links: pd.DataFrame, published: pd.DataFrame | None = None) -> pd.DataFrame:
    """Returns the index values with 95% intervals. With `published` rows, it chains only later periods onto them."""
    starts: dict[Hashable, float] = {}
    links = links.reindex(columns=list(dict.fromkeys([*links.columns, *DETAILS])))
    if published is not None and len(published):
        latest = published.sort_values("end").drop_duplicates(_KEY, keep="last")
        starts = dict(zip(zip(latest["area"], latest["component"], strict=True), latest["value"], strict=True))
        links = _onto_published(calendar, links, published) if "path" in links else links
        links = links.loc[as_dates(calendar.end(links["period"])) > latest["end"].to_numpy().max()]
    links = links.sort_values("period", kind="stable", ignore_index=True)
    value = np.empty(len(links))
    for key, rows in links.groupby(_KEY).indices.items():
        value[rows] = chain(links["link"].to_numpy()[rows], starts.get(key))
    splicing_gap = np.nan_to_num(np.log(value / 100) - links["level"].to_numpy())
    margin = np.exp(Z_95 * np.hypot(links["error"].to_numpy(), splicing_gap))
    periods = links["period"].to_numpy()
    labels = {period: calendar.label(period) for period in np.unique(periods)}
    table = links.assign(
        period=pd.Series([labels[period] for period in periods], dtype="str"),
        start=as_dates(calendar.start(periods)),
        end=as_dates(calendar.end(periods)),
        value=value,
        lower=value / margin,
        upper=value * margin,
    )
    return in_reading_order(table.loc[:, [*COLUMNS, *DETAILS]])


def _onto_published(calendar: Calendar, links: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """Adds the catch-up of final values that lie off the anchored path, as those from before a switch to it do."""
    final = published.assign(period=calendar.period_of(to_days(published["start"])))
    links = links.sort_values("period", kind="stable").merge(final[[*_KEY, "period", "value"]], how="left")
    last, share = final["period"].max(), catch_up_share(calendar)
    # The two may have different bases, so they are compared from the first period that both have.
    off_path = pd.Series(np.log(links.pop("value") / 100) - links["path"])
    by_index = [links[name] for name in _KEY]
    first, latest = (off_path.groupby(by_index).transform(which) for which in ("first", "last"))
    since_then = links["path"].where(links["period"] > last).groupby(by_index).transform("first")
    gap = (first - latest).where(lambda gap: gap.abs() > _CAUGHT_UP, 0.0)
    extra = (gap * share * (1 - share) ** (links["period"] - last - 1).clip(lower=0)).where(links["period"] > last, 0.0)
    shift = first.fillna(-since_then).where(lambda shift: shift.abs() > _CAUGHT_UP, 0.0)
    return links.assign(link=links["link"] + extra, catch_up=links["catch_up"] + extra, level=links["level"] + shift)


def in_reading_order(table: pd.DataFrame) -> pd.DataFrame:
    """Returns the table sorted by area, component and period, with the whole market first."""
    ranked = table.assign(is_area=table["area"] != WHOLE_MARKET)
    return ranked.sort_values(["is_area", "area", "component", "start"], ignore_index=True).drop(columns="is_area")


def as_dates(days: np.ndarray) -> np.ndarray:
    return days.astype("datetime64[D]").astype("datetime64[ms]")
