"""How far a series is from the true index, estimated without knowing that index.

A series on one half of the sales and the benchmark index on the other have independent errors. So their mean squared
gap, less the benchmark's sampling variance, estimates the series' mean squared error. Both ways round, and less the
variance that halving adds to the series, that is the mean over the periods of

    (S - B)² - v + 2 s b

where S and B are the means of the two halves' series and benchmarks, s and b half their differences, and v the
variance of B. A term b² - v has mean zero, and is left out as noise. Efron, "The estimation of prediction error:
covariance penalties and cross-validation", gives the general form.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

SCORES = ["true_error", "true_error_lower", "true_error_upper", "true_error_p_value"]
FEWEST_PERIODS, _FEWEST_SALES = 6, 3


@dataclass(frozen=True)
class SquaredErrors:
    """Holds an unbiased but noisy estimate of a series' squared error in each period, and the periods' weights."""

    terms: pd.Series
    weights: pd.Series

    @classmethod
    def of(cls, series: Sequence[pd.Series], benchmarks: Sequence[pd.DataFrame]) -> "SquaredErrors | None":
        """Takes the log levels and the benchmark index of each half. It returns None if few periods have both."""
        one, other = (own.assign(series=levels) for levels, own in zip(series, benchmarks, strict=True))
        sales = pd.concat([one.dropna()["sales"], other.dropna()["sales"]], axis=1).dropna().min(axis=1).sort_index()
        if len(sales := sales.loc[sales >= _FEWEST_SALES]) < FEWEST_PERIODS:
            return None
        weights = sales.clip(upper=sales.median())  # a thin period would add more noise than evidence
        one, other = one.loc[sales.index], other.loc[sales.index]

        def centred(values: pd.Series) -> pd.Series:
            return values - np.average(values, weights=weights)

        mean, half_gap = (one + other) / 2, (one - other) / 2
        covariance = centred(half_gap["series"]) * centred(half_gap["level"])
        return cls(centred(mean["series"] - mean["level"]) ** 2 - mean["variance"] / 2 + 2 * covariance, weights)

    @property
    def mean(self) -> float:
        """The mean squared error, which noise can take below zero."""
        return float(np.average(self.terms, weights=self.weights))

    @property
    def standard_error(self) -> float:
        # The errors themselves change slowly, so the steps from period to period show the noise.
        steps = (self.terms.diff() ** 2 / 2).bfill()
        return float(np.sqrt((self.weights**2 * steps).sum()) / self.weights.sum())

    @property
    def freedom(self) -> float:
        return 2 * (len(self.terms) - 1) / 3

    def scores(self) -> dict[str, float]:
        """Returns the root mean squared error, and the 95% limits of its sampling noise."""
        margin = stdtrit(self.freedom, 0.975) * self.standard_error
        return dict(zip(SCORES, np.sqrt(np.maximum(self.mean + margin * np.array([0, -1, 1]), 0)), strict=False))

    def p_value(self, other: "SquaredErrors", is_paired: bool) -> float:
        """Returns the chance of so large a gap between two series that are equally good."""
        gap, error = self.mean - other.mean, np.hypot(self.standard_error, other.standard_error)
        if is_paired and len(terms := (self.terms - other.terms).dropna()) >= FEWEST_PERIODS:
            paired = SquaredErrors(terms, self.weights.loc[terms.index])
            gap, error = paired.mean, paired.standard_error
        return float(2 * stdtr(min(self.freedom, other.freedom), -abs(gap) / error)) if error else float(not gap)
