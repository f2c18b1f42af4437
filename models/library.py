"""Any method on a DataFrame, in one go and in memory."""

import datetime as dt
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .calibrations import Span, first_period, plan_spans
from .diagnostic_tables import Tables, join_tables
from .errors import InputError, did_you_mean
from .imputation import impute, imputed_links
from .index_table import index_table
from .links import join_links
from .methods import Fitted, Fitter, ImputationMethod, LinkMethod, Method, make_method
from .methods.fitting import fit_windows
from .periods import Calendar, to_days
from .repeat.pairs import with_pairs
from .sales_table import TRAIT, in_order, with_row_ids
from .sample import COST, Arrays, Sample
from .screening import final_fates
from .strata.aggregation import Calibration, aggregate
from .strata.split import Split

_TEXT_ROLES = ("property_id", "area", "barrier")
_POSITIVE_ROLES = ("floor_area", "appraisal", COST)
_ROLES = ("date", "price", "x", "y", "lot_area", "completed", *_TEXT_ROLES, *_POSITIVE_ROLES)


def price_index(
    sales: pd.DataFrame,
    columns: Mapping[str, str] | None = None,
    *,
    history_until: dt.date | str | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """The index table of one series.

    `settings` are those of a series in rppi.toml. `columns` maps its roles, and construction_cost, to column
    names where they differ; x and y are in metres. Periods after `history_until` are appended one by one, as a
    scheduled run would have published them; by default all is history.
    The result's `attrs["left_out"]` counts the sales that were not used, by reason.
    """
    method = make_method(settings)
    table = as_sales_table(sales, columns or {}, method)
    links, fates, tables = _estimate(table, method, history_until)
    for warning in method.warnings(tables):
        warnings.warn(warning, stacklevel=2)
    result = index_table(Calendar(method.frequency), links)
    left_out = fates.loc[fates["fate"] != "used", "reason"].value_counts().to_dict()
    left_out["before the first period"] = len(table) - len(fates)
    result.attrs["left_out"] = {reason: count for reason, count in left_out.items() if count}
    return result


def diagnostics(
    sales: pd.DataFrame,
    columns: Mapping[str, str] | None = None,
    *,
    history_until: dt.date | str | None = None,
    **settings: Any,
) -> Tables:
    """By name, the tables that a run writes to output/diagnostics. The arguments are those of `price_index`."""
    method = make_method(settings)
    return _estimate(as_sales_table(sales, columns or {}, method), method, history_until)[2]


def _estimate(
    table: pd.DataFrame, method: Method, history_until: dt.date | str | None
) -> tuple[pd.DataFrame, pd.DataFrame, Tables]:
    """The links, each sale's fate, and the diagnostics."""
    if method.needs_stock or method.stratum_weights:
        raise InputError('basket = "stock" and stratum_weights read files, so they need a project.')
    links, fates, tables, names, calibrations, samples = [], [], [], [], [], []
    for span, sales in _calibrations(table, method, history_until):
        split = Split.of(sales, span, method) if method.strata else None
        parts = {name: sales.loc[split.sales["stratum"] == name] for name in split.estimated} if split else {"": sales}
        samples, own_fates = zip(*(_screened(part, method, span) for part in parts.values()), strict=True)
        fits = [(sample, *_fit_and_filter(sample, method)) for sample in samples]
        own_links = [_links(method, *fit) for fit in fits]
        tables += [method.diagnostics(*fit) for fit in fits]
        fates.append(split.fates(list(own_fates)) if split else own_fates[0])
        if split:
            calibrations.append(
                Calibration(span, dict(zip(parts, own_links, strict=True)), split.expenditure(fates[-1]))
            )
            names += parts
        else:
            links += own_links
    idle, reasons = zip(*map(method.idle_sales, samples), strict=True)
    final, joined = final_fates(fates, np.concatenate(idle), reasons[0]), join_tables(tables, names)
    if not method.strata:
        return join_links(links), final, joined
    aggregated, contributions = aggregate(Calendar(method.frequency), calibrations, None, method.min_sales)
    return aggregated, final, joined | {"contributions": contributions}


def screen_calibrations(
    table: pd.DataFrame, method: Method, history_until: dt.date | str | None = None
) -> list[tuple[Sample, pd.DataFrame]]:
    return [_screened(sales, method, span) for span, sales in _calibrations(table, method, history_until)]


def _calibrations(
    table: pd.DataFrame, method: Method, history_until: dt.date | str | None
) -> Iterator[tuple[Span, pd.DataFrame]]:
    calendar = Calendar(method.frequency)
    periods = calendar.period_of(to_days(table["date"]))
    last = int(periods.max())
    history_end = last if history_until is None else min(last, calendar.last_ended_by(int(to_days(history_until))))
    first = first_period(periods, history_end, method.min_sales)
    for span in plan_spans(calendar, first, max(first, history_end), last, method.memory_years):
        yield span, table.iloc[slice(*np.searchsorted(periods, [span.first, span.last + 1]))]


def _screened(sales: pd.DataFrame, method: Method, span: Span) -> tuple[Sample, pd.DataFrame]:
    sample, fates = method.screen.apply(sales, span)
    return with_pairs(sample, rules) if (rules := method.pair_rules) else sample, fates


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


def as_sales_table(sales: pd.DataFrame, columns: Mapping[str, str], method: Method) -> pd.DataFrame:
    for role in columns.keys() - _ROLES:
        raise InputError(f"columns: there is no role '{role}'. {did_you_mean(role, _ROLES)}")
    always = ("date", "price", *([COST] if COST in method.measures else []))
    sources = {role: role for role in _ROLES if role in sales or role in always} | dict(columns)
    sources |= {TRAIT + name: name for name in method.columns}
    for name in set(sources.values()) - set(sales.columns):
        raise InputError(f"The sales have no column '{name}'. {did_you_mean(name, map(str, sales.columns))}")
    if missing := method.missing_roles(set(sources)):
        raise InputError(f"{method.method} needs a column for {' and '.join(missing)}; name it in `columns`.")
    table = pd.DataFrame({target: sales[source] for target, source in sources.items()})
    table["date"] = pd.to_datetime(table["date"], errors="coerce", format="ISO8601").dt.tz_localize(None)
    price = np.asarray(pd.to_numeric(table["price"], errors="coerce"), dtype=float)
    is_bad = table["date"].isna().to_numpy() | ~np.isfinite(price) | (price <= 0)
    if is_bad.any() or table.empty:
        where = f"row {table.index[is_bad][0]!r} has not" if is_bad.any() else "there are no sales"
        raise InputError(f"Every sale needs a date and a positive price, but {where}.")
    for role in set(method.measures) & set(_POSITIVE_ROLES):
        values = pd.Series(pd.to_numeric(table[role], errors="coerce"))
        is_bad = (~(values > 0) & (table[role].notna() | (role == COST))).to_numpy()
        if is_bad.any():
            raise InputError(
                f"'{sources[role]}' must be a number above zero, but is not in row {table.index[is_bad][0]!r}."
            )
    if "completed" in method.measures and "completed" in table:
        table["completed"] = pd.to_datetime(table["completed"], format="ISO8601").dt.tz_localize(None)
    table = table.assign(price=price).astype({role: "str" for role in _TEXT_ROLES if role in table})
    return in_order(with_row_ids(table, list(table.columns)))
