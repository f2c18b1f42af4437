"""The diagnostic tables of the builder's model, for the periods that a calibration publishes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.grid import Grid
from ..core.sample import Sample
from ..gwr.mixed import fit_mixed
from .calibration import bandwidth_curve, training_windows
from .fits import BuilderCalibration, enough_sales
from .model import LandModel, floor_prices, structure_terms
from .pricer import LAND, STRUCTURE, BuilderPricer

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
    """Returns one calibration's rows of each table in TABLES, by the table's name."""
    sample = pricer.sample
    model = pricer.model
    periods = [period for period in sorted(pricer.fits) if period in sample.window.published_periods]
    calibration_label = sample.calendar.label(sample.window.trained_through)
    return {
        "periods": pd.DataFrame([_period_row(pricer, period) for period in periods]),
        "coefficients": _coefficient_table(pricer, periods),
        "land_models": _land_model_table(sample, model, periods),
        "bandwidths": _bandwidth_table(pricer, calibration, periods),
        "lot_slopes": pd.DataFrame(
            {"calibration": calibration_label, "from_lot_area": [0.0, *model.lot_knots], "slope": model.lot_slopes}
        ),
        "split": pd.DataFrame(
            {"calibration": [calibration_label], "location_in_structure": calibration.location_in_structure}
        ),
        "land_prices": _land_price_table(pricer, periods),
    }


def _period_row(pricer: BuilderPricer, period: int) -> dict[str, object]:
    sales = pricer.sample.at(period)
    fit = pricer.fits[period]
    values = pricer.values(period, sales)
    land_prices = values.land_prices * pricer.model.area_factors(sales.area)
    totals = values.used.sum(axis=0)
    return {
        "period": sales.calendar.label(period),
        "sales": len(sales),
        "land_share": totals[LAND] / totals.sum(),
        "structure_share": totals[STRUCTURE] / totals.sum(),
        **{f"land_price_{name}": summarise(land_prices) for name, summarise in _SUMMARY.items()},
        "negative_land": int((values.estimated[:, LAND] < 0).sum()),
        "negative_structure": int((values.estimated[:, STRUCTURE] < 0).sum()),
        "negative_price": int((values.estimated.sum(axis=1) < 0).sum()),
        **{name: float(getattr(fit.scores, name)) for name in ("parameters", "cv", "aicc", "rmse")},
        "vif": fit.ratio_inflation,
    }


def _coefficient_table(pricer: BuilderPricer, periods: list[int]) -> pd.DataFrame:
    """Returns each term's price per unit of floor area and its standard error, with the standardisation undone."""
    sample = pricer.sample
    terms = ("intercept", *sample.characteristic_names)
    centres, spreads = np.array(sample.characteristic_scales).reshape(-1, 2).T
    unstandardise = np.diag(np.append(1, 1 / spreads))
    unstandardise[0, 1:] = -centres / spreads
    rows = []
    for period in periods:
        fit = pricer.fits[period]
        errors = np.sqrt(np.abs(np.diag(unstandardise @ fit.covariance @ unstandardise.T)))
        is_unidentified = np.abs(unstandardise @ fit.unidentified).sum(axis=1) > 1e-4 * np.abs(np.diag(unstandardise))
        errors[is_unidentified] = np.nan
        label = sample.calendar.label(period)
        for term, estimate, error in zip(terms, unstandardise @ fit.coefficients, errors, strict=True):
            rows.append((label, term, estimate, error))
    return pd.DataFrame(rows, columns=["period", "term", "estimate", "standard_error"])


def _land_model_table(sample: Sample, model: LandModel, periods: list[int]) -> pd.DataFrame:
    """Compares the models of land prices in each period with enough sales, as in de Haan's table 6.3."""
    candidates = _candidate_models(sample, model)
    rows = []
    for period in periods:
        sales = sample.at(period)
        if len(sales) < enough_sales(sample):
            continue
        for candidate in candidates:
            scores = fit_mixed(candidate.smoother_of(sales), structure_terms(sales), floor_prices(sales)).scores
            rows.append((sample.calendar.label(period), candidate.land, scores.parameters, scores.aicc, scores.rmse))
    table = pd.DataFrame(rows, columns=["period", "land", "parameters", "aicc", "rmse"])
    return table.assign(aicc_over_best=table["aicc"] - table.groupby("period")["aicc"].transform("min"))


def _candidate_models(sample: Sample, model: LandModel) -> list[LandModel]:
    """Returns the model with constant land prices, and those by area and by mixed GWR if the sales allow them."""
    candidates = [replace(model, land="constant")]
    if sample.area_names:
        by_area = model
        if model.land != "area":
            by_area = replace(model, land="area", area_prices=np.ones(len(sample.area_names)))
        candidates.append(by_area)
    if not np.isnan(sample.places).any():
        by_gwr = replace(model, land="mgwr")
        if not by_gwr.kernel.bandwidth:
            windows = training_windows(sample.training(), enough_sales(sample))
            by_gwr = by_gwr.with_bandwidth(bandwidth_curve(by_gwr, windows).best)
        candidates.append(by_gwr)
    return candidates


def _bandwidth_table(pricer: BuilderPricer, calibration: BuilderCalibration, periods: list[int]) -> pd.DataFrame:
    """Returns the score of each bandwidth that the calibration tried, and then of those that each period tried."""
    label = pricer.sample.calendar.label
    calibration_label = label(pricer.sample.window.trained_through)
    rows = [("calibration", calibration_label, bandwidth, cv) for bandwidth, cv in calibration.curve.points]
    for period in periods:
        rows += [("period", label(period), bandwidth, cv) for bandwidth, cv in pricer.fits[period].curve.points]
    table = pd.DataFrame(rows, columns=["of", "period", "bandwidth", "cv"])
    return table.assign(chosen=table["bandwidth"] == np.ceil(pricer.model.kernel.bandwidth))


def _land_price_table(pricer: BuilderPricer, periods: list[int]) -> pd.DataFrame:
    """Returns each period's land price in each cell of a grid over the training sales."""
    grid, houses = Grid.with_houses(pricer.sample.training())
    if not len(houses) or not periods:
        return pd.DataFrame()
    sites = pricer.model.sites(houses)
    area_factors = pricer.model.area_factors(houses.area)
    tables = [
        grid.table(period=houses.calendar.label(period), land_price=pricer.land_prices(period, sites) * area_factors)
        for period in periods
    ]
    return pd.concat(tables, ignore_index=True)
