"""Simulated housing markets whose true indexes are known.

- `market` draws the sales of one city, from the houses of `city` and the price paths of `prices`.
- `country` joins several such markets, and `groups` gives kinds of homes their own price paths.
- `resales` draws data for the repeat-sales methods.
- `mishaps` adds the faults of real registers to simulated sales.

The order of the random draws is part of the result: a seed gives other sales if that order changes.

This package may import only `core`, so that no estimator can shape the truth that it is tested against.
"""

from .market import Market, simulate_market

__all__ = ["Market", "simulate_market"]
