"""Hwang and Quigley, "Price Discovery in Time and Space": pricing errors that fade and spread to neighbours."""

from dataclasses import astuple, dataclass, replace

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.special import chdtrc

from ..core.diagnostic_tables import Tables
from ..core.sample import Sample
from ..indexes.refitting import RefitCalibration, SplicedFit
from ..repeat.diffusion import ErrorProcess, Neighbourhood
from ..repeat.fitter import PairFitter
from ..repeat.least_squares import Estimate, weighted_levels
from ..repeat.likelihood import PairLikelihood
from ..repeat.mean_reversion import MODELS, MaximumLikelihood, maximise
from ..repeat.pairs import Pairs
from .fitting import Fitted
from .repeat_sales import RepeatSalesMethod

_LEARNT_PAIRS = 15_000  # The error process is learnt from at most so many pairs.
_SPARE_PAIRS = 20  # It takes so many more pairs than periods to estimate more than the index.
_NOTABLE_CONSTANT = 0.03
_INDEPENDENT = ErrorProcess(0.0, 0.0, 0.0, 1.0)


@dataclass(frozen=True)
class MeanReversionCalibration(RefitCalibration):
    """The error process, and the regression under it. With too few pairs to learn from, errors are independent."""

    maximum: MaximumLikelihood | None = None
    others: np.ndarray | None = None  # the estimate and its standard error × the constant and the presale discount
    pairs: int = 0  # that the likelihood rests on
    cuts: int = 0  # made in clusters of neighbours that were too large

    @property
    def process(self) -> ErrorProcess:
        return self.maximum.processes["full"] if self.maximum else _INDEPENDENT


@dataclass(frozen=True)
class MeanReversionFitter(PairFitter):
    """Learns the error process by maximum likelihood, and fits the pairs under it."""

    neighbourhood: Neighbourhood
    block_pairs: int
    constant: bool
    restricted: bool

    def calibrate(self, training: Sample) -> MeanReversionCalibration:
        learnt = MeanReversionCalibration(**vars(super().calibrate(training)))
        pairs, connected_periods = Pairs.of(training, training.window.last).connected()
        if len(pairs) < len(connected_periods) + _SPARE_PAIRS:
            return learnt
        likelihood = PairLikelihood(pairs, self.neighbourhood, self.block_pairs, self.constant, _LEARNT_PAIRS)
        learnt = replace(learnt, maximum=maximise(likelihood, self.restricted))
        return replace(
            learnt, others=likelihood.estimate(learnt.process).extra_terms, pairs=likelihood.count, cuts=likelihood.cuts
        )

    def estimate(self, pairs: Pairs, group: int, calibration: MeanReversionCalibration) -> Estimate:
        if not len(pairs):
            return weighted_levels(pairs)
        # Few pairs cannot tell a constant from a steady rise.
        constant = self.constant and len(pairs) >= len(pairs.connected().periods) + _SPARE_PAIRS
        likelihood = PairLikelihood(pairs, self.neighbourhood, self.block_pairs, constant)
        persistence, spread, lasting, passing = astuple(calibration.process)
        # With raw weights, new neighbours can take ρ past where I − ρW has an inverse.
        limit = 0.95 * likelihood.largest_spread
        process = ErrorProcess(
            persistence, np.clip(spread, -limit, limit), lasting / (lasting + passing), passing / (lasting + passing)
        )
        return likelihood.estimate(process).estimate


class HwangQuigley(RepeatSalesMethod):
    """Repeat sales by generalised least squares, with pricing errors that fade in time and spread in space."""

    shares_calibration = True
    former_defaults = RepeatSalesMethod.former_defaults | {"constant": True}
    tables = RepeatSalesMethod.tables | {
        "parameters": "How much of a pricing error lasts a period (lambda), and how much reaches the neighbours (rho).",
        "models": "Simpler models against the full one; a p-value below 0.05 rejects the simpler.",
        "likelihood_surface": "The likelihood on a grid of lambda and rho.",
    }

    neighbour_metres: float = Field(default=Neighbourhood.radius, gt=0, le=10_000)
    """Dwellings within this distance, in metres, are neighbours."""
    least_metres: float = Field(default=Neighbourhood.least_distance, gt=0)
    """Nearer neighbours, such as flats in one building, count as this many metres apart."""
    standardise_weights: bool = Neighbourhood.standardise
    """Whether each dwelling's weights on its neighbours sum to one."""
    constant: bool = False
    """Whether a gain that all resales share, however long they were held, is kept out of the index."""
    restricted_likelihood: bool = True
    """Whether the likelihood allows for the estimated index, without which ρ comes out too low."""
    block_pairs: int = Field(default=500, ge=10, le=15_000)
    """The likelihood is exact for clusters of neighbours with up to this many pairs. Larger ones are cut."""

    @property
    def auxiliary_variables(self) -> tuple[str, ...]:
        return ("completed",)

    @property
    def fitter(self) -> MeanReversionFitter:
        neighbourhood = Neighbourhood(self.neighbour_metres, self.least_metres, self.standardise_weights)
        return MeanReversionFitter(
            self.by_area, neighbourhood, self.block_pairs, self.constant, self.restricted_likelihood
        )

    def diagnostics(self, sample: Sample, fitted: Fitted[MeanReversionCalibration, SplicedFit], states: None) -> Tables:
        learnt = fitted.calibration
        tables = dict.fromkeys(self.tables, pd.DataFrame())
        if learnt.maximum:
            tables = {
                "parameters": self._parameters(learnt, days=365.25 * sample.calendar.years),
                "models": _models(learnt.maximum),
                "likelihood_surface": pd.DataFrame(learnt.maximum.surface, columns=["lambda", "rho", "log_likelihood"]),
            }
            for table in tables.values():
                table.insert(0, "calibration", sample.calendar.label(sample.window.trained_through))
        return tables | super().diagnostics(sample, fitted, states)

    def warnings(self, tables: Tables) -> list[str]:
        warnings = super().warnings(tables)
        parameters = tables["parameters"]
        if parameters.empty:
            return [*warnings, "There are too few pairs to learn λ and ρ, so both are taken as zero."]
        constant = parameters.loc[parameters["parameter"] == "constant"].iloc[-1]
        if abs(constant["estimate"]) > max(_NOTABLE_CONSTANT, 3 * constant["standard_error"]):
            warnings.append(
                f"The constant keeps {constant['estimate']:+.0%} of each resale's gain out of the index, so its growth "
                "differs from that of other repeat-sales methods (see the setting constant)."
            )
        return warnings

    def _parameters(self, learnt: MeanReversionCalibration, days: float) -> pd.DataFrame:
        assert learnt.maximum and learnt.others is not None
        persistence, spread, lasting, passing = astuple(learnt.process)
        half_life = np.inf if persistence == 1 else np.log(0.5) / np.log(persistence) if persistence else 0.0
        rows = [
            ("lambda", persistence, learnt.maximum.errors[0]),
            ("rho", spread, learnt.maximum.errors[1]),
            ("lasting_variance", lasting, np.nan),
            ("passing_variance", passing, np.nan),
            ("half_life_periods", half_life, np.nan),
            ("half_life_days", half_life * days, np.nan),
            ("constant", *(learnt.others[:, 0] if self.constant else (np.nan, np.nan))),
            ("presale_per_month", *learnt.others[:, 1]),
            ("pairs", learnt.pairs, np.nan),
            ("cuts", learnt.cuts, np.nan),
        ]
        return pd.DataFrame(rows, columns=["parameter", "estimate", "standard_error"])


def _models(maximum: MaximumLikelihood) -> pd.DataFrame:
    """Returns the table of the nested models, with likelihood-ratio tests against the full one."""
    columns = ["lambda", "rho", "lasting_variance", "passing_variance"]
    table = pd.DataFrame([astuple(process) for process in maximum.processes.values()], columns=columns, dtype=float)
    table.insert(0, "model", list(MODELS))
    log_likelihoods = np.asarray(maximum.log_likelihoods, dtype=float)
    chi_squared = np.maximum(2 * (log_likelihoods[0] - log_likelihoods[1:]), 0)
    no_persistence, random_walk, no_spread, random_walk_without_spread = chi_squared
    # λ = 0 also merges the two variances. λ = 1 lies on the bound, which mixes two χ² distributions.
    p_values = [
        chdtrc(2, no_persistence),
        chdtrc(1, random_walk) / 2 + (random_walk == 0) / 2,
        chdtrc(1, no_spread),
        (chdtrc(1, random_walk_without_spread) + chdtrc(2, random_walk_without_spread)) / 2,
    ]
    return table.assign(log_likelihood=log_likelihoods, chi_squared=[np.nan, *chi_squared], p_value=[np.nan, *p_values])
