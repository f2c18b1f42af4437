"""Hedonic repricing: the mean price, over the mean of what the same houses would have cost in a reference year."""

from dataclasses import replace
from typing import NamedTuple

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


class _Reference(NamedTuple):
    """Holds the characteristic prices of one reference year."""

    linked: range  # the periods whose links use them
    slopes: np.ndarray  # by characteristic
    sales: Sample  # that they were estimated from


class Repricing(LinkMethod):
    """Each period's geometric mean price, over that of its houses at the characteristic prices of the first year."""

    takes_weights = True
    has_noisy_areas = True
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
        window = sample.window
        periods = range(window.first, window.last + 1)
        estimated = slice(window.estimated_periods.start - window.first, None)
        names = [WHOLE_MARKET, *(sample.area_names if self.by_area else ())]
        references = self._references(sample)
        tables = []
        for name, sales in zip(names, market_and_areas(sample, len(names) - 1), strict=True):
            links = np.zeros(len(periods))
            for reference in references:
                linked = slice(reference.linked.start - window.first, reference.linked.stop - window.first)
                links[linked] = links_between(_levels(sales, reference.slopes, periods))[linked]
            counts = sales_by_period(sales.period, periods)[estimated]
            no_errors = np.full(len(counts), np.nan)
            tables.append(link_table(sample, name, links[estimated], counts, counts < self.min_sales, no_errors))
        return pd.concat(tables, ignore_index=True)

    def diagnostics(self, sample: Sample, fitted: Fitted, states: None) -> Tables:
        slopes = {
            period: reference.slopes
            for reference in self._references(sample)
            for period in reference.linked
            if period in sample.window.published_periods
        }
        return {"coefficients": coefficient_table(sample, slopes)}

    def coefficients(self, sample: Sample, fitted: Fitted, states: None) -> pd.DataFrame:
        slopes = {}
        errors = {}
        for reference in self._references(sample):
            if published := [period for period in reference.linked if period in sample.window.published_periods]:
                slopes |= dict.fromkeys(published, reference.slopes)
                errors |= dict.fromkeys(published, slope_standard_errors(reference.sales, reference.slopes))
        return coefficient_table(sample, slopes, errors)

    def _references(self, sample: Sample) -> list[_Reference]:
        """Returns the references that together link all periods of the sample.

        What a reference year cannot identify, such as a later category, is borrowed from all the training periods.
        """
        training = sample.training()
        calendar = sample.calendar
        window = sample.window
        pooled = within_regression(
            training.characteristics, training.log_price, training.period, None, training.weights
        ).slopes

        def reference(linked: range, reference_year: range) -> _Reference:
            sales = training.between(reference_year[0], reference_year[-1])
            if len(sales) <= 2 * len(pooled):
                return _Reference(linked, pooled, training)
            sales = replace(sales, period=np.zeros(len(sales), dtype=int))
            fit = within_regression(sales.characteristics, sales.log_price, sales.period, pooled, sales.weights)
            return _Reference(linked, fit.slopes, sales)

        first_year = range(window.first, window.first + calendar.per_year)
        if not self.refit_yearly:
            return [reference(range(window.first, window.last + 1), first_year)]
        periods = np.arange(window.first, window.last + 1)
        year_of_period = np.array([to_date(day).year for day in calendar.end(periods)])
        periods_by_year = (periods[year_of_period == year] for year in np.unique(year_of_period))
        years = [range(in_year[0], in_year[-1] + 1) for in_year in periods_by_year]
        return list(map(reference, years, [first_year, *years[:-1]]))


def _levels(sales: Sample, slopes: np.ndarray, periods: range) -> np.ndarray:
    """Returns each period's mean log price net of the characteristics; NaN without sales."""
    weights = np.ones(len(sales)) if sales.weights is None else sales.weights
    position = sales.period - periods.start
    # einsum, unlike BLAS, gives a row the same bits however many rows come with it.
    net_log_price = sales.log_price - np.einsum("ij,j->i", sales.characteristics, slopes)
    totals = np.bincount(position, weights * net_log_price, len(periods))
    total_weights = np.bincount(position, weights, len(periods))
    return totals / np.where(total_weights > 0, total_weights, np.nan)
