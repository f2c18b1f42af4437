"""Links: each period's log change on the one before. Every method ends in a table of them."""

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
    """Returns one area's links into the window's estimated periods. `error` is the standard error of the log level.

    With a Series of areas, it returns those of one area after another. A spliced method gives the `level` of the
    period's own fit, against the base, which the chain will depart from.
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
    return np.where(sales == 0, "imputed", np.where(is_thin, "thin", ""))


def market_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Returns the rows of a link or index table that are for whole properties in the whole market."""
    return table.loc[(table["area"] == WHOLE_MARKET) & (table["component"] == "property")]


def spliced_links(calibrations: list[pd.DataFrame]) -> pd.DataFrame:
    """Joins all calibrations' links. An area that a later one no longer knows moves with the market, flagged."""
    tables, areas = [], set()
    for links in calibrations:
        market, present = links.loc[links["area"] == WHOLE_MARKET], set(links["area"])
        lost = (market.assign(area=area, error=np.nan, sales=0, flag="imputed") for area in sorted(areas - present))
        # An area that starts later has another base than its fits.
        from_start = links["area"].isin(calibrations[0]["area"])
        tables += [links.assign(level=links["level"].where(from_start)), *lost]
        areas |= present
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
