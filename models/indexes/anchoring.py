"""Anchoring: a chain of values that are never revised, and that makes up for what earlier ones got wrong.

Each calibration estimates its past again, from sales that are complete by then. That gives the best present estimate
of the level against the base. The published index moves by the new links, plus a catch-up that closes its gap to that
level.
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
    """Returns the links to publish, from the tables of consecutive calibrations.

    Anchored links include their `catch_up`, and have the `path` of log levels that they add up to.
    """
    if "is_published" not in calibrations[0]:
        return spliced_links(calibrations)
    chains: dict[tuple[str, str], _Chain] = {}
    parts: list[_Rows] = []
    for links in calibrations:
        columns = {str(name): values.to_numpy() for name, values in links.items()}
        own = {
            key: _Estimate.of(_taken(columns, rows)) for key, rows in links.groupby(_KEY, sort=False).indices.items()
        }
        markets = {}
        for key, estimate in own.items():
            area, component = cast(tuple[str, str], key)
            chain = chains.setdefault((area, component), _Chain(calendar))
            rows = chain.extend(estimate, own[WHOLE_MARKET, component], is_area=area != WHOLE_MARKET)
            markets |= {component: rows} if area == WHOLE_MARKET else {}
            parts.append(rows)
        for area, component in sorted(chains.keys() - own.keys()):
            parts.append(_with(chains[area, component].follow(markets[component]), area=area))
    names = [name for name in parts[0] if name not in ("is_published", "starts_with_sales")]
    table = pd.DataFrame({name: np.concatenate([rows[name] for rows in parts]) for name in names})
    return table.astype(dict.fromkeys([*_KEY, "flag"], "str"))


def _taken(rows: _Rows, positions: Any) -> _Rows:
    return {name: values[positions] for name, values in rows.items()}


def _with(rows: _Rows, **columns: Any) -> _Rows:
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
        self.base: int | None = None
        self.published = 0.0  # the latest log level
        self.earlier: _Estimate | None = None  # the last calibration's view, with its levels against the base
        self.base_error, self.base_correlation = np.nan, 1.0
        self.empty_periods = 0

    def extend(self, estimate: _Estimate, market: _Estimate, is_area: bool) -> _Rows:
        """Returns the rows that the calibration publishes."""
        start, is_new = estimate.start, self.base is None
        if is_new:
            start = self._first_position(estimate) if is_area else start
            self.base = int(estimate.periods[start])
        levels = estimate.levels + self._offset(estimate)
        self.earlier = replace(estimate, levels=levels)
        links, catch_up = estimate.rows["link"][start:].copy(), np.zeros(len(levels) - start)
        path, share = np.zeros(len(links)), catch_up_share(self.calendar)
        links[0] *= not is_new
        for number in range(is_new, len(links)):
            at = start + number
            # An imputed value claimed nothing, so the first sales after it owe it no smoothness.
            was_empty = not market.sales[at - 1] or 4 * self.empty_periods >= self.calendar.per_year
            gap = levels[at - 1] - self.published
            if abs(gap) > 1e-12:
                catch_up[number] = gap * (1 if was_empty and estimate.sales[at] else share)
            path[number] = self.published = self.published + links[number] + catch_up[number]
            self.empty_periods = 0 if estimate.sales[at] else self.empty_periods + 1
        rows = _taken(estimate.rows, slice(start, None))
        rows = _with(rows, link=links + catch_up, catch_up=catch_up, path=path, level=levels[start:])
        return self._with_base_error(rows, is_new)

    def follow(self, market: _Rows) -> _Rows:
        """Returns rows that move with the market's, for an area that the calibration does not know."""
        path = self.published + market["link"].cumsum()
        self.published, self.empty_periods = path[-1], self.empty_periods + len(path)
        return _with(market, path=path, level=path, error=np.nan, level_error=np.nan, sales=0, flag="imputed")

    def _first_position(self, estimate: _Estimate) -> int:
        """Returns where an area's index starts: with the market's, unless its first sale comes over a quarter later."""
        first_sale = int((estimate.sales > 0).argmax())
        is_late = estimate.rows["starts_with_sales"][0] and 4 * first_sale >= self.calendar.per_year
        return max(estimate.start, first_sale if is_late else 0)

    def _offset(self, estimate: _Estimate) -> float:
        """Returns what puts the estimate's levels against the base.

        Once the base lies before the calibration window, the levels are matched to those of the calibration before.
        That is done in periods whose sales were complete for both, since early registrations are no fair sample.
        """
        assert self.base is not None
        if self.base >= estimate.periods[0]:
            return -float(estimate.levels[self.base - estimate.periods[0]])
        earlier = self.earlier
        assert earlier
        periods, own, other = np.intersect1d(estimate.periods, earlier.periods, return_indices=True)
        weights, gaps = (
            np.minimum(estimate.sales[own], earlier.sales[other]),
            earlier.levels[other] - estimate.levels[own],
        )
        trained_until = earlier.periods[earlier.start]
        for until in (trained_until - self.calendar.per_year, estimate.periods[estimate.start]):
            if weights[is_complete := periods < until].any():
                # The median, in case some of these periods have been corrected since.
                return float(np.quantile(gaps[is_complete], 0.5, weights=weights[is_complete], method="inverted_cdf"))
        return self.published - estimate.levels[estimate.start - 1]

    def _with_base_error(self, rows: _Rows, is_new: bool) -> _Rows:
        """Turns errors of the level alone, which come with their persistence, into errors against the base."""
        own, persistence = rows["error"], rows["persistence"].copy()
        if np.isnan(persistence).all():
            return _with(rows, level_error=np.nan)
        if is_new:
            self.base_error, persistence[0] = own[0], 1.0
        correlation = np.cumprod(np.append(self.base_correlation, persistence))[1:]
        self.base_correlation = correlation[-1]
        return _with(rows, level_error=own, error=change_errors(own, self.base_error, correlation))
