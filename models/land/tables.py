"""The builder's diagnostics, for the periods that a calibration publishes."""

import numpy as np
import pandas as pd

from ..core.grid import Grid
from ..core.sample import Sample
from .fits import BuilderCalibration, BuilderFit
from .model import LandModel
from .pricer import BuilderPricer

TABLES = {
    "periods": "Value shares, the spread of land prices, negative values and the fit, by period.",
    "coefficients": "The price of a structure per unit of floor area, by characteristic.",
    "bandwidths": "The cross-validation error of each bandwidth that was tried; the calibration's lowest is chosen.",
    "lot_slopes": "What a further unit of lot is worth, from each size on.",
    "split": "The share of the structures' value that goes with their location, and so is likely to be land's.",
    "land_prices": "The price of a unit of lot, on a grid.",
}
_SUMMARY = {"min": np.min, "median": np.median, "mean": np.mean, "max": np.max, "sd": np.std}


def builder_tables(pricer: BuilderPricer, calibration: BuilderCalibration) -> dict[str, pd.DataFrame]:
    """Returns one calibration's rows of each table in TABLES."""
    sample, model, label = pricer.sample, pricer.model, pricer.sample.calendar.label
    fits = {period: fit for period, fit in sorted(pricer.fits.items()) if period in sample.window.published_periods}
    calibrated = label(sample.window.trained_through)
    curves = [("calibration", calibrated, *point) for point in calibration.curve.points]
    curves += [("period", label(period), *point) for period, fit in fits.items() for point in fit.curve.points]
    bandwidths = pd.DataFrame(curves, columns=["of", "period", "bandwidth", "cv"])
    coefficients = [(label(period), *row) for period, fit in fits.items() for row in _coefficients(sample, fit)]
    slopes = {"calibration": calibrated, "from_lot_area": [0.0, *model.lot_knots], "slope": model.lot_slopes}
    return {
        "periods": pd.DataFrame([_period_row(pricer, period) for period in fits]),
        "coefficients": pd.DataFrame(coefficients, columns=["period", "term", "estimate", "standard_error"]),
        "bandwidths": bandwidths.assign(chosen=bandwidths["bandwidth"] == np.ceil(model.kernel.bandwidth)),
        "lot_slopes": pd.DataFrame(slopes),
        "split": pd.DataFrame(
            {"calibration": [calibrated], "location_in_structure": calibration.location_in_structure}
        ),
        "land_prices": _surface(pricer, model, list(fits)),
    }


def _period_row(pricer: BuilderPricer, period: int) -> dict[str, object]:
    sales, fit = pricer.sample.at(period), pricer.fits[period]
    values = pricer.values(period, sales)
    prices, totals = values.land_prices * pricer.model.area_factors(sales.area), values.used.sum(axis=0)
    return {
        "period": sales.calendar.label(period),
        "sales": len(sales),
        "land_share": totals[0] / totals.sum(),
        "structure_share": totals[1] / totals.sum(),
        **{f"land_price_{name}": summary(prices) for name, summary in _SUMMARY.items()},
        "negative_land": int((values.estimated[:, 0] < 0).sum()),
        "negative_structure": int((values.estimated[:, 1] < 0).sum()),
        "negative_price": int((values.estimated.sum(axis=1) < 0).sum()),
        **{name: float(getattr(fit.scores, name)) for name in ("parameters", "cv", "aicc", "rmse")},
        "vif": fit.ratio_inflation,
    }


def _coefficients(sample: Sample, fit: BuilderFit) -> list[tuple[str, float, float]]:
    """Returns each term's name, price per unit of floor area and standard error, with standardisation undone."""
    centres, spreads = np.array(sample.characteristic_scales).reshape(-1, 2).T
    restore = np.diag(np.append(1, 1 / spreads))
    restore[0, 1:] = -centres / spreads
    errors = np.sqrt(np.abs(np.diag(restore @ fit.covariance @ restore.T)))
    errors[np.abs(restore @ fit.unidentified).sum(axis=1) > 1e-4 * np.abs(np.diag(restore))] = np.nan
    return list(zip(("intercept", *sample.characteristic_names), restore @ fit.coefficients, errors, strict=True))


def _surface(pricer: BuilderPricer, model: LandModel, periods: list[int]) -> pd.DataFrame:
    grid, houses = Grid.with_houses(pricer.sample.training())
    if not len(houses) or not periods:
        return pd.DataFrame()
    sites, factors, label = model.sites(houses), model.area_factors(houses.area), houses.calendar.label
    tables = [grid.table(period=label(each), land_price=pricer.land_prices(each, sites) * factors) for each in periods]
    return pd.concat(tables, ignore_index=True)
