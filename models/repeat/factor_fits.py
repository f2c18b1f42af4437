"""The dynamic factor model as a series: candidates compared once a calibration, and chains run for each period."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import product, starmap
from typing import Any, Self

import numpy as np

from ..core.errors import GateError, InputError
from ..core.sample import Sample
from ..core.storable import Storable
from ..gwr.centres import area_centres
from ..indexes.refitting import Levels, Refit, RefitCalibration, RefittingFitter
from .fitter import market_and_area_pairs
from .gibbs import Draws, FactorModel, sample_chain
from .pairs import Pairs
from .posterior import LeaveOneOut, Posterior, leave_one_out, principal_factors, summarise
from .routes import Prior, loading_precision

_MOST_STATES, _MOST_AREAS = 2000, 3000


@dataclass(frozen=True)
class FactorCalibration(RefitCalibration):
    """The areas of the factor model, and the candidate that was chosen for it."""

    centres: np.ndarray  # areas × 2, in metres
    shares: np.ndarray  # areas: of the training sales, which weigh them in the market's index
    choice: int = 0  # among the fitter's candidates
    comparison: np.ndarray | None = None  # candidates × LOO-IC, its gap's error, pairs with a high Pareto k, R-hat
    index_range: np.ndarray | None = None  # lowest and highest × groups × periods, over the numbers of factors


@dataclass(frozen=True)
class FactorDetails(Storable):
    """These details are what the diagnostics show of one fit of the factor model."""

    draws: int  # in each chain
    rhat: np.ndarray  # groups
    ess: np.ndarray  # groups
    spreads: np.ndarray  # the s.d. of the noise, the common trend's steps and the loadings
    trends: np.ndarray  # periods × the common trend and then the K factors
    loadings: np.ndarray  # areas × K
    order: np.ndarray  # the areas, as the prior runs through them


@dataclass(frozen=True)
class FactorFitter(RefittingFitter):
    """This fitter chooses a prior and a number of factors by leave-one-out, and samples until the chains converge."""

    shrinks = True

    priors: tuple[Prior, ...]
    factors: tuple[int, ...]
    chains: int
    draws: int
    max_draws: int
    max_rhat: float
    seed: int
    run_all: Callable[[Callable[..., Any], Sequence[tuple[Any, ...]]], Iterable[Any]] = field(
        default=starmap, repr=False
    )

    def using(self, run_all: Callable[..., Iterable[Any]]) -> Self:
        return replace(self, run_all=run_all)

    @property
    def candidates(self) -> list[tuple[Prior, int]]:
        """The combinations of a prior and a number of factors that are compared."""
        return list(product(self.priors, self.factors))

    def calibrate(self, training: Sample) -> FactorCalibration:
        areas, pairs = len(training.area_names), Pairs.of(training, training.window.last)
        if not 2 <= areas <= _MOST_AREAS:
            raise InputError(
                f"dynamic-factor takes 2 to {_MOST_AREAS:,} areas, not {areas:,}. For one, use repeat-trend."
            )
        if (states := (max(self.factors) + 1) * (pairs.periods + training.calendar.per_year)) > _MOST_STATES:
            raise InputError(
                f"dynamic-factor would sample {states:,} trend values at once, and takes {_MOST_STATES:,}. "
                "Choose a longer frequency or fewer factors."
            )
        centres = area_centres(training).places
        centres = np.where(
            np.isnan(centres), np.nan_to_num(centres).sum(axis=0) / max((~np.isnan(centres[:, 0])).sum(), 1), centres
        )
        shares = np.bincount(training.area, minlength=areas) / len(training)
        learnt = FactorCalibration(**vars(super().calibrate(training)), centres=centres, shares=shares)
        if len(self.candidates) == 1 or not len(pairs):
            return learnt

        models = [factor_model(pairs, centres, *candidate) for candidate in self.candidates]
        draws = self._sample([model for model, _ in models], self.draws)
        calls = [(model, chains, order, learnt.shares) for (model, order), chains in zip(models, draws, strict=True)]
        posteriors, left_out = zip(*self.run_all(_judge, calls), strict=True)
        scores, rhats = np.array([each.scores for each in left_out]), np.array([each.rhat.max() for each in posteriors])
        choice = int(np.lexsort((-scores.sum(axis=1), rhats > self.max_rhat))[0])
        gap_errors = np.sqrt(scores.shape[1]) * (scores - scores[choice]).std(axis=1)
        doubtful = [(each.pareto_k > 0.7).sum() for each in left_out]
        same_prior = [
            each.mean
            for each, (prior, _) in zip(posteriors, self.candidates, strict=True)
            if prior == self.candidates[choice][0]
        ]
        return replace(
            learnt,
            choice=choice,
            comparison=np.column_stack([-2 * scores.sum(axis=1), 2 * gap_errors, doubtful, rhats]),
            index_range=np.array([np.min(same_prior, axis=0), np.max(same_prior, axis=0)]),
        )

    def refit(self, sales: Sample, period: int, calibration: FactorCalibration) -> Refit:
        pairs, areas = Pairs.of(sales, period), calibration.areas
        groups = market_and_area_pairs(pairs.connected()[0], areas)
        if not len(pairs):
            return Refit([Levels(np.full(pairs.periods, np.nan), np.zeros(pairs.periods))] * len(groups))
        prior, factors = self.candidates[calibration.choice]
        (model, order), draws = factor_model(pairs, calibration.centres, prior, factors), self.draws
        while True:
            [chains] = self._sample([model], draws)
            summary = _summary(chains, order, calibration.shares)
            if summary.rhat.max() <= self.max_rhat:
                break
            if 2 * draws > self.max_draws:
                raise GateError(
                    f"The chains of dynamic-factor for {sales.calendar.label(period)} have not converged: R-hat is "
                    f"{summary.rhat.max():.3f} after {draws:,} draws, above max_rhat = {self.max_rhat}. "
                    "Raise max_draws."
                )
            draws *= 2
        levels = [
            Levels(summary.mean[number], group.sales_by_period(), summary.sd[number])
            for number, group in enumerate(groups)
        ]
        common = summary.mean[1:].mean(axis=0)
        trends, loadings = principal_factors(summary.mean[1:] - common, factors)
        trends = np.column_stack([common, trends])
        return Refit(levels, FactorDetails(draws, summary.rhat, summary.ess, summary.spreads, trends, loadings, order))

    def _sample(self, models: list[FactorModel], draws: int) -> list[list[Draws]]:
        calls = [(model, draws, (self.seed, model.periods, chain)) for model in models for chain in range(self.chains)]
        chains = list(self.run_all(sample_chain, calls))
        return [chains[start : start + self.chains] for start in range(0, len(chains), self.chains)]


def factor_model(pairs: Pairs, centres: np.ndarray, prior: Prior, factors: int) -> tuple[FactorModel, np.ndarray]:
    """Returns the factor model of the pairs, and the order in which it numbers the areas."""
    order, precision = loading_precision(centres, prior)
    area, years = np.argsort(order)[pairs.area], pairs.sales.calendar.years
    return FactorModel(pairs.bought, pairs.sold, pairs.gain, area, pairs.periods, years, precision, factors), order


def _summary(chains: list[Draws], order: np.ndarray, shares: np.ndarray) -> Posterior:
    """Returns the posterior of the chains, with the areas back in the sample's order."""
    return summarise([replace(chain, loadings=chain.loadings[:, np.argsort(order)]) for chain in chains], shares)


def _judge(
    model: FactorModel, chains: list[Draws], order: np.ndarray, shares: np.ndarray
) -> tuple[Posterior, LeaveOneOut]:
    return _summary(chains, order, shares), leave_one_out(model, chains)
