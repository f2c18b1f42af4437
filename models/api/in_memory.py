"""A run's stages for one series, without a cache or workers."""

import datetime as dt
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..core.calibration_windows import CalibrationWindow, first_period, plan_windows
from ..core.diagnostic_tables import Tables, join_tables
from ..core.errors import InputError
from ..core.periods import Calendar, to_days
from ..core.sample import Arrays, Sample
from ..indexes.imputation import impute, imputed_links
from ..indexes.links import join_links
from ..methods import Fitted, Fitter, ImputationMethod, LinkMethod, Method
from ..methods.fitting import fit_windows
from ..preparation.screening import final_statuses
from ..repeat.pairs import with_pairs
from ..strata.aggregation import Calibration, aggregate
from ..strata.split import Split


def estimate(
    table: pd.DataFrame, method: Method, history_until: dt.date | str | None
) -> tuple[pd.DataFrame, pd.DataFrame, Tables]:
    """The links, each sale's fate, and the diagnostics."""
    if method.needs_stock or method.stratum_weights:
        raise InputError('basket = "stock" and stratum_weights read files, so they need a project.')
    links, statuses, tables, names, calibrations, samples = [], [], [], [], [], []
    for window, sales in _calibrations(table, method, history_until):
        split = Split.of(sales, window, method) if method.strata else None
        parts = {name: sales.loc[split.sales["stratum"] == name] for name in split.estimated} if split else {"": sales}
        samples, own_statuses = zip(*(_screened(part, method, window) for part in parts.values()), strict=True)
        fits = [(sample, *_fit_and_filter(sample, method)) for sample in samples]
        own_links = [_links(method, *fit) for fit in fits]
        tables += [method.diagnostics(*fit) for fit in fits]
        statuses.append(split.statuses(list(own_statuses)) if split else own_statuses[0])
        if split:
            calibrations.append(
                Calibration(window, dict(zip(parts, own_links, strict=True)), split.expenditure(statuses[-1]))
            )
            names += parts
        else:
            links += own_links
    unpaired, reasons = zip(*map(method.unpaired_sales, samples), strict=True)
    final, joined = final_statuses(statuses, np.concatenate(unpaired), reasons[0]), join_tables(tables, names)
    if not method.strata:
        return join_links(links), final, joined
    aggregated, contributions = aggregate(Calendar(method.frequency), calibrations, None, method.min_sales)
    return aggregated, final, joined | {"contributions": contributions}


def screen_calibrations(
    table: pd.DataFrame, method: Method, history_until: dt.date | str | None = None
) -> list[tuple[Sample, pd.DataFrame]]:
    return [_screened(sales, method, window) for window, sales in _calibrations(table, method, history_until)]


def _calibrations(
    table: pd.DataFrame, method: Method, history_until: dt.date | str | None
) -> Iterator[tuple[CalibrationWindow, pd.DataFrame]]:
    calendar = Calendar(method.frequency)
    periods = calendar.period_of(to_days(table["date"]))
    last = int(periods.max())
    history_end = last if history_until is None else min(last, calendar.last_ended_by(int(to_days(history_until))))
    first = first_period(periods, history_end, method.min_sales)
    for window in plan_windows(calendar, first, max(first, history_end), last, method.memory_years):
        yield window, table.iloc[slice(*np.searchsorted(periods, [window.first, window.last + 1]))]


def _screened(sales: pd.DataFrame, method: Method, window: CalibrationWindow) -> tuple[Sample, pd.DataFrame]:
    sample, statuses = method.screen.apply(sales, window)
    return with_pairs(sample, rules) if (rules := method.pair_rules) else sample, statuses


def fit_periods(sample: Sample, method: Method) -> Fitted:
    fitter = method.fitter
    calibration = fitter.calibrate(sample.training()) if fitter else {}
    if not isinstance(fitter, Fitter):
        return Fitted(calibration, {})
    return Fitted(calibration, fit_windows(fitter, sample, method.windows(sample), calibration))


def estimate_links(sample: Sample, method: Method) -> pd.DataFrame:
    return _links(method, sample, *_fit_and_filter(sample, method))


def _fit_and_filter(sample: Sample, method: Method) -> tuple[Fitted, Arrays]:
    fitted = fit_periods(sample, method)
    if not isinstance(method, ImputationMethod):
        return fitted, {}
    return fitted, method.filter(sample, fitted, method.tune(sample.training(), fitted))


def _links(method: Method, sample: Sample, fitted: Fitted, states: Arrays) -> pd.DataFrame:
    if isinstance(method, LinkMethod):
        return method.links(sample, fitted)
    assert isinstance(method, ImputationMethod)
    changes = impute(sample, method.pricer(sample, fitted, states), method.comparison)
    return imputed_links(sample, changes, method.formula, method.chained, method.min_sales)
