"""Francke, Rolheiser and Van de Minne, "Estimating Census Tract House Price Indexes"."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from ..core.diagnostic_tables import Tables
from ..core.sample import Sample
from ..indexes.links import WHOLE_MARKET
from ..indexes.refitting import SplicedFit
from ..repeat.factor_fits import FactorCalibration, FactorDetails, FactorFitter
from ..repeat.loading_priors import Prior
from .fitting import Fitted
from .repeat_sales import RepeatSalesMethod
from .settings import MethodInputs

_Counts = Annotated[
    tuple[Annotated[int, Field(ge=1, le=20)], ...],
    BeforeValidator(lambda value: [value] if isinstance(value, int) else value, json_schema_input_type=int | list[int]),
]
_PRIORS: dict[str, tuple[Prior, ...]] = {
    "route": ("route",),
    "graph": ("graph",),
    "best": ("route", "graph"),
    "none": ("independent",),
}


class DynamicFactor(RepeatSalesMethod):
    """Repeat sales for small areas, each of which follows a common trend and its own mix of latent trends."""

    needs = ("property_id", "area")
    shares_calibration = True
    tables = RepeatSalesMethod.tables | {
        "convergence": "The sampler's R-hat, which should be near 1, and its effective sample size.",
        "candidates": "The priors and numbers of factors that were compared; a lower LOO-IC is better.",
        "factor_range": "How far an area's index depends on the number of factors.",
        "trends": "The common trend and the latent factors, in logs.",
        "loadings": "How much each area follows each factor.",
        "spreads": "Standard deviations of a pair's noise, the common trend's steps and the loadings.",
    }
    adjustable = ("max_draws",)

    by_area: bool = True
    """Whether each area gets an index too."""
    spatial: bool = True
    """Whether neighbouring areas are expected to have like loadings."""
    spatial_prior: Literal["route", "graph", "best"] = "route"
    """Areas are neighbours along a short "route", or in a "graph" of those that adjoin. "best" compares the two."""
    factors: _Counts = Field(default=(1, 2, 4, 6), min_length=1)
    """The number of latent trends, or the candidates among which leave-one-out chooses."""
    chains: int = Field(default=4, ge=2, le=16)
    """The number of the sampler's chains."""
    draws: int = Field(default=250, ge=10, le=20_000)
    """The draws that each chain keeps at first, after a warm-up of half as many, or of 50."""
    max_draws: int = Field(default=4000, ge=10, le=100_000)
    """The draws double up to this number until the chains have converged. If they have not, the release is held."""
    max_rhat: float = Field(default=1.05, gt=1)
    """The largest R-hat at which the chains count as converged."""
    seed: int = Field(default=0, ge=0)
    """The seed of the sampler's random numbers."""

    @property
    def fitter(self) -> FactorFitter:
        priors = _PRIORS[self.spatial_prior if self.spatial else "none"]
        factors = tuple(sorted(set(self.factors)))
        return FactorFitter(
            self.by_area, priors, factors, self.chains, self.draws, self.max_draws, self.max_rhat, self.seed
        )

    @property
    def inputs(self) -> MethodInputs:
        inputs = super().inputs
        return replace(inputs, required_roles=inputs.required_roles | {"x", "y"}) if self.spatial else inputs

    def diagnostics(self, sample: Sample, fitted: Fitted[FactorCalibration, SplicedFit], states: None) -> Tables:
        label = sample.calendar.label
        names = [WHOLE_MARKET, *sample.area_names]
        fits = {period: fit.details for period, fit in sorted(fitted.periods.items()) if fit.details}
        tables = dict.fromkeys(self.tables, pd.DataFrame())
        if fits:
            tables["convergence"] = pd.concat(
                pd.DataFrame(
                    {
                        "fit": label(period),
                        "area": names,
                        "draws": fit.draws,
                        "rhat": fit.rhat,
                        "ess": fit.ess,
                    }
                )
                for period, fit in fits.items()
            )
            rows = [(label(period), *fit.spreads) for period, fit in fits.items()]
            tables["spreads"] = pd.DataFrame(rows, columns=["fit", "noise", "common_trend", "loadings"])
            tables |= self._factors(sample, fitted.calibration, fits[max(fits)])
        if fitted.calibration.comparison is not None:
            tables |= self._candidates(sample, fitted.calibration, names)
        for table in tables.values():
            if len(table):
                table.insert(0, "calibration", label(sample.window.trained_through))
        return tables | super().diagnostics(sample, fitted, states)

    def _factors(self, sample: Sample, learnt: FactorCalibration, fit: FactorDetails) -> Tables:
        factors = [f"factor_{number + 1}" for number in range(fit.loadings.shape[1])]
        trends = pd.DataFrame(fit.trends, columns=["common", *factors])
        trends.insert(0, "period", [sample.calendar.label(sample.window.first + step) for step in range(len(trends))])
        is_route = self.fitter.candidates[learnt.choice][0] == "route"
        areas = {"area": sample.area_names, "place_on_route": np.argsort(fit.order) + 1.0 if is_route else np.nan}
        areas |= dict(zip("xy", learnt.centres.T, strict=True)) if self.spatial else {}
        return {"trends": trends, "loadings": pd.DataFrame(areas | dict(zip(factors, fit.loadings.T, strict=True)))}

    def _candidates(self, sample: Sample, learnt: FactorCalibration, names: list[str]) -> Tables:
        assert learnt.comparison is not None and learnt.index_range is not None
        candidates = pd.DataFrame(self.fitter.candidates, columns=["prior", "factors"])
        candidates[["loo_ic", "error_of_difference", "high_pareto_k", "rhat"]] = learnt.comparison
        periods = [
            sample.calendar.label(period) for period in range(sample.window.first, sample.window.trained_through + 1)
        ]
        lowest, highest = 100 * np.exp(learnt.index_range.reshape(2, -1))
        ranges = {
            "area": np.repeat(names, len(periods)),
            "period": periods * len(names),
            "lowest": lowest,
            "highest": highest,
        }
        return {
            "candidates": candidates.assign(chosen=candidates.index == learnt.choice),
            "factor_range": pd.DataFrame(ranges),
        }
