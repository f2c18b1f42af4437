"""Hwang and Quigley, "Price Discovery in Time and Space": pricing errors that fade and spread to neighbours."""

from dataclasses import astuple, dataclass

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.special import chdtrc

from ..core.diagnostic_tables import Tables
from ..core.sample import Arrays, Sample
from ..repeat.diffusion import ErrorProcess, Neighbourhood
from ..repeat.fitter import PairFitter
from ..repeat.least_squares import Estimate, weighted_levels
from ..repeat.likelihood import PairLikelihood
from ..repeat.mean_reversion import MODELS, maximise
from ..repeat.pairs import Pairs
from .fitting import Fitted
from .repeat_sales import RepeatSalesMethod

_LEARNT_PAIRS, _SPARE_PAIRS = 15_000, 20
_NOTABLE_CONSTANT = 0.03
_INDEPENDENT = ErrorProcess(0.0, 0.0, 0.0, 1.0)


@dataclass(frozen=True)
class MeanReversionFitter(PairFitter):
    neighbourhood: Neighbourhood
    block_pairs: int
    constant: bool
    restricted: bool

    def calibrate(self, training: Sample) -> Arrays:
        pairs, joined = Pairs.of(training, training.window.last).connected()
        if len(pairs) < len(joined) + _SPARE_PAIRS:
            return super().calibrate(training) | {"process": np.array(astuple(_INDEPENDENT))}
        likelihood = PairLikelihood(pairs, self.neighbourhood, self.block_pairs, self.constant, _LEARNT_PAIRS)
        found = maximise(likelihood, self.restricted)
        process = found["models"][0, :-1]
        others = likelihood.estimate(ErrorProcess(*process))[1]
        counts = np.array([likelihood.count, likelihood.cuts])
        return super().calibrate(training) | found | {"process": process, "others": others, "counts": counts}

    def estimate(self, pairs: Pairs, group: int, calibration: Arrays) -> Estimate:
        if not len(pairs):
            return weighted_levels(pairs)
        # Few pairs cannot tell a constant from a steady rise.
        constant = self.constant and len(pairs) >= len(pairs.connected()[1]) + _SPARE_PAIRS
        likelihood = PairLikelihood(pairs, self.neighbourhood, self.block_pairs, constant)
        persistence, spread, lasting, passing = calibration["process"]
        # With raw weights, new neighbours can take ρ past where I − ρW has an inverse.
        limit = 0.95 * likelihood.largest_spread
        process = ErrorProcess(
            persistence, np.clip(spread, -limit, limit), lasting / (lasting + passing), passing / (lasting + passing)
        )
        return likelihood.estimate(process)[0]


class HwangQuigley(RepeatSalesMethod):
    shares_calibration = True
    tables = RepeatSalesMethod.tables | {
        "parameters": "How much of a pricing error lasts a period (lambda), and how much reaches the neighbours (rho).",
        "models": "Simpler models against the full one; a p-value below 0.05 rejects the simpler.",
        "likelihood_surface": "The likelihood on a grid of lambda and rho.",
    }

    neighbour_metres: float = Field(default=Neighbourhood.radius, gt=0, le=10_000)
    least_metres: float = Field(default=Neighbourhood.least_distance, gt=0)
    standardise_weights: bool = Neighbourhood.standardise
    constant: bool = True
    restricted_likelihood: bool = True
    block_pairs: int = Field(default=500, ge=10, le=15_000)

    @property
    def auxiliary_variables(self) -> tuple[str, ...]:
        return ("completed",)

    @property
    def fitter(self) -> MeanReversionFitter:
        neighbourhood = Neighbourhood(self.neighbour_metres, self.least_metres, self.standardise_weights)
        return MeanReversionFitter(
            self.by_area, neighbourhood, self.block_pairs, self.constant, self.restricted_likelihood
        )

    def diagnostics(self, sample: Sample, fitted: Fitted, states: Arrays) -> Tables:
        learnt, tables = fitted.calibration, dict.fromkeys(self.tables, pd.DataFrame())
        if "models" in learnt:
            tables = {
                "parameters": self._parameters(learnt, days=365.25 * sample.calendar.years),
                "models": _models(learnt["models"]),
                "likelihood_surface": pd.DataFrame(learnt["surface"], columns=["lambda", "rho", "log_likelihood"]),
            }
            for table in tables.values():
                table.insert(0, "calibration", sample.calendar.label(sample.window.trained_through))
        return tables | super().diagnostics(sample, fitted, states)

    def warnings(self, tables: Tables) -> list[str]:
        warnings, parameters = super().warnings(tables), tables["parameters"]
        if parameters.empty:
            return [*warnings, "There are too few pairs to learn λ and ρ, so both are taken as zero."]
        constant = parameters.loc[parameters["parameter"] == "constant"].iloc[-1]
        if abs(constant["estimate"]) > max(_NOTABLE_CONSTANT, 3 * constant["standard_error"]):
            warnings.append(
                f"The constant keeps {constant['estimate']:+.0%} of each resale's gain out of the index, so its growth "
                "differs from that of other repeat-sales methods (see the setting constant)."
            )
        return warnings

    def _parameters(self, learnt: Arrays, days: float) -> pd.DataFrame:
        persistence, spread, lasting, passing = learnt["process"]
        half_life = np.inf if persistence == 1 else np.log(0.5) / np.log(persistence) if persistence else 0.0
        rows = [
            ("lambda", persistence, learnt["errors"][0]),
            ("rho", spread, learnt["errors"][1]),
            ("lasting_variance", lasting, np.nan),
            ("passing_variance", passing, np.nan),
            ("half_life_periods", half_life, np.nan),
            ("half_life_days", half_life * days, np.nan),
            ("constant", *(learnt["others"][:, 0] if self.constant else (np.nan, np.nan))),
            ("presale_per_month", *learnt["others"][:, 1]),
            ("pairs", learnt["counts"][0], np.nan),
            ("cuts", learnt["counts"][1], np.nan),
        ]
        return pd.DataFrame(rows, columns=["parameter", "estimate", "standard_error"])


def _models(rows: np.ndarray) -> pd.DataFrame:
    """With likelihood-ratio tests against the full model."""
    table = pd.DataFrame(rows, columns=["lambda", "rho", "lasting_variance", "passing_variance", "log_likelihood"])
    table.insert(0, "model", list(MODELS))
    statistic = np.maximum(2 * (rows[0, -1] - rows[:, -1]), 0)
    # λ = 0 also merges the two variances. λ = 1 lies on the bound, which mixes two χ² distributions.
    tails = [
        np.nan,
        chdtrc(2, statistic[1]),
        chdtrc(1, statistic[2]) / 2 + (statistic[2] == 0) / 2,
        chdtrc(1, statistic[3]),
    ]
    tails.append((chdtrc(1, statistic[4]) + chdtrc(2, statistic[4])) / 2)
    return table.assign(chi_squared=np.append(np.nan, statistic[1:]), p_value=tails)
