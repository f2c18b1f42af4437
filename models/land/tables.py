"""The builder's diagnostics, for the periods that a calibration publishes."""

import numpy as np
import pandas as pd

from ..gwr.neighbours import Sites
from ..sample import Arrays, Sample
from .model import LandModel
from .pricer import BuilderPricer

TABLES = ("periods", "coefficients", "bandwidths", "lot_slopes", "land_prices")
_MOST_CELLS = 3000
_SUMMARY = {"min": np.min, "median": np.median, "mean": np.mean, "max": np.max, "sd": np.std}


def builder_tables(pricer: BuilderPricer, calibration: Arrays) -> dict[str, pd.DataFrame]:
    sample, model, label = pricer.sample, pricer.model, pricer.sample.calendar.label
    fits = {period: fit for period, fit in sorted(pricer.fits.items()) if period in sample.span.served}
    calibrated = label(sample.span.trained_through)
    curves = [("calibration", calibrated, *point) for point in calibration["curve"].T]
    curves += [("period", label(period), *point) for period, fit in fits.items() for point in fit["curve"].T]
    bandwidths = pd.DataFrame(curves, columns=["of", "period", "bandwidth", "cv"])
    coefficients = [(label(period), *row) for period, fit in fits.items() for row in _coefficients(sample, fit)]
    slopes = {"calibration": calibrated, "from_lot_area": [0.0, *model.lot_knots], "slope": model.lot_slopes}
    return {
        "periods": pd.DataFrame([_period_row(pricer, period) for period in fits]),
        "coefficients": pd.DataFrame(coefficients, columns=["period", "term", "estimate", "standard_error"]),
        "bandwidths": bandwidths.assign(chosen=bandwidths["bandwidth"] == np.ceil(model.kernel.bandwidth)),
        "lot_slopes": pd.DataFrame(slopes),
        "land_prices": _surface(pricer, model, list(fits)),
    }


def _period_row(pricer: BuilderPricer, period: int) -> dict[str, object]:
    sales = pricer.sample.at(period)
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
        **dict(zip(("parameters", "cv", "aicc", "rmse", "vif"), pricer.fits[period]["scores"], strict=True)),
    }


def _coefficients(sample: Sample, fit: Arrays) -> list[tuple[str, float, float]]:
    """Per unit of floor area, for the characteristics as the formula gives them rather than standardised."""
    centres, spreads = np.array(sample.trait_scales).reshape(-1, 2).T
    restore = np.diag(np.append(1, 1 / spreads))
    restore[0, 1:] = -centres / spreads
    errors = np.sqrt(np.abs(np.diag(restore @ fit["covariance"] @ restore.T)))
    errors[np.abs(restore @ fit["unidentified"]).sum(axis=1) > 1e-4 * np.abs(np.diag(restore))] = np.nan
    return list(zip(("intercept", *sample.trait_names), restore @ fit["coefficients"], errors, strict=True))


def _surface(pricer: BuilderPricer, model: LandModel, periods: list[int]) -> pd.DataFrame:
    """At the centre of each square cell that holds a training sale, whose side and area the cell takes."""
    training = pricer.sample.training()
    located = training.take(~np.isnan(training.places[:, 0]))
    size = 25.0
    while True:
        cells, first = np.unique((located.places // size) @ [1, 1j], return_index=True)
        if len(cells) <= _MOST_CELLS:
            break
        size *= 2
    houses, centres = located.take(first), (np.column_stack([cells.real, cells.imag]) + 0.5) * size
    targets = Sites(centres, model.sites(houses).sides)
    prices = [pricer.land_prices(period, targets) * model.area_factors(houses.area) for period in periods]
    return pd.DataFrame(
        {
            "period": pd.Series([training.calendar.label(period) for period in periods], dtype="str").repeat(
                len(cells)
            ),
            "x": np.tile(centres[:, 0], len(periods)),
            "y": np.tile(centres[:, 1], len(periods)),
            "cell_size": size,
            "land_price": np.ravel(prices),
        }
    )
