"""How far a series is from the true index, estimated without knowing that index.

The series from one half of the sales and the benchmark index from the other half have independent errors. So their
mean squared gap, minus the benchmark's sampling variance, estimates the mean squared error of the series. The estimate
is made both ways round, and the variance that halving adds to the series is subtracted. The result is the mean over the
periods of

    (S - B)² - v + 2 s b

where S is the mean of the two halves' series and B is the mean of their benchmarks, s and b are half the differences
between the halves, and v is the variance of B. A further term b² - v has a mean of zero, and is left out because it
adds only noise. Efron, "The estimation of prediction error: covariance penalties and cross-validation", gives the
general form.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

SCORES = ["true_error", "true_error_lower", "true_error_upper", "true_error_p_value"]
FEWEST_PERIODS = 6
_FEWEST_SALES = 3  # of a period in each half


@dataclass(frozen=True)
class SquaredErrors:
    """These are unbiased but noisy estimates of a series' squared error, in logs, in each period."""

    terms: pd.Series  # the estimates, by period
    weights: pd.Series  # each period's weight in their mean

    @classmethod
    def of(cls, series: Sequence[pd.Series], benchmarks: Sequence[pd.DataFrame]) -> "SquaredErrors | None":
        """Estimates the squared errors from two halves of the sales.

        Args:
            series: The series' log levels by period, for each of the two halves.
            benchmarks: The table of `benchmark_index` for each half, in the same order.

        Returns:
            The estimates, or None if too few periods have both indexes and enough sales in both halves.
        """
        halves = [benchmark.assign(series=levels) for levels, benchmark in zip(series, benchmarks, strict=True)]
        sales_by_half = pd.concat([half.dropna()["sales"] for half in halves], axis=1)
        sales = sales_by_half.dropna().min(axis=1).sort_index()
        sales = sales.loc[sales >= _FEWEST_SALES]
        if len(sales) < FEWEST_PERIODS:
            return None
        weights = sales.clip(upper=sales.median())  # a thin period counts less, since it adds more noise than evidence

        def centred(values: pd.Series) -> pd.Series:
            return values - np.average(values, weights=weights)

        first_half = halves[0].loc[sales.index]
        second_half = halves[1].loc[sales.index]
        mean = (first_half + second_half) / 2
        half_difference = (first_half - second_half) / 2
        squared_gap = centred(mean["series"] - mean["level"]) ** 2
        benchmark_variance = mean["variance"] / 2
        covariance = centred(half_difference["series"]) * centred(half_difference["level"])
        return cls(squared_gap - benchmark_variance + 2 * covariance, weights)

    @property
    def mean(self) -> float:
        """The mean squared error. Noise can take it below zero."""
        return float(np.average(self.terms, weights=self.weights))

    @property
    def standard_error(self) -> float:
        """The standard error of `mean`."""
        # The errors themselves change slowly, so the steps from period to period show the noise.
        variances = (self.terms.diff() ** 2 / 2).bfill()
        return float(np.sqrt((self.weights**2 * variances).sum()) / self.weights.sum())

    @property
    def degrees_of_freedom(self) -> float:
        """The degrees of freedom of `standard_error`."""
        return 2 * (len(self.terms) - 1) / 3

    def scores(self) -> dict[str, float]:
        """Returns the root mean squared error, and the 95% limits of its sampling noise. All are at least zero."""
        margin = stdtrit(self.degrees_of_freedom, 0.975) * self.standard_error
        squares = {
            "true_error": self.mean,
            "true_error_lower": self.mean - margin,
            "true_error_upper": self.mean + margin,
        }
        return {name: np.sqrt(np.maximum(square, 0)) for name, square in squares.items()}

    def p_value(self, other: "SquaredErrors", is_paired: bool) -> float:
        """Tests whether two series have the same mean squared error.

        Args:
            other: The squared errors of the other series.
            is_paired: Whether the two series have the same periods, so that they can be compared period by period.
                With too few periods in common, the test treats them as independent all the same.

        Returns:
            The two-sided p-value of a t-test.
        """
        gap = self.mean - other.mean
        standard_error = np.hypot(self.standard_error, other.standard_error)
        if is_paired:
            differences = (self.terms - other.terms).dropna()
            if len(differences) >= FEWEST_PERIODS:
                paired = SquaredErrors(differences, self.weights.loc[differences.index])
                gap = paired.mean
                standard_error = paired.standard_error
        if not standard_error:
            return 0.0 if gap else 1.0
        degrees_of_freedom = min(self.degrees_of_freedom, other.degrees_of_freedom)
        return float(2 * stdtr(degrees_of_freedom, -abs(gap) / standard_error))
