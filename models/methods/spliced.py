"""Methods that would revise their past: fitted once on the history, then refitted and spliced each period."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..links import WHOLE_MARKET, link_table, links_between
from ..sample import Arrays, Sample
from .base import Fitted, LinkMethod


@dataclass(frozen=True)
class SplicedFitter(ABC):
    by_area: bool
    window: int | None  # periods in each refit; None for all

    @abstractmethod
    def levels(self, sales: Sample, periods: range, appending: bool) -> tuple[np.ndarray, np.ndarray]:
        """Each period's log level, NaN where there is none, and its number of sales."""

    def calibrate(self, training: Sample) -> Arrays:
        return {"areas": np.array(len(training.area_names) if self.by_area else 0)}

    def windows(self, sample: Sample) -> dict[int, tuple[int, int]]:
        span, windows = sample.span, {}
        if span.is_history:
            windows[span.trained_through] = (span.first, span.trained_through)
        groups = self._groups(sample, len(sample.area_names) if self.by_area else 0)
        for period in sample.periods_with_sales:
            if period > span.trained_through:
                starts = [self._window_start(group, period) for group in groups if len(group.at(period))]
                windows[period] = (min(starts), period)
        return windows

    def fit(self, window: Sample, period: int, calibration: Arrays) -> Arrays:
        """Links and sales, groups × periods: of the whole history, or of one appended period."""
        appending = period > window.span.trained_through
        links, counts = [], []
        for group in self._groups(window, int(calibration["areas"])):
            first = self._window_start(group, period) if appending and len(group) else window.span.first
            levels, sales = self.levels(group.between(first, period), range(first, period + 1), appending)
            kept = slice(-1 if appending else 0, None)
            links.append(links_between(levels)[kept])
            counts.append(np.where(np.isnan(levels), 0, sales)[kept])
        return {"links": np.array(links), "sales": np.array(counts)}

    def _window_start(self, sales: Sample, period: int) -> int:
        if self.window is None:
            return sales.span.first
        return max(sales.span.first, min(period - self.window + 1, sales.latest_with_sales(period - 1)))

    def _groups(self, sales: Sample, areas: int) -> list[Sample]:
        return [sales, *(sales.take(sales.area == code) for code in range(areas))]


class SplicedMethod(LinkMethod):
    def links(self, sample: Sample, fitted: Fitted) -> pd.DataFrame:
        areas = [WHOLE_MARKET, *(sample.area_names if self.by_area else ())]
        links, sales = np.zeros((2, len(areas), len(sample.span.served)))
        for period, fit in fitted.periods.items():
            stop = period - sample.span.serves_from + 1
            columns = slice(stop - fit["links"].shape[1], stop)
            links[:, columns], sales[:, columns] = fit["links"], fit["sales"]
        tables = [
            link_table(sample, area, link, count, count < self.min_sales)
            for area, link, count in zip(areas, links, sales, strict=True)
        ]
        return pd.concat(tables, ignore_index=True)


def sales_by_period(sold: np.ndarray, periods: range) -> np.ndarray:
    return np.bincount(sold - periods.start, minlength=len(periods))
