"""The builder's diagnostics, for the periods that a calibration publishes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.grid import Grid
from ..core.sample import Sample
from ..gwr.mixed import fit_mixed
from .calibration import bandwidth_curve, training_windows, with_bandwidth
from .fits import BuilderCalibration, BuilderFit, enough_sales
from .model import LandModel, floor_prices, structure_terms
from .pricer import BuilderPricer

TABLES = {
    "periods": "Value shares, the spread of land prices, negative values and the fit, by period.",
    "coefficients": "The price of a structure per unit of floor area, by characteristic.",
    "land_models": "The AICc and the fit of each model of land prices on the same sales; the lowest AICc is the best.",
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
        "land_models": _rival_models(sample, model, list(fits)),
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


def _rival_models(sample: Sample, model: LandModel, periods: list[int]) -> pd.DataFrame:
    """Returns de Haan's table 6.3, for the periods with enough sales and the models that their locations allow."""
    local = None if np.isnan(sample.places).any() else replace(model, land="mgwr")
    if local and not local.kernel.bandwidth:
        windows = training_windows(sample.training(), enough_sales(sample))
        local = with_bandwidth(local, bandwidth_curve(local, windows).best)
    by_area = (
        model if model.land == "area" else replace(model, land="area", area_prices=np.ones(len(sample.area_names)))
    )
    rivals, rows = [replace(model, land="constant"), by_area if sample.area_names else None, local], []
    for sales in (own for own in map(sample.at, periods) if len(own) >= enough_sales(sample)):
        for rival in filter(None, rivals):
            scores = fit_mixed(rival.smoother_of(sales), structure_terms(sales), floor_prices(sales)).scores
            rows.append(
                (sample.calendar.label(sales.period[0]), rival.land, scores.parameters, scores.aicc, scores.rmse)
            )
    table = pd.DataFrame(rows, columns=["period", "land", "parameters", "aicc", "rmse"])
    return table.assign(aicc_over_best=table["aicc"] - table.groupby("period")["aicc"].transform("min"))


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
