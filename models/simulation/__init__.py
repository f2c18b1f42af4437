"""A simulated housing market whose true indexes are known."""

from .market import Market, simulate_market

__all__ = ["Market", "simulate_market"]
