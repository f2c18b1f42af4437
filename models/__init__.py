"""The statistics: frames and arrays in and out. The names exported here are the public ones."""

from .errors import GateError, InputError
from .library import diagnostics, price_index
from .simulation import Market, simulate_market

__all__ = ["GateError", "InputError", "Market", "diagnostics", "price_index", "simulate_market"]
