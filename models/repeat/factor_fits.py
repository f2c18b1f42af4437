"""The fitter of the dynamic factor model, which `gibbs` describes.

A candidate is a prior of the loadings together with a number of factors, K. Each calibration compares the candidates
by leave-one-out cross-validation. Each fit then samples the chosen candidate until its chains have converged. The
groups are the market and then each area.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import product, starmap
from typing import Any, NamedTuple, Self

import numpy as np

from ..core.errors import GateError, InputError
from ..core.sample import Sample
from ..core.storable import Storable
from ..gwr.neighbours import area_centres
from ..indexes.refitting import Levels, Refit, RefitCalibration, RefittingFitter
from .fitter import market_and_area_pairs
from .gibbs import Draws, FactorModel, sample_chain
from .loading_priors import Prior, loading_precision
from .pairs import Pairs
from .posterior import LeaveOneOut, Posterior, leave_one_out, principal_factors, summarise

_MOST_TREND_VALUES = 2000
_MOST_AREAS = 3000
_HIGH_PARETO_K = 0.7


class Candidate(NamedTuple):
    """A candidate is one version of the model that a calibration can choose."""

    prior: Prior
    factors: int


class OrderedModel(NamedTuple):
    """This is a factor model together with the order in which it numbers the areas."""

    model: FactorModel
    order: np.ndarray  # for each of the model's areas, its position in the sample's `area_names`


class _Assessment(NamedTuple):
    posterior: Posterior
    left_out: LeaveOneOut


@dataclass(frozen=True)
class FactorCalibration(RefitCalibration):
    """This calibration holds the areas of the factor model, and the candidate that was chosen.

    Attributes:
        centres: The centres of the areas in metres, as areas × 2.
        shares: Each area's share of the training sales, which is its weight in the market's index.
        choice: The position of the chosen candidate among the fitter's `candidates`.
        comparison: A row for each candidate, or None if none were compared. The four columns are the leave-one-out
            information criterion (LOO-IC), the standard error of its difference from that of the chosen candidate, the
            number of pairs with a high Pareto k, and the worst R-hat.
        index_range: The lowest and the highest log index among the candidates with the chosen prior, as
            2 × groups × periods, or None if none were compared.
    """

    centres: np.ndarray
    shares: np.ndarray
    choice: int = 0
    comparison: np.ndarray | None = None
    index_range: np.ndarray | None = None


@dataclass(frozen=True)
class FactorDetails(Storable):
    """These details are what the diagnostics show of one fit of the factor model."""

    draws: int  # in each chain
    rhat: np.ndarray  # groups
    ess: np.ndarray  # groups: the effective sample size
    spreads: np.ndarray  # the standard deviations of the noise, the common trend's steps and the loadings
    trends: np.ndarray  # periods × (1 + K), in logs, with the common trend first
    loadings: np.ndarray  # areas × K
    order: np.ndarray  # the areas, in the order of the prior


@dataclass(frozen=True)
class FactorFitter(RefittingFitter):
    """This fitter chooses a prior and a number of factors by leave-one-out, and samples until the chains converge.

    Attributes:
        priors: The priors of the loadings to choose from.
        factors: The numbers of factors to choose from.
        chains: The number of chains.
        draws: The number of draws that each chain keeps at first.
        max_draws: The draws of a fit are doubled until the chains converge, but not beyond this number.
        max_rhat: The largest R-hat at which the chains count as converged.
        seed: The seed of the random numbers.
        run_all: A function like `itertools.starmap` that runs the chains, possibly in parallel.
    """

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
        """Returns the same fitter with another function to run its chains."""
        return replace(self, run_all=run_all)

    @property
    def candidates(self) -> list[Candidate]:
        """All combinations of a prior and a number of factors."""
        return [Candidate(prior, factors) for prior, factors in product(self.priors, self.factors)]

    def calibrate(self, training: Sample) -> FactorCalibration:
        """Fixes the centres and the weights of the areas, and chooses a candidate.

        Args:
            training: The training sales, from `with_pairs`.

        Returns:
            The calibration. With only one candidate or without pairs, it takes the first candidate without sampling.

        Raises:
            InputError: There are too few or too many areas, or too many trend values to sample at once.
        """
        areas = len(training.area_names)
        pairs = Pairs.of(training, training.window.last)
        self._check_size(areas, pairs.periods + training.calendar.per_year)
        calibration = FactorCalibration(
            **vars(super().calibrate(training)),
            centres=_centres_of(training),
            shares=np.bincount(training.area, minlength=areas) / len(training),
        )
        if len(self.candidates) == 1 or not len(pairs):
            return calibration
        return self._with_best_candidate(calibration, pairs)

    def refit(self, sales: Sample, period: int, calibration: FactorCalibration) -> Refit:
        """Samples the chosen candidate on all pairs up to a period.

        Args:
            sales: The sales up to `period`, from `with_pairs`.
            period: The last period of the index.
            calibration: The result of `calibrate`.

        Returns:
            The posterior mean and standard deviation of each group's log levels, with `FactorDetails`. Without pairs,
            the levels are NaN and there are no details.

        Raises:
            GateError: The chains have not converged within `max_draws`.
        """
        pairs = Pairs.of(sales, period)
        pairs_by_group = market_and_area_pairs(pairs.connected().pairs, calibration.areas)
        if not len(pairs):
            no_levels = Levels(np.full(pairs.periods, np.nan), np.zeros(pairs.periods))
            return Refit([no_levels for _ in pairs_by_group])

        prior, factors = self.candidates[calibration.choice]
        ordered = factor_model(pairs, calibration.centres, prior, factors)
        posterior, draws = self._sample_until_converged(ordered, calibration.shares, sales.calendar.label(period))
        levels = [
            Levels(posterior.mean[group], group_pairs.sales_by_period(), posterior.sd[group])
            for group, group_pairs in enumerate(pairs_by_group)
        ]

        area_levels = posterior.mean[1:]
        common_trend = area_levels.mean(axis=0)
        principal = principal_factors(area_levels - common_trend, factors)
        details = FactorDetails(
            draws=draws,
            rhat=posterior.rhat,
            ess=posterior.ess,
            spreads=posterior.spreads,
            trends=np.column_stack([common_trend, principal.factors]),
            loadings=principal.loadings,
            order=ordered.order,
        )
        return Refit(levels, details)

    def _check_size(self, areas: int, periods: int) -> None:
        if not 2 <= areas <= _MOST_AREAS:
            raise InputError(
                f"dynamic-factor takes 2 to {_MOST_AREAS:,} areas, not {areas:,}. For one, use repeat-trend."
            )
        trend_values = (max(self.factors) + 1) * periods
        if trend_values > _MOST_TREND_VALUES:
            raise InputError(
                f"dynamic-factor would sample {trend_values:,} trend values at once, and takes {_MOST_TREND_VALUES:,}. "
                "Choose a longer frequency or fewer factors."
            )

    def _with_best_candidate(self, calibration: FactorCalibration, pairs: Pairs) -> FactorCalibration:
        """Samples every candidate, and chooses the one that predicts best. Those that have converged go first."""
        models = [factor_model(pairs, calibration.centres, prior, factors) for prior, factors in self.candidates]
        chains_by_model = self._sample([ordered.model for ordered in models], self.draws)
        calls = [(ordered, chains, calibration.shares) for ordered, chains in zip(models, chains_by_model, strict=True)]
        assessments: list[_Assessment] = list(self.run_all(_assess, calls))

        scores = np.array([assessment.left_out.scores for assessment in assessments])  # candidates × pairs
        total_scores = scores.sum(axis=1)
        rhats = np.array([assessment.posterior.rhat.max() for assessment in assessments])
        ranking = np.lexsort((-total_scores, rhats > self.max_rhat))
        choice = int(ranking[0])

        difference_errors = np.sqrt(scores.shape[1]) * (scores - scores[choice]).std(axis=1)
        unreliable_pairs = [(assessment.left_out.pareto_k > _HIGH_PARETO_K).sum() for assessment in assessments]
        indexes_with_chosen_prior = [
            assessment.posterior.mean
            for assessment, candidate in zip(assessments, self.candidates, strict=True)
            if candidate.prior == self.candidates[choice].prior
        ]
        lowest = np.min(indexes_with_chosen_prior, axis=0)
        highest = np.max(indexes_with_chosen_prior, axis=0)
        return replace(
            calibration,
            choice=choice,
            comparison=np.column_stack([-2 * total_scores, 2 * difference_errors, unreliable_pairs, rhats]),
            index_range=np.array([lowest, highest]),
        )

    def _sample_until_converged(
        self, ordered: OrderedModel, shares: np.ndarray, period_label: str
    ) -> tuple[Posterior, int]:
        """Returns the posterior, and the number of draws that each chain needed."""
        draws = self.draws
        while True:
            [chains] = self._sample([ordered.model], draws)
            posterior = _posterior_of(chains, ordered.order, shares)
            if posterior.rhat.max() <= self.max_rhat:
                return posterior, draws
            if 2 * draws > self.max_draws:
                raise GateError(
                    f"The chains of dynamic-factor for {period_label} have not converged: R-hat is "
                    f"{posterior.rhat.max():.3f} after {draws:,} draws, above max_rhat = {self.max_rhat}. "
                    "Raise max_draws."
                )
            draws *= 2

    def _sample(self, models: list[FactorModel], draws: int) -> list[list[Draws]]:
        """Runs all chains of all models in one call of `run_all`, and returns the chains of each model."""
        calls = [(model, draws, (self.seed, model.periods, chain)) for model in models for chain in range(self.chains)]
        chains = list(self.run_all(sample_chain, calls))
        return [chains[start : start + self.chains] for start in range(0, len(chains), self.chains)]


def factor_model(pairs: Pairs, centres: np.ndarray, prior: Prior, factors: int) -> OrderedModel:
    """Builds the model that the sampler reads.

    Args:
        pairs: The pairs, each of which must have an area.
        centres: The centres of the areas in metres, as areas × 2.
        prior: The prior of the loadings.
        factors: The number of factors.

    Returns:
        The model, and the order of its areas. In that order, the prior precision of the loadings is banded.
    """
    order, precision = loading_precision(centres, prior)
    model = FactorModel(
        bought=pairs.bought,
        sold=pairs.sold,
        gain=pairs.gain,
        area=np.argsort(order)[pairs.area],
        periods=pairs.periods,
        years=pairs.sales.calendar.years,
        precision=precision,
        factors=factors,
    )
    return OrderedModel(model, order)


def _centres_of(training: Sample) -> np.ndarray:
    """Returns the centre of each area. An area without coordinates gets the mean of the other centres."""
    centres = area_centres(training).places
    located_areas = (~np.isnan(centres[:, 0])).sum()
    mean_centre = np.nan_to_num(centres).sum(axis=0) / max(located_areas, 1)
    return np.where(np.isnan(centres), mean_centre, centres)


def _posterior_of(chains: list[Draws], order: np.ndarray, shares: np.ndarray) -> Posterior:
    """Returns the posterior of the chains, with the areas back in the sample's order."""
    return summarise([replace(chain, loadings=chain.loadings[:, np.argsort(order)]) for chain in chains], shares)


def _assess(ordered: OrderedModel, chains: list[Draws], shares: np.ndarray) -> _Assessment:
    return _Assessment(_posterior_of(chains, ordered.order, shares), leave_one_out(ordered.model, chains))
