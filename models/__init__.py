"""The statistics: frames and arrays in and out, with no Prefect, Dask or files.

The names exported here are the public ones. Each subpackage imports only those that follow it:
api, methods, evaluation and investment, the estimators (hedonic, dynamic, land, regions, repeat, strata, then gwr),
preparation, indexes, simulation, core.
"""

from .api.library import diagnostics, price_index
from .core.errors import GateError, InputError
from .simulation import Market, simulate_market

__all__ = ["GateError", "InputError", "Market", "diagnostics", "price_index", "simulate_market"]
