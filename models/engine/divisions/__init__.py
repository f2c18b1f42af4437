"""The three ways to split a series into parts and to combine their links: whole market, strata, a country's markets."""

from ..running import Runner
from ..series import SeriesPlan
from .division import Combined, Division, WholeMarket
from .markets import divide_into_markets
from .strata import divide_into_strata

__all__ = ["Combined", "Division", "divide"]


def divide(runner: Runner, series: SeriesPlan) -> Division:
    """Returns the division that the series' settings and sales call for."""
    if series.method.strata:
        return divide_into_strata(runner, series)
    if series.method.market_method and (markets := divide_into_markets(runner, series)):
        return markets
    return WholeMarket([WholeMarket.part_of(series, window) for window in series.windows])
