"""Hedonic repricing: the mean price, over the mean of what the same houses would have cost in a reference year."""

import numpy as np
import pandas as pd

from ..core.diagnostic_tables import COEFFICIENTS, Tables, coefficient_table
from ..core.periods import to_date
from ..core.regression import within_regression
from ..core.sample import Sample
from ..indexes.links import WHOLE_MARKET, link_table, links_between
from ..indexes.refitting import market_and_areas, sales_by_period
from .base import LinkMethod
from .fitting import Fitted


class Repricing(LinkMethod):
    """Each period's geometric mean price, over that of its houses at the characteristic prices of the first year."""

    takes_weights = has_noisy_areas = True
    tables = COEFFICIENTS

    refit_yearly: bool = False
    """Whether each year's links use the characteristic prices of the year before, and not those of the first year."""

    @property
    def fitter(self) -> None:
        return None

    @property
    def memory_years(self) -> int | None:
        return super().memory_years if self.refit_yearly else None

    def links(self, sample: Sample, fitted: Fitted) -> pd.DataFrame:
        window, tables = sample.window, []
        periods, kept = range(window.first, window.last + 1), slice(window.estimated_periods.start - window.first, None)
        names, references = [WHOLE_MARKET, *(sample.area_names if self.by_area else ())], self._references(sample)
        for name, sales in zip(names, market_and_areas(sample, len(names) - 1), strict=True):
            counts, links = sales_by_period(sales.period, periods), np.zeros(len(periods))
            for linked, slopes in references:
                own = slice(linked.start - window.first, linked.stop - window.first)
                links[own] = links_between(_levels(sales, slopes, periods))[own]
            unknown = np.full(len(periods), np.nan)
            tables.append(
                link_table(sample, name, links[kept], counts[kept], counts[kept] < self.min_sales, unknown[kept])
            )
        return pd.concat(tables, ignore_index=True)

    def diagnostics(self, sample: Sample, fitted: Fitted, states: None) -> Tables:
        published, references = sample.window.published_periods, self._references(sample)
        slopes = {period: each for linked, each in references for period in linked if period in published}
        return {"coefficients": coefficient_table(sample, slopes)}

    def _references(self, sample: Sample) -> list[tuple[range, np.ndarray]]:
        """Returns runs of periods, each with the characteristic prices at which its links are made.

        What a reference year cannot identify, such as a later category, is borrowed from all the training periods.
        """
        training, calendar, window = sample.training(), sample.calendar, sample.window
        pooled = within_regression(
            training.characteristics, training.log_price, training.period, None, training.weights
        )[0]

        def prices_in(first: int, last: int) -> np.ndarray:
            if len(sales := training.between(first, last)) <= 2 * len(pooled):
                return pooled
            return within_regression(
                sales.characteristics, sales.log_price, np.zeros(len(sales)), pooled, sales.weights
            )[0]

        periods, opening = (
            np.arange(window.first, window.last + 1),
            prices_in(window.first, window.first + calendar.per_year - 1),
        )
        if not self.refit_yearly:
            return [(range(window.first, window.last + 1), opening)]
        years = np.array([to_date(day).year for day in calendar.end(periods)])
        runs = [range(own[0], own[-1] + 1) for own in (periods[years == year] for year in np.unique(years))]
        return list(zip(runs, [opening, *(prices_in(run[0], run[-1]) for run in runs[:-1])], strict=True))


def _levels(sales: Sample, slopes: np.ndarray, periods: range) -> np.ndarray:
    """Returns each period's mean log price net of the characteristics; NaN without sales."""
    weights, position = np.ones(len(sales)) if sales.weights is None else sales.weights, sales.period - periods.start
    # einsum, unlike BLAS, gives a row the same bits however many rows come with it.
    net = sales.log_price - np.einsum("ij,j->i", sales.characteristics, slopes)
    totals, counts = (np.bincount(position, each, len(periods)) for each in (weights * net, weights))
    return totals / np.where(counts > 0, counts, np.nan)
