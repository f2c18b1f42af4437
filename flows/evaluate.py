"""`rppi evaluate`: ranks a project's series by estimating each again on parts of the sales. It publishes nothing."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import pandas as pd
from prefect import flow

from ..models.core.errors import UNFIT, InputError
from ..models.core.periods import Frequency, to_date
from ..models.core.settings_errors import as_list
from ..models.engine import order
from ..models.evaluation.replay import VINTAGES
from ..tasks.estimation.select import needs_of, select
from ..tasks.evaluation.assess import Assessment
from ..tasks.evaluation.benchmark import benchmark_series, half_benchmarks
from ..tasks.evaluation.forward_values import forward_values, values_houses
from ..tasks.evaluation.rank import rank
from ..tasks.evaluation.trials import Trial, fold_trials, half_trials, levels_of, replaying, vintage_trials
from ..tasks.evaluation.withhold import Withheld, withhold
from ..tasks.intake.ingest import ingest
from ..tasks.intake.validate import Admitted, admit, check_rows, refuse_future
from ..tasks.journal.editions import Edition, choose_editions
from ..tasks.release.score import score
from ..tasks.runtime.context import SERIES_FLOW, Run
from ..tasks.runtime.prefect_ui import name_flow_run
from ..tasks.runtime.progress import one_of_many
from .common.opening import repairing_the_cache, unlocked

_MOST_FOLDS = 20


@flow(name="rppi-evaluate", flow_run_name="evaluate", persist_result=False)
@repairing_the_cache
def evaluate(
    settings: str | Path = "rppi.toml",
    *,
    series: str | list[str] | None = None,
    as_of: dt.date | None = None,
    scheduler: str | None = None,
    folds: int = 5,
) -> pd.DataFrame:
    """Returns a table that ranks the project's series, or the named ones, with the nearest to the truth first.

    It also writes the table to output/evaluation.csv.
    """
    if not 2 <= folds <= _MOST_FOLDS:
        raise InputError(f"--folds {folds}: give a number from 2 to {_MOST_FOLDS}.")
    refuse_future("--as-of", as_of)
    with unlocked(settings, scheduler, as_unpublished=True) as context:  # No published setting binds.
        # A scheduler that does not answer must fail here, and not pass for a series that cannot be fitted.
        list(context.workers.map(int, [()], sales=0))
        editions = choose_editions(context.project, context.ledger, as_list(series or []), new_edition=False)
        checked = check_rows(context, ingest(context))
        admitted = admit(context.project, checked, as_of, needs_of(context, editions, checked))
        name_flow_run(to_date(admitted.cutoff.day))
        context = replaying(context, admitted)
        withheld = withhold(context, admitted, folds)
        evaluation = _Evaluation(context, editions, admitted, withheld)
        assessments = [
            context.as_subflow(SERIES_FLOW, edition.name, admitted, partial(evaluation.assess_in, edition))
            for edition in editions
        ]
        failures = [assessment.failure for assessment in assessments if assessment.failure]
        if len(failures) == len(assessments):
            raise failures[0]
        return rank(context, assessments, withheld, admitted)


@dataclass(frozen=True)
class _Evaluation:
    """Estimates the series of one evaluation on each of its trials."""

    context: Run
    editions: list[Edition]
    admitted: Admitted
    withheld: Withheld
    benchmarks: dict[Frequency, list[pd.DataFrame]] = field(default_factory=dict)

    def assess_in(self, edition: Edition, context: Run) -> Assessment:
        """Assesses a series within its own subflow."""
        return replace(self, context=context).assess(edition)

    def assess(self, edition: Edition) -> Assessment:
        """Returns all the measures of one series. A trial that fails costs only the measures that need it."""
        context = self.context
        withheld = self.withheld
        assessment = Assessment(edition)
        try:
            with one_of_many("all sales", *self._next_fit(assessment)):
                series = select(context, edition, self.admitted)
                estimate = order.estimate(context, series, series.extras(is_reported=False))
                published = levels_of(estimate)
                assessment.add_movement(score(context, series, estimate))
        except UNFIT as error:
            assessment.failure = error
            assessment.add_failure("measures", "all sales", error)
            return assessment
        if values_houses(series):
            assessment.add_valuation(forward_values(context, series, estimate))
        if folds := self._levels(assessment, "resale error", fold_trials(series, withheld)):
            assessment.add_errors(series, withheld, folds)
        if halves := self._levels(assessment, "halves", half_trials(series)):
            assessment.add_halves(halves)
            try:
                assessment.add_true_error(halves, self._benchmarks(edition.method.frequency))
            except UNFIT as error:
                assessment.add_failure("true error", "the benchmark index", error)
        if (vintages := self._levels(assessment, "revisions", vintage_trials(series))) is not None:
            assessment.add_revisions(series, published, vintages)
        return assessment

    def _benchmarks(self, frequency: Frequency) -> list[pd.DataFrame]:
        if frequency not in self.benchmarks:
            context = self.context.aside(f"benchmark by {frequency}")
            self.benchmarks[frequency] = half_benchmarks(context, benchmark_series(context, self.admitted, frequency))
        return self.benchmarks[frequency]

    def _levels(self, assessment: Assessment, measure: str, trials: Iterable[Trial]) -> list[pd.DataFrame] | None:
        """Returns each trial's log index levels. If a trial cannot be fitted, it says so and returns None."""
        levels = []
        for label, series in trials:
            try:
                with one_of_many(label, *self._next_fit(assessment)):
                    levels.append(levels_of(order.estimate(self.context.aside(label), series)))
            except UNFIT as error:
                assessment.add_failure(measure, label, error)
                return None
        return levels

    def _next_fit(self, assessment: Assessment) -> tuple[int, int]:
        """Counts one more fit, and returns how many fits of all series come before it and how many there are."""
        fits_per_series = len(self.withheld.by_fold) + 2 + VINTAGES
        assessment.fits += 1
        of_earlier_series = fits_per_series * self.editions.index(assessment.edition)
        return of_earlier_series + assessment.fits - 1, fits_per_series * len(self.editions)
