"""Hedonic repricing: the mean price, over the mean of what the same houses would have cost in a reference year."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.diagnostic_tables import COEFFICIENTS, Tables, coefficient_table
from ..core.periods import to_date
from ..core.regression import within_regression
from ..core.sample import Sample
from ..hedonic.coefficients import slope_standard_errors
from ..indexes.links import WHOLE_MARKET, link_table, links_between
from ..indexes.refitting import market_and_areas, sales_by_period
from .base import LinkMethod
from .fitting import Fitted


class Repricing(LinkMethod):
    """Each period's geometric mean price, over that of its houses at the characteristic prices of the first year."""

    takes_weights = has_noisy_areas = True
    measures_distances = False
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
            for linked, slopes, _ in references:
                own = slice(linked.start - window.first, linked.stop - window.first)
                links[own] = links_between(_levels(sales, slopes, periods))[own]
            unknown = np.full(len(periods), np.nan)
            tables.append(
                link_table(sample, name, links[kept], counts[kept], counts[kept] < self.min_sales, unknown[kept])
            )
        return pd.concat(tables, ignore_index=True)

    def diagnostics(self, sample: Sample, fitted: Fitted, states: None) -> Tables:
        published, references = sample.window.published_periods, self._references(sample)
        slopes = {period: each for linked, each, _ in references for period in linked if period in published}
        return {"coefficients": coefficient_table(sample, slopes)}

    def coefficients(self, sample: Sample, fitted: Fitted, states: None) -> pd.DataFrame:
        slopes, errors = {}, {}
        for linked, own, sales in self._references(sample):
            if published := [period for period in linked if period in sample.window.published_periods]:
                slopes |= dict.fromkeys(published, own)
                errors |= dict.fromkeys(published, slope_standard_errors(sales, own))
        return coefficient_table(sample, slopes, errors)

    def _references(self, sample: Sample) -> list[tuple[range, np.ndarray, Sample]]:
        """Returns runs of periods, each with the characteristic prices of its links and the sales behind those.

        What a reference year cannot identify, such as a later category, is borrowed from all the training periods.
        """
        training, calendar, window = sample.training(), sample.calendar, sample.window
        pooled = within_regression(
            training.characteristics, training.log_price, training.period, None, training.weights
        )[0]

        def prices_in(first: int, last: int) -> tuple[np.ndarray, Sample]:
            if len(sales := training.between(first, last)) <= 2 * len(pooled):
                return pooled, training
            sales = replace(sales, period=np.zeros(len(sales), dtype=int))
            slopes = within_regression(sales.characteristics, sales.log_price, sales.period, pooled, sales.weights)[0]
            return slopes, sales

        periods, opening = (
            np.arange(window.first, window.last + 1),
            prices_in(window.first, window.first + calendar.per_year - 1),
        )
        if not self.refit_yearly:
            return [(range(window.first, window.last + 1), *opening)]
        years = np.array([to_date(day).year for day in calendar.end(periods)])
        runs = [range(own[0], own[-1] + 1) for own in (periods[years == year] for year in np.unique(years))]
        references = [opening, *(prices_in(run[0], run[-1]) for run in runs[:-1])]
        return [(run, *reference) for run, reference in zip(runs, references, strict=True)]


def _levels(sales: Sample, slopes: np.ndarray, periods: range) -> np.ndarray:
    """Returns each period's mean log price net of the characteristics; NaN without sales."""
    weights, position = np.ones(len(sales)) if sales.weights is None else sales.weights, sales.period - periods.start
    # einsum, unlike BLAS, gives a row the same bits however many rows come with it.
    net = sales.log_price - np.einsum("ij,j->i", sales.characteristics, slopes)
    totals, counts = (np.bincount(position, each, len(periods)) for each in (weights * net, weights))
    return totals / np.where(counts > 0, counts, np.nan)
