"""Any method on a DataFrame, in one go and in memory."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .calibrations import Span, first_period
from .errors import InputError, did_you_mean
from .formula import column_uses
from .imputation import impute, imputed_links
from .index_table import index_table
from .methods import Fitted, ImputationMethod, LinkMethod, Method, make_method
from .methods.base import fit_windows
from .periods import Calendar, to_days
from .sales_table import TRAIT, in_order, with_row_ids
from .sample import Sample

_ROLES = ("date", "price", "property_id", "x", "y", "area", "floor_area", "lot_area")


def price_index(sales: pd.DataFrame, columns: Mapping[str, str] | None = None, **settings: Any) -> pd.DataFrame:
    """The index table of one series, estimated like a first release's history.

    `settings` are those of a series in rppi.toml. `columns` maps roles (date, price, property_id, x, y,
    area, floor_area, lot_area) to column names where they differ; x and y are in metres.
    The result's `attrs["left_out"]` counts the sales that were not used, by reason.
    """
    method = make_method(settings)
    table = as_sales_table(sales, columns or {}, method)
    sample, fates = screen_at_once(table, method)
    result = index_table(sample.calendar, estimate_links(sample, method))
    idle, why_idle = method.idle_sales(sample)
    left_out = fates.loc[fates["fate"] != "used", "reason"].value_counts().to_dict()
    left_out |= {"before the first period": len(table) - len(fates), why_idle: int(idle.sum())}
    result.attrs["left_out"] = {reason: count for reason, count in left_out.items() if count}
    return result


def screen_at_once(table: pd.DataFrame, method: Method) -> tuple[Sample, pd.DataFrame]:
    periods = Calendar(method.frequency).period_of(to_days(table["date"]))
    first, last = first_period(periods, method.min_sales), int(periods.max())
    return method.screen.apply(table.loc[periods >= first], Span(first, last, first, last))


def fit_periods(sample: Sample, method: Method) -> Fitted:
    if not (fitter := method.fitter):
        return Fitted({}, {})
    calibration = fitter.calibrate(sample.training())
    return Fitted(calibration, fit_windows(fitter, sample, method.windows(sample), calibration))


def estimate_links(sample: Sample, method: Method) -> pd.DataFrame:
    fitted = fit_periods(sample, method)
    if isinstance(method, LinkMethod):
        return method.links(sample, fitted)
    assert isinstance(method, ImputationMethod)
    states = method.filter(sample, fitted, method.tune(sample.training(), fitted))
    changes = impute(sample, method.pricer(sample, fitted, states), method.comparison)
    return imputed_links(sample, changes, method.formula, method.chained, method.min_sales)


def as_sales_table(sales: pd.DataFrame, columns: Mapping[str, str], method: Method) -> pd.DataFrame:
    for role in columns.keys() - _ROLES:
        raise InputError(f"columns: there is no role '{role}'. {did_you_mean(role, _ROLES)}")
    sources = {role: role for role in _ROLES if role in sales or role in ("date", "price")} | dict(columns)
    sources |= {TRAIT + name: name for name in column_uses(method.characteristics or "").all}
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
    table = table.assign(price=price).astype({role: "str" for role in ("area", "property_id") if role in table})
    return in_order(with_row_ids(table, list(table.columns)))
