"""Simulated housing markets whose true indexes are known.

It may import only `core`, so that no estimator can shape the truth that it is tested against.
"""

from .market import Market, simulate_market

__all__ = ["Market", "simulate_market"]
