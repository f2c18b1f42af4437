"""Hedonic imputation from a plain regression in each period."""

from ..imputation import Pricer
from ..period_fits import HedonicFitter, PeriodPricer
from ..sample import Arrays, Sample
from .base import Fitted, ImputationMethod


class PeriodByPeriod(ImputationMethod):
    """A method whose periods do not depend on each other."""

    @property
    def fit_settings(self) -> tuple[object, ...]:
        return self.fitter, self.chained

    def windows(self, sample: Sample) -> dict[int, tuple[int, int]]:
        windows = super().windows(sample)
        needed_from = sample.latest_with_sales(sample.span.serves_from - 1)
        base = None if self.chained else min(windows)
        return {period: window for period, window in windows.items() if period >= needed_from or period == base}

    def pricer(self, sample: Sample, fitted: Fitted, states: Arrays) -> Pricer:
        return PeriodPricer(sample, fitted.periods)


class Ols(PeriodByPeriod):
    @property
    def fitter(self) -> HedonicFitter:
        return HedonicFitter()
