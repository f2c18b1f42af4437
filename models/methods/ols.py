"""Hedonic imputation from a plain regression in each period."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pydantic import model_validator

from ..core.diagnostic_tables import COEFFICIENTS, Tables, coefficient_table
from ..core.sample import Sample
from ..hedonic.coefficients import slope_standard_errors
from ..hedonic.period_fits import HedonicFitter, PeriodFit, PeriodPricer
from ..indexes.pricer import Pricer
from ..preparation.screening import Screen
from .base import FixedBasketMethod, ImputationMethod
from .fitting import Fitted


class PeriodByPeriod(ImputationMethod):
    """A method whose periods do not depend on each other."""

    tables = {"periods": "How far the log prices lie from their own period's fit."} | COEFFICIENTS

    def windows(self, sample: Sample) -> dict[int, tuple[int, int]]:
        windows = super().windows(sample)
        needed_from = sample.latest_with_sales(sample.window.estimated_periods.start - 1)
        base = None if self.chained else min(windows)
        return {period: window for period, window in windows.items() if period >= needed_from or period == base}

    def pricer(self, sample: Sample, fitted: Fitted, states: None) -> Pricer:
        return PeriodPricer(sample, fitted.periods)

    def diagnostics(self, sample: Sample, fitted: Fitted, states: None) -> Tables:
        fits = _published(sample, fitted)
        rows = [
            (sample.calendar.label(period), len(sample.at(period)), fit.variance**0.5) for period, fit in fits.items()
        ]
        return {
            "periods": pd.DataFrame(rows, columns=["period", "sales", "rmse"]),
            "coefficients": coefficient_table(sample, {period: fit.slopes for period, fit in fits.items()}),
        }

    def coefficients(self, sample: Sample, fitted: Fitted, states: None) -> pd.DataFrame:
        fits = _published(sample, fitted)
        errors = {}
        for period, fit in fits.items():
            sales = sample.at(period)
            is_borrowed = np.abs(fit.unidentified).sum(axis=1) > 1e-6
            errors[period] = np.where(
                is_borrowed, np.nan, slope_standard_errors(sales, fit.slopes, fit.location(sales.places))
            )
        return coefficient_table(sample, {period: fit.slopes for period, fit in fits.items()}, errors)


def _published(sample: Sample, fitted: Fitted) -> dict[int, PeriodFit]:
    return {period: fit for period, fit in sorted(fitted.periods.items()) if period in sample.window.published_periods}


class Ols(FixedBasketMethod, PeriodByPeriod):
    """Hedonic imputation from each period's least-squares regression of log price on the characteristics."""

    takes_weights = True
    measures_distances = False

    @model_validator(mode="before")
    @classmethod
    def _as_in_the_textbooks(cls, settings: dict[str, Any]) -> dict[str, Any]:
        """Gives a named formula its own baskets. With a fixed one, Laspeyres and Paasche would be the same index."""
        return {"basket": "period"} | settings if "formula" in settings else settings

    @property
    def screen(self) -> Screen:
        # Without their own dummies, areas would differ only in the houses that they hold.
        return replace(super().screen, needs=("area",), area_dummies=True) if self.by_area else super().screen

    @property
    def fitter(self) -> HedonicFitter:
        return HedonicFitter()
