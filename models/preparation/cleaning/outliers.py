"""Outliers by Cook's distance, one period at a time."""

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
    """A verdict says which of one period's sales are outliers."""

    is_outlier: np.ndarray
    distance: np.ndarray  # Cook's


@dataclass(frozen=True)
class RobustVerdict(Verdict):
    """A robust verdict also says how far each sale's log price lies from a fit that no crowd took part in."""

    residual: np.ndarray
    noise: np.ndarray  # the standard deviation of a sale around the fit
    fit_error: np.ndarray  # the standard error of the fit at each sale


# Gives the result of the function for a period and its window of sales, perhaps from a cache.
Recall = Callable[[int, Sample, Callable[[int, Sample], Verdict]], Verdict]


def cooks_distances(regressors: np.ndarray, response: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns Cook's distances and studentised residuals; both are zero for a sale that is fitted exactly."""
    basis = quick_basis(regressors)
    count, rank = basis.shape
    leverage = (basis**2).sum(axis=1)
    residuals = response - basis @ (basis.T @ response)
    variance = residuals @ residuals / max(count - rank, 1)
    slack = np.where((leverage < 1 - 1e-8) & (variance > 1e-20), 1 - leverage, np.inf)
    studentised = residuals / np.sqrt(max(variance, 1e-20) * slack)
    return studentised**2 * leverage / slack / rank, studentised


def find_outliers(
    sample: Sample, cooks_limit: float, residual_limit: float, recall: Recall | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Returns a mask of the outliers, and every sale's Cook's distance.

    An outlier's distance exceeds `cooks_limit` / sales, and its studentised residual `residual_limit`:
    influence alone would remove unusual houses at fair prices.
    """

    def judge(period: int, sales: Sample) -> Verdict:
        distance, residual = cooks_distances(regressors_of(sales), sales.log_price)
        suspect = (distance > cooks_limit / len(sales)) & (np.abs(residual) > residual_limit)
        own = sales.rows(period, period)
        return Verdict(suspect[own], distance[own])

    is_outlier, distances = np.zeros(len(sample), dtype=bool), np.zeros(len(sample))
    for period in sample.periods_with_sales:
        sales, rows = sample.between(*sample.trailing(period, 1, WINDOW_SALES)), sample.rows(period, period)
        verdict = recall(period, sales, judge) if recall else judge(period, sales)
        is_outlier[rows], distances[rows] = verdict.is_outlier, verdict.distance
    return is_outlier, distances


def find_outliers_robustly(
    sample: Sample, is_crowded: np.ndarray, cooks_limit: float, residual_limit: float, recall: Recall | None = None
) -> RobustVerdict:
    """Returns the verdict on every sale, by Cook's distance in a fit without gross errors and crowds.

    A sale outside the fit is judged as if it alone were added. A gross error needs no influence to be an outlier,
    since many of them have it together.
    """

    def judge(period: int, sales: Sample) -> Verdict:
        regressors, own = regressors_of(sales), sales.rows(period, period)
        np.clip(regressors, -_LARGEST_REGRESSOR, _LARGEST_REGRESSOR, out=regressors)
        fit = fit_robustly(regressors, sales.log_price, sales.period, sales.auxiliary(_CROWDED) == 0)
        leverage, residual = fit.leverage(regressors[own]), fit.residuals[own]
        slack = np.where(fit.is_fitted[own], np.maximum(1 - leverage, 1e-8), 1 + leverage)
        studentised = residual / (fit.spread * np.sqrt(slack))
        distance = studentised**2 * leverage / np.where(fit.is_fitted[own], slack, 1) / max(fit.rank, 1)
        has_weight = fit.is_gross[own] | (distance > cooks_limit / len(sales))
        is_outlier, noise = has_weight & (np.abs(studentised) > residual_limit), np.full(len(residual), fit.spread)
        return RobustVerdict(is_outlier, distance, residual, noise, noise * np.sqrt(leverage))

    # The crowds travel in the sample, so that they are part of the content by which a verdict is recalled.
    sample = replace(
        sample,
        auxiliary_names=(*sample.auxiliary_names, _CROWDED),
        auxiliary_variables=np.column_stack([sample.auxiliary_variables, is_crowded]),
    )
    ordinary, verdicts = replace(sample, period=sample.period[~is_crowded]), []  # only its periods are read
    for period in sample.periods_with_sales:
        sales = sample.between(*ordinary.trailing(period, 1, WINDOW_SALES))
        verdicts.append(recall(period, sales, judge) if recall else judge(period, sales))
    return RobustVerdict(*(np.concatenate([getattr(v, each.name) for v in verdicts]) for each in fields(RobustVerdict)))


def regressors_of(sales: Sample) -> np.ndarray:
    """Returns the outlier regression's columns: a constant, a trend, the characteristics and a rough location."""
    columns = [np.ones(len(sales)), (sales.day - sales.day.mean()) / 365, sales.characteristics]
    columns += [np.log(sales.auxiliary(name)) for name in sales.auxiliary_names if name in _SIZES]
    if len(np.unique(sales.area)) <= len(sales) / 10:
        columns.append(dummies(sales.area))
    located = ~np.isnan(sales.places[:, 0])
    if located.sum() >= 100:
        centred = np.nan_to_num(sales.places - sales.places[located].mean(axis=0))
        scaled = centred / max(centred.std(), 1.0)
        columns += [scaled, scaled**2, scaled.prod(axis=1), located]
    return np.column_stack(columns)


def as_judged(sample: Sample, by_arrival: bool) -> tuple[Sample, np.ndarray]:
    """Returns the sample with each sale under the period in which it is judged, and the rows in that order.

    A verdict may rest only on what was known when the sale was first used, or later runs would change it.
    """
    if not by_arrival:
        return sample, np.arange(len(sample))
    end = sample.window.trained_through
    period = np.where(sample.arrival <= end, np.minimum(sample.period, end), sample.arrival)
    if np.array_equal(period, sample.period):
        return sample, np.arange(len(sample))
    order = np.argsort(period, kind="stable")
    return replace(sample, period=period).take(order), order
