"""Outliers by Cook's distance, one period at a time.

Each period's sales are judged in a regression of log price on the characteristics and a rough location. That
regression also reads the periods just before, until it has `WINDOW_SALES` sales.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np

from ...core.regression import dummies, quick_basis
from ...core.robust_fit import fit_robustly
from ...core.sample import Sample
from ...core.storable import Storable

WINDOW_SALES = 1000  # in fewer, a gross error inflates the variance enough to hide itself
_LARGEST_REGRESSOR = 1000.0  # standard deviations; a wilder one would drown the others in rounding error
_CROWDED = "is_crowded"
_SIZES = ("floor_area", "lot_area", "appraisal")  # a method that reads these has them outside its characteristics


@dataclass(frozen=True)
class Verdict(Storable):
    """A verdict says which sales are outliers. Each array has a value for each sale that was judged."""

    is_outlier: np.ndarray
    distance: np.ndarray  # Cook's


@dataclass(frozen=True)
class RobustVerdict(Verdict):
    """A robust verdict also says how far each sale's log price lies from a fit that no crowd took part in."""

    residual: np.ndarray
    noise: np.ndarray  # the standard deviation of a sale around the fit
    fit_error: np.ndarray  # the standard error of the fit at each sale


@dataclass(frozen=True)
class OutlierRule:
    """An outlier's Cook's distance exceeds `cooks_limit` / sales, and its studentised residual `residual_limit`.

    Both must hold, because influence alone would remove unusual houses at fair prices.
    """

    cooks_limit: float
    residual_limit: float
    is_robust: bool  # whether the regression leaves out gross errors and crowds

    def judge(self, sales: Sample, period: int) -> Verdict:
        """Returns the verdict on the sales of one period, from a regression on all the given sales."""
        if self.is_robust:
            return self._judge_robustly(sales, period)
        distance, residual = cooks_distances(regressors_of(sales), sales.log_price)
        is_outlier = (distance > self.cooks_limit / len(sales)) & (np.abs(residual) > self.residual_limit)
        judged = sales.rows(period, period)
        return Verdict(is_outlier[judged], distance[judged])

    def _judge_robustly(self, sales: Sample, period: int) -> RobustVerdict:
        """A sale outside the fit is judged as if it alone were added to it."""
        regressors = regressors_of(sales)
        np.clip(regressors, -_LARGEST_REGRESSOR, _LARGEST_REGRESSOR, out=regressors)
        fit = fit_robustly(regressors, sales.log_price, sales.period, sales.auxiliary(_CROWDED) == 0)
        judged = sales.rows(period, period)
        leverage = fit.leverage(regressors[judged])
        residual = fit.residuals[judged]
        variance_factor = np.where(fit.is_fitted[judged], np.maximum(1 - leverage, 1e-8), 1 + leverage)
        studentised = residual / (fit.spread * np.sqrt(variance_factor))
        distance = studentised**2 * leverage / np.where(fit.is_fitted[judged], variance_factor, 1) / max(fit.rank, 1)
        # A gross error needs no influence to be an outlier, since many of them have it together.
        has_weight = fit.is_gross[judged] | (distance > self.cooks_limit / len(sales))
        is_outlier = has_weight & (np.abs(studentised) > self.residual_limit)
        noise = np.full(len(residual), fit.spread)
        return RobustVerdict(is_outlier, distance, residual, noise, noise * np.sqrt(leverage))


Spans = dict[int, tuple[int, int]]  # by period to judge: the first and the last period that its regression reads
JudgePeriods = Callable[[OutlierRule, Sample, Spans], dict[int, Verdict]]  # such as `judge_periods`, or a cache of it


def judge_periods(rule: OutlierRule, sample: Sample, spans: Spans) -> dict[int, Verdict]:
    """Returns the verdict on each of the periods."""
    return {period: rule.judge(sample.between(*span), period) for period, span in spans.items()}


def find_outliers(
    sample: Sample, cooks_limit: float, residual_limit: float, judge: JudgePeriods = judge_periods
) -> Verdict:
    """Returns the verdict on every sale, by Cook's distance in a least-squares fit."""
    is_outlier = np.zeros(len(sample), dtype=bool)
    distance = np.zeros(len(sample))
    spans = {period: sample.trailing(period, 1, WINDOW_SALES) for period in sample.periods_with_sales}
    for period, verdict in judge(OutlierRule(cooks_limit, residual_limit, is_robust=False), sample, spans).items():
        rows = sample.rows(period, period)
        is_outlier[rows] = verdict.is_outlier
        distance[rows] = verdict.distance
    return Verdict(is_outlier, distance)


def find_outliers_robustly(
    sample: Sample, is_crowded: np.ndarray, cooks_limit: float, residual_limit: float, judge: JudgePeriods
) -> RobustVerdict:
    """Returns the verdict on every sale, by Cook's distance in a fit without gross errors and crowds.

    `is_crowded` marks the sales of a crowd: unusually many at one place or on one day.
    """
    # The marks travel in the sample, so that they are part of the key under which a verdict is cached.
    sample = replace(
        sample,
        auxiliary_names=(*sample.auxiliary_names, _CROWDED),
        auxiliary_variables=np.column_stack([sample.auxiliary_variables, is_crowded]),
    )
    uncrowded = replace(sample, period=sample.period[~is_crowded])  # Only its periods are read.
    spans = {period: uncrowded.trailing(period, 1, WINDOW_SALES) for period in sample.periods_with_sales}
    verdicts = judge(OutlierRule(cooks_limit, residual_limit, is_robust=True), sample, spans).values()
    names = [field.name for field in fields(RobustVerdict)]
    return RobustVerdict(*(np.concatenate([getattr(verdict, name) for verdict in verdicts]) for name in names))


def cooks_distances(regressors: np.ndarray, response: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns Cook's distances and studentised residuals; both are zero for a sale that is fitted exactly."""
    basis = quick_basis(regressors)
    count, rank = basis.shape
    leverage = (basis**2).sum(axis=1)
    residuals = response - basis @ (basis.T @ response)
    variance = residuals @ residuals / max(count - rank, 1)
    variance_factor = np.where((leverage < 1 - 1e-8) & (variance > 1e-20), 1 - leverage, np.inf)
    studentised = residuals / np.sqrt(max(variance, 1e-20) * variance_factor)
    return studentised**2 * leverage / variance_factor / rank, studentised


def regressors_of(sales: Sample) -> np.ndarray:
    """Returns the outlier regression's columns: a constant, a trend, the characteristics and a rough location."""
    columns = [np.ones(len(sales)), (sales.day - sales.day.mean()) / 365, sales.characteristics]
    columns += [np.log(sales.auxiliary(name)) for name in sales.auxiliary_names if name in _SIZES]
    if len(np.unique(sales.area)) <= len(sales) / 10:
        columns.append(dummies(sales.area))
    is_located = ~np.isnan(sales.places[:, 0])
    if is_located.sum() >= 100:
        centred = np.nan_to_num(sales.places - sales.places[is_located].mean(axis=0))
        scaled = centred / max(centred.std(), 1.0)
        columns += [scaled, scaled**2, scaled.prod(axis=1), is_located]
    return np.column_stack(columns)


def as_judged(sample: Sample, by_arrival: bool) -> tuple[Sample, np.ndarray]:
    """Returns the sample with each sale under the period in which it is judged, and the rows in that order.

    A verdict may rest only on what was known when the sale was first used, or later runs would change it.
    """
    if not by_arrival:
        return sample, np.arange(len(sample))
    trained_through = sample.window.trained_through
    period = np.where(sample.arrival <= trained_through, np.minimum(sample.period, trained_through), sample.arrival)
    if np.array_equal(period, sample.period):
        return sample, np.arange(len(sample))
    order = np.argsort(period, kind="stable")
    return replace(sample, period=period).take(order), order
