"""A link is the log change of an index on the period before. Every method ends in a table of links."""

import numpy as np
import pandas as pd

from ..core.sample import Sample

WHOLE_MARKET = "all"


def link_table(
    sample: Sample,
    area: str | pd.Series,
    link: np.ndarray,
    sales: np.ndarray,
    is_thin: np.ndarray,
    error: np.ndarray,
    level: np.ndarray | float = np.nan,
) -> pd.DataFrame:
    """Builds the link table for the estimated periods of a calibration window.

    Each array has one value for each of those periods. For several areas, it holds one area's values after another.

    Args:
        sample: The calibration's sales.
        area: The name of the area, or a Series with the area of each row.
        link: The log change on the period before.
        sales: The number of sales.
        is_thin: Whether the link rests on too little evidence. The sample's incomplete periods are always thin.
        error: The standard error of the log level.
        level: For a spliced method, the log level against the base in the period's own fit. The chained links drift
            away from it.

    Returns:
        A row for each area and period, for the component "property".
    """
    periods = np.resize(sample.window.estimated_periods, len(link))
    is_thin = is_thin | np.isin(periods, sample.incomplete_periods)
    return pd.DataFrame(
        {
            "area": area,
            "component": "property",
            "period": periods,
            "link": link,
            "error": error,
            "level": level,
            "sales": sales.astype(np.int64),
            "flag": flags_of(sales, is_thin),
        }
    )


def flags_of(sales: np.ndarray, is_thin: np.ndarray) -> np.ndarray:
    """Returns each row's flag: "imputed" if it has no sales, else "thin" if it is thin, and else ''."""
    return np.where(sales == 0, "imputed", np.where(is_thin, "thin", ""))


def market_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Returns the rows of a link or index table that are for whole properties in the whole market."""
    return table.loc[(table["area"] == WHOLE_MARKET) & (table["component"] == "property")]


def spliced_links(calibrations: list[pd.DataFrame]) -> pd.DataFrame:
    """Joins the link tables of consecutive calibrations.

    An area that a later calibration does not know moves with the market there, and is flagged as imputed.
    """
    tables = []
    earlier_areas = set()
    for links in calibrations:
        # An area that starts after the first calibration has another base than its fits, so their levels do not apply.
        is_from_start = links["area"].isin(calibrations[0]["area"])
        tables.append(links.assign(level=links["level"].where(is_from_start)))
        market = links.loc[links["area"] == WHOLE_MARKET]
        present_areas = set(links["area"])
        for area in sorted(earlier_areas - present_areas):
            tables.append(market.assign(area=area, error=np.nan, sales=0, flag="imputed"))
        earlier_areas |= present_areas
    return pd.concat(tables, ignore_index=True)


def links_between(levels: np.ndarray) -> np.ndarray:
    """Returns the links between log levels. A period without a level gets zero, and the next takes up the change."""
    links = np.zeros(len(levels))
    known = np.flatnonzero(~np.isnan(levels))
    links[known[1:]] = np.diff(levels[known])
    return links


def chain(links: np.ndarray, start: float | None = None) -> np.ndarray:
    """Returns index values, from 100 in the first period or onward from the previous period's value `start`.

    It multiplies once a period, so that chaining in pieces gives the same bits as chaining at once.
    """
    factors = np.exp(links)
    if start is None:
        return np.cumprod(np.append(100.0, factors[1:]))
    return np.cumprod(np.append(start, factors))[1:]
