"""Anchoring keeps an index that is never revised close to the best present estimate of its level.

Within a calibration, a link leads from the last value as it was published to the best present estimate, so it already
makes up for that value's error. This module deals with the step from one calibration to the next. `index_table` closes
any gap that is left between the ledger's values and these links, as after a change of settings.

Each calibration estimates its past again, from sales that are complete by then. That gives the best present estimate
of the level against the base. The published index moves by the new links, plus a catch-up that closes a share of its
gap to that level. So an error in an earlier value does not last.
"""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from ..core.periods import Calendar
from .intervals import change_errors
from .links import WHOLE_MARKET, spliced_links

_CATCH_UP_YEARS = 0.25  # in which a gap falls to 37% of its size
_KEY = ["area", "component"]
_Rows = dict[str, np.ndarray]  # a table's columns; a DataFrame for each of thousands of areas would be slow


def catch_up_share(calendar: Calendar) -> float:
    """Returns the share of the remaining gap that each period closes."""
    return -float(np.expm1(-calendar.years / _CATCH_UP_YEARS))


def join_links(calendar: Calendar, calibrations: list[pd.DataFrame]) -> pd.DataFrame:
    """Joins the link tables of consecutive calibrations into the links to publish.

    Args:
        calendar: The series' calendar.
        calibrations: The link table of each calibration, in order. An anchored table also has rows for the periods
            that it only estimates again, and its column `is_published` marks the other rows. Tables without that
            column are spliced.

    Returns:
        A link for each area, component and period. An anchored link includes its `catch_up`, and the column `path`
        holds the log levels that the links add up to.
    """
    if "is_published" not in calibrations[0]:
        return spliced_links(calibrations)
    chains: dict[tuple[str, str], _Chain] = {}
    parts: list[_Rows] = []
    for links in calibrations:
        estimates = _estimates_by_index(links)
        market_rows = {}
        for (area, component), estimate in estimates.items():
            chain = chains.setdefault((area, component), _Chain(calendar))
            rows = chain.extend(estimate, estimates[WHOLE_MARKET, component], is_area=area != WHOLE_MARKET)
            if area == WHOLE_MARKET:
                market_rows[component] = rows
            parts.append(rows)
        for area, component in sorted(chains.keys() - estimates.keys()):
            rows = chains[area, component].follow(market_rows[component])
            parts.append(_with_columns(rows, area=area))
    names = [name for name in parts[0] if name not in ("is_published", "starts_with_sales")]
    table = pd.DataFrame({name: np.concatenate([rows[name] for rows in parts]) for name in names})
    return table.astype(dict.fromkeys([*_KEY, "flag"], "str"))


def _estimates_by_index(links: pd.DataFrame) -> dict[tuple[str, str], "_Estimate"]:
    """Splits one calibration's link table by area and component."""
    columns = {str(name): values.to_numpy() for name, values in links.items()}
    return {
        cast(tuple[str, str], key): _Estimate.of(_taken(columns, positions))
        for key, positions in links.groupby(_KEY, sort=False).indices.items()
    }


def _taken(rows: _Rows, positions: Any) -> _Rows:
    return {name: values[positions] for name, values in rows.items()}


def _with_columns(rows: _Rows, **columns: Any) -> _Rows:
    return rows | {name: np.broadcast_to(values, len(rows["period"])) for name, values in columns.items()}


@dataclass(frozen=True)
class _Estimate:
    """One index as one calibration sees it, by period."""

    rows: _Rows
    periods: np.ndarray
    levels: np.ndarray  # logs, up to a constant
    sales: np.ndarray
    start: int  # the position of the first period that the calibration publishes

    @classmethod
    def of(cls, rows: _Rows) -> "_Estimate":
        levels = np.append(0, rows["link"][1:].cumsum())
        return cls(rows, rows["period"], levels, rows["sales"], int(rows["is_published"].argmax()))


class _Chain:
    """One published index, as it is carried from calibration to calibration."""

    def __init__(self, calendar: Calendar) -> None:
        self.calendar = calendar
        self.base_period: int | None = None
        self.published_level = 0.0  # the latest one, in logs against the base
        self.previous_estimate: _Estimate | None = None  # of the last calibration, with its levels against the base
        self.base_error = np.nan  # the standard error of the base period's level
        self.base_correlation = 1.0  # between the errors of the latest level and of the base period's level
        self.empty_periods = 0  # since the latest period with sales

    def extend(self, estimate: _Estimate, market: _Estimate, is_area: bool) -> _Rows:
        """Returns the rows that the calibration publishes."""
        is_new = self.base_period is None
        start = self._first_position(estimate) if is_new and is_area else estimate.start
        if is_new:
            self.base_period = int(estimate.periods[start])
        levels = estimate.levels + self._offset_to_base(estimate)
        self.previous_estimate = replace(estimate, levels=levels)

        links = estimate.rows["link"][start:].copy()
        catch_up = np.zeros(len(links))
        path = np.zeros(len(links))
        share = catch_up_share(self.calendar)
        if is_new:
            links[0] *= 0  # the base period has no change
        for number in range(1 if is_new else 0, len(links)):
            position = start + number
            # Imputed values are no evidence, so the first sales after them close the whole gap at once.
            was_imputed = not market.sales[position - 1] or 4 * self.empty_periods >= self.calendar.per_year
            gap = levels[position - 1] - self.published_level
            if abs(gap) > 1e-12:
                catch_up[number] = gap * (1 if was_imputed and estimate.sales[position] else share)
            self.published_level = self.published_level + links[number] + catch_up[number]
            path[number] = self.published_level
            self.empty_periods = 0 if estimate.sales[position] else self.empty_periods + 1
        rows = _taken(estimate.rows, slice(start, None))
        rows = _with_columns(rows, link=links + catch_up, catch_up=catch_up, path=path, level=levels[start:])
        return self._with_base_error(rows, is_new)

    def follow(self, market: _Rows) -> _Rows:
        """Returns rows that move with the market's, for an area that the calibration does not know."""
        path = self.published_level + market["link"].cumsum()
        self.published_level = path[-1]
        self.empty_periods += len(path)
        return _with_columns(market, path=path, level=path, error=np.nan, level_error=np.nan, sales=0, flag="imputed")

    def _first_position(self, estimate: _Estimate) -> int:
        """Returns where an area's index starts: with the market's, unless its first sale comes over a quarter later."""
        first_sale = int((estimate.sales > 0).argmax())
        is_late = estimate.rows["starts_with_sales"][0] and 4 * first_sale >= self.calendar.per_year
        return max(estimate.start, first_sale if is_late else 0)

    def _offset_to_base(self, estimate: _Estimate) -> float:
        """Returns the constant to add to the estimate's levels, so that they are measured against the base.

        Once the base lies before the calibration window, the levels are matched to those of the previous calibration.
        That is done in periods whose sales were complete for both, because sales that are registered early may be
        cheaper or more expensive than the rest.
        """
        assert self.base_period is not None
        if self.base_period >= estimate.periods[0]:
            return -float(estimate.levels[self.base_period - estimate.periods[0]])
        previous = self.previous_estimate
        assert previous
        periods, in_current, in_previous = np.intersect1d(estimate.periods, previous.periods, return_indices=True)
        weights = np.minimum(estimate.sales[in_current], previous.sales[in_previous])
        gaps = previous.levels[in_previous] - estimate.levels[in_current]
        complete_before = previous.periods[previous.start] - self.calendar.per_year
        # If no complete period has sales, all periods before those that the estimate publishes are used.
        for stop in (complete_before, estimate.periods[estimate.start]):
            is_compared = periods < stop
            if weights[is_compared].any():
                # The median, in case some of these periods have been corrected since.
                return float(np.quantile(gaps[is_compared], 0.5, weights=weights[is_compared], method="inverted_cdf"))
        return self.published_level - estimate.levels[estimate.start - 1]

    def _with_base_error(self, rows: _Rows, is_new: bool) -> _Rows:
        """Turns standard errors of the level alone, which come with their persistence, into errors against the base."""
        level_errors = rows["error"]
        persistence = rows["persistence"].copy()
        if np.isnan(persistence).all():
            return _with_columns(rows, level_error=np.nan)
        if is_new:
            self.base_error = level_errors[0]
            persistence[0] = 1.0
        correlation = np.cumprod(np.append(self.base_correlation, persistence))[1:]
        self.base_correlation = correlation[-1]
        errors = change_errors(level_errors, self.base_error, correlation)
        return _with_columns(rows, level_error=level_errors, error=errors)
