"""Hwang and Quigley's model town: how far a shock spreads, and what investors gain by knowing how errors behave."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..repeat.diffusion import ErrorProcess, Neighbourhood

THRESHOLDS = (0.0, 0.05, 0.10)
ALWAYS = "always buys"
_SPACING, _TRIALS = 30.0, 100_000  # metres between houses
_BINS = np.linspace(-1, 1, 41)


@dataclass(frozen=True)
class Town:
    """The model town is a square grid of houses, seen from the one at its centre."""

    offsets: np.ndarray
    reach: np.ndarray  # the centre's column of Π: what a shock there does to each house
    exposure: float  # the length of its row: by how much all shocks together scale the centre's error

    @classmethod
    def of(cls, neighbourhood: Neighbourhood, spread: float, side: int = 51) -> "Town":
        """Returns a town of `side` × `side` houses, in which errors spread to neighbours with ρ = `spread`."""
        from scipy.linalg import lu_factor, lu_solve

        offsets = _SPACING * (np.column_stack(np.divmod(np.arange(side**2), side)) - side // 2)
        weights, centre = neighbourhood.weights(offsets), (np.arange(side**2) == side**2 // 2).astype(float)
        if abs(spread) * weights.sum(axis=1).max() >= 1:
            raise InputError(
                "With this ρ and raw weights, a shock in a dense town never fades. Set standardise_weights."
            )
        factor = lu_factor(np.eye(side**2) - spread * weights)
        return cls(offsets, lu_solve(factor, centre), float(np.linalg.norm(lu_solve(factor, centre, trans=1))))

    def impulse_response(self, persistence: float, periods: list[int]) -> pd.DataFrame:
        """Returns the effect of a unit shock at the centre on the houses along a street, these periods later."""
        street = (self.offsets[:, 1] == 0) & (self.offsets[:, 0] >= 0)
        return pd.concat(
            pd.DataFrame(
                {
                    "periods_after": after,
                    "metres": self.offsets[street, 0],
                    "response": persistence**after * self.reach[street],
                }
            )
            for after in periods
        ).reset_index(drop=True)


def _covariance(process: ErrorProcess, horizon: int) -> np.ndarray:
    """Returns the covariance of the last `horizon` error changes and the sum of the next `horizon`."""
    steps = np.arange(horizon)
    return process.time_factors(np.append(steps, horizon), np.append(steps + 1, 2 * horizon))


def forecast_weights(belief: ErrorProcess, horizon: int) -> np.ndarray:
    """Returns the weights on a house's last `horizon` error changes that forecast the sum of the next `horizon`."""
    covariance = _covariance(belief, horizon)
    return np.linalg.lstsq(covariance[:-1, :-1], covariance[:-1, -1], rcond=1e-10)[0]


def simulate_investors(
    truth: ErrorProcess, beliefs: dict[str, ErrorProcess], town: Town, horizon: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Returns a summary and the distribution of the log returns, beyond the market's, on each rule's purchases.

    All houses share one process in time, so the centre's error follows it too, scaled by its exposure, and the
    neighbours' histories add nothing to its own. So only the centre is drawn.
    """
    covariance = town.exposure**2 * _covariance(truth, horizon)
    changes = np.random.default_rng(0).multivariate_normal(np.zeros(horizon + 1), covariance, _TRIALS, method="eigh")
    past, realised = changes[:, :-1], changes[:, -1]
    bought = {(ALWAYS, np.nan): realised}
    for name, belief in beliefs.items():
        expected = (past @ forecast_weights(belief, horizon)).round(9)  # a pure random walk expects exactly nothing
        bought |= {(name, threshold): realised[expected >= threshold] for threshold in THRESHOLDS}

    summary, distribution = [], []
    for (name, threshold), returns in bought.items():
        rule = {"belief": name, "threshold": threshold}
        moments = (
            {"mean_return": returns.mean(), "sd": returns.std(), "share_lost": (returns < 0).mean()}
            if len(returns)
            else {}
        )
        summary.append(rule | {"share_bought": len(returns) / _TRIALS} | moments)
        shares = np.histogram(np.clip(returns, -1, 1), _BINS)[0] / max(len(returns), 1)
        distribution.append(pd.DataFrame(rule | {"return": (_BINS[1:] + _BINS[:-1]).round(9) / 2, "share": shares}))
    return pd.DataFrame(summary), pd.concat(distribution, ignore_index=True)
