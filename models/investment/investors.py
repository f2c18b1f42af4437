"""Hwang and Quigley's model town, and the simulated investors who buy in it.

The town shows how far a shock to one house's price spreads. Each investor holds a belief about the process of the
pricing errors. The investor forecasts a house's return from its past errors, and buys if the forecast reaches a
threshold. All returns are in logs, and in excess of the market's return.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..repeat.diffusion import ErrorProcess, Neighbourhood

THRESHOLDS = (0.0, 0.05, 0.10)
ALWAYS = "always buys"  # the name of the investor who makes no forecast
_METRES_BETWEEN_HOUSES = 30.0
_TRIALS = 100_000
_BIN_EDGES = np.linspace(-1, 1, 41)


@dataclass(frozen=True)
class Town:
    """The model town is a square grid of houses, seen from the house at its centre.

    The matrix Π = (I − ρW)⁻¹ turns the shocks to all houses into their pricing errors.

    Attributes:
        offsets: Each house's coordinates relative to the centre, in metres, as houses × 2.
        reach: The centre's column of Π, which is the effect on each house of a unit shock at the centre.
        exposure: The length of the centre's row of Π. The shocks to all houses together multiply the standard
            deviation of the centre's error by this number.
    """

    offsets: np.ndarray
    reach: np.ndarray
    exposure: float

    @classmethod
    def of(cls, neighbourhood: Neighbourhood, spread: float, side: int = 51) -> "Town":
        """Builds a town.

        Args:
            neighbourhood: The definition of the spatial weights W.
            spread: ρ, the coefficient on the weighted errors of the neighbours.
            side: The number of houses along each side of the grid.

        Raises:
            InputError: ρ is so large for these weights that a shock would never fade.
        """
        from scipy.linalg import lu_factor, lu_solve

        houses = np.arange(side**2)
        offsets = _METRES_BETWEEN_HOUSES * (np.column_stack(np.divmod(houses, side)) - side // 2)
        weights = neighbourhood.weights(offsets)
        if abs(spread) * weights.sum(axis=1).max() >= 1:
            raise InputError(
                "With this ρ and raw weights, a shock in a dense town never fades. Set standardise_weights."
            )
        shock_at_centre = (houses == len(houses) // 2).astype(float)
        factorised = lu_factor(np.eye(len(houses)) - spread * weights)
        centre_column = lu_solve(factorised, shock_at_centre)
        centre_row = lu_solve(factorised, shock_at_centre, trans=1)
        return cls(offsets, reach=centre_column, exposure=float(np.linalg.norm(centre_row)))

    def impulse_response(self, persistence: float, periods: list[int]) -> pd.DataFrame:
        """Computes the effect of a unit shock at the centre on the houses along one street from the centre.

        Args:
            persistence: λ, the share of an error that is left one period later.
            periods: The numbers of periods after the shock at which to give the effect.

        Returns:
            A row for each of the periods and each house, with `periods_after`, `metres` and `response`.
        """
        east, north = self.offsets.T
        is_on_street = (north == 0) & (east >= 0)
        tables = []
        for periods_after in periods:
            response = persistence**periods_after * self.reach[is_on_street]
            columns = {"periods_after": periods_after, "metres": east[is_on_street], "response": response}
            tables.append(pd.DataFrame(columns))
        return pd.concat(tables, ignore_index=True)


class InvestorReturns(NamedTuple):
    """These tables describe the returns on the purchases of each investor, who is a `belief` with a `threshold`."""

    summary: pd.DataFrame  # `share_bought` and, if anything was bought, `mean_return`, `sd` and `share_lost`
    distribution: pd.DataFrame  # the middle of each bin as `return`, and the `share` of the purchases in that bin


def forecast_weights(belief: ErrorProcess, horizon: int) -> np.ndarray:
    """Returns the weights on a house's last `horizon` error changes that best forecast its next `horizon` together."""
    covariance = _past_and_future_covariance(belief, horizon)
    weights, *_ = np.linalg.lstsq(covariance[:-1, :-1], covariance[:-1, -1], rcond=1e-10)
    return weights


def simulate_investors(
    truth: ErrorProcess, beliefs: dict[str, ErrorProcess], town: Town, horizon: int
) -> InvestorReturns:
    """Simulates investors who decide whether to buy the house at the centre of the town.

    Only the centre's errors are drawn. All houses share one process in time, so the centre's error follows that
    process too, multiplied by its exposure. The neighbours' past errors therefore add nothing to a forecast.

    Args:
        truth: The process that the errors really follow.
        beliefs: The processes that the investors believe in, by name. Each is tried with each of THRESHOLDS.
        town: The town.
        horizon: The number of periods that an investor looks back, and for which the investor then holds the house.

    Returns:
        The returns of these investors, and those of an investor who always buys.
    """
    covariance = town.exposure**2 * _past_and_future_covariance(truth, horizon)
    changes = np.random.default_rng(0).multivariate_normal(np.zeros(horizon + 1), covariance, _TRIALS, method="eigh")
    past_changes = changes[:, :-1]
    realised = changes[:, -1]
    returns_by_investor = {(ALWAYS, np.nan): realised}
    for name, belief in beliefs.items():
        # After rounding, the believer in a pure random walk expects a return of exactly zero.
        expected = (past_changes @ forecast_weights(belief, horizon)).round(9)
        for threshold in THRESHOLDS:
            returns_by_investor[name, threshold] = realised[expected >= threshold]

    summary_rows = []
    distributions = []
    for (name, threshold), returns in returns_by_investor.items():
        investor = {"belief": name, "threshold": threshold}
        summary_rows.append(investor | _summary(returns))
        distributions.append(pd.DataFrame(investor | _distribution(returns)))
    return InvestorReturns(pd.DataFrame(summary_rows), pd.concat(distributions, ignore_index=True))


def _past_and_future_covariance(process: ErrorProcess, horizon: int) -> np.ndarray:
    """Returns the covariance matrix of the last `horizon` error changes and the sum of the next `horizon`."""
    steps = np.arange(horizon)
    return process.time_factors(bought=np.append(steps, horizon), sold=np.append(steps + 1, 2 * horizon))


def _summary(returns: np.ndarray) -> dict[str, float]:
    summary = {"share_bought": len(returns) / _TRIALS}
    if len(returns):
        summary |= {"mean_return": returns.mean(), "sd": returns.std(), "share_lost": (returns < 0).mean()}
    return summary


def _distribution(returns: np.ndarray) -> dict[str, np.ndarray]:
    """Returns a histogram of the returns. The two outer bins also hold the returns that lie beyond them."""
    counts, _ = np.histogram(np.clip(returns, -1, 1), _BIN_EDGES)
    return {"return": (_BIN_EDGES[1:] + _BIN_EDGES[:-1]).round(9) / 2, "share": counts / max(len(returns), 1)}
