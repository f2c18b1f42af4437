"""The statistics: frames and arrays in and out, with no Prefect, Dask or files.

The names exported here are the public ones. Each subpackage imports only those that follow it:
api, queries, engine, methods, then evaluation, groups, investment, reading and valuation, then the estimators (hedonic,
dynamic, land, regions, repeat, strata, then gwr), preparation, indexes, simulation, core.
"""

from .api.library import diagnostics, fit_index, price_index
from .api.result import IndexFit
from .core.errors import GateError, InputError
from .simulation import Market, simulate_market

__all__ = [
    "GateError",
    "IndexFit",
    "InputError",
    "Market",
    "diagnostics",
    "fit_index",
    "price_index",
    "simulate_market",
]
