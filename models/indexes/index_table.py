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
_NEGLIGIBLE_GAP = 1e-9  # in logs


def index_table(calendar: Calendar, links: pd.DataFrame, published: pd.DataFrame | None = None) -> pd.DataFrame:
    """Chains the links into index values with 95% intervals.

    Args:
        calendar: The series' calendar.
        links: The link table of all areas and components, as `join_links` returns it.
        published: The rows that are final already, if any. Only later periods are then chained onto them.

    Returns:
        A row for each area, component and chained period, with the `COLUMNS` and `DETAILS`. An index without published
        rows starts at 100.
    """
    start_values: dict[Hashable, float] = {}
    links = links.reindex(columns=list(dict.fromkeys([*links.columns, *DETAILS])))
    if published is not None and len(published):
        latest = published.sort_values("end").drop_duplicates(_KEY, keep="last")
        keys = zip(latest["area"], latest["component"], strict=True)
        start_values = dict(zip(keys, latest["value"], strict=True))
        if "path" in links:
            links = _with_catch_up_of_published(calendar, links, published)
        links = links.loc[as_dates(calendar.end(links["period"])) > latest["end"].to_numpy().max()]
    links = links.sort_values("period", kind="stable", ignore_index=True)
    value = np.empty(len(links))
    for key, rows in links.groupby(_KEY).indices.items():
        value[rows] = chain(links["link"].to_numpy()[rows], start_values.get(key))

    # The interval also covers the gap between the chained value and the level that the period's own fit estimates.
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


def _with_catch_up_of_published(calendar: Calendar, links: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """Adds a catch-up that closes the gap between the final values and the anchored `path` of log levels.

    There is such a gap if, for example, the final values were published before the series switched to anchoring.
    """
    final = published.assign(period=calendar.period_of(to_days(published["start"])))
    links = links.sort_values("period", kind="stable").merge(final[[*_KEY, "period", "value"]], how="left")
    last_final = final["period"].max()
    is_later = links["period"] > last_final
    by_index = [links[name] for name in _KEY]

    # The final values and the path may have different bases, so they are compared from the first period that both have.
    off_path = pd.Series(np.log(links.pop("value") / 100) - links["path"])
    first_off_path = off_path.groupby(by_index).transform("first")
    latest_off_path = off_path.groupby(by_index).transform("last")
    gap = _zero_if_negligible(first_off_path - latest_off_path)
    share = catch_up_share(calendar)
    periods_of_catch_up = (links["period"] - last_final - 1).clip(lower=0)
    catch_up = (gap * share * (1 - share) ** periods_of_catch_up).where(is_later, 0.0)

    # An index without final values has its base in its first later period.
    first_later_path = links["path"].where(is_later).groupby(by_index).transform("first")
    base_shift = _zero_if_negligible(first_off_path.fillna(-first_later_path))
    return links.assign(
        link=links["link"] + catch_up, catch_up=links["catch_up"] + catch_up, level=links["level"] + base_shift
    )


def _zero_if_negligible(gaps: pd.Series) -> pd.Series:
    return gaps.where(gaps.abs() > _NEGLIGIBLE_GAP, 0.0)


def in_reading_order(table: pd.DataFrame) -> pd.DataFrame:
    """Returns the table sorted by area, component and period, with the whole market first."""
    ranked = table.assign(is_area=table["area"] != WHOLE_MARKET)
    return ranked.sort_values(["is_area", "area", "component", "start"], ignore_index=True).drop(columns="is_area")


def as_dates(days: np.ndarray) -> np.ndarray:
    """Converts days since 1970-01-01 to the type of the index table's dates."""
    return days.astype("datetime64[D]").astype("datetime64[ms]")
