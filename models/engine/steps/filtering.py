"""Steps that run a method's state-space filter, which estimates each period from the sales up to that period.

A filter that can resume leaves a *checkpoint*: its states at the last final period. The next run starts from there.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...core.sample import NO_DEPARTURE, Sample
from ...methods import Fitted, ImputationMethod
from ..parts import FittingSales, Model, Samples
from ..running import FIT, JOB, Handle, InMemory, Kept, View, current_step, digest_of, keep, step
from ..running.periods import description_digest, rows_digest

FILTERED_PERIODS = "period-states"  # the name under which a run counts them


@dataclass(frozen=True)
class Filtered:
    """The result of filtering one part."""

    parameters: Kept[Any]  # the result of the method's `tune`
    states: Kept[Any]


@dataclass(frozen=True, eq=False)
class _Arrivals:
    """Holds a sample, and tells in which period the filter reads each of its sales."""

    sample: Sample
    read_in: np.ndarray  # by sale

    @cached_property
    def digests(self) -> dict[int, str]:
        """By period, from the last of the training: a hash of all the sales read and withdrawn up to then."""
        sample = self.sample
        trained_through = sample.window.trained_through
        read_in = np.maximum(self.read_in, trained_through)
        withdrawn_in = np.maximum(sample.departure, read_in)
        digest = description_digest(sample)
        digests = {}
        for period in range(trained_through, sample.window.last + 1):
            new_sales = sample.take(np.flatnonzero(read_in == period))
            is_withdrawn = withdrawn_in == period
            withdrawn = [column[is_withdrawn] for column in (sample.row_id, sample.arrival, sample.departure)]
            incomplete = [earlier for earlier in sample.incomplete_periods if earlier <= period]
            digest = digest_of(digest, period, rows_digest(new_sales), withdrawn, incomplete)
            digests[period] = digest
        return digests


@dataclass(frozen=True, eq=False)
class SalesAtClosing(Handle[Sample]):
    """A sample as it stood when one of its periods closed. It is the same in every later run, and so is its hash."""

    _arrivals: _Arrivals
    period: int

    @classmethod
    def of(cls, sample: Sample, period: int, reads_arrivals: bool) -> "SalesAtClosing":
        return cls(_Arrivals(sample, sample.arrival if reads_arrivals else sample.period), period)

    def compute_digest(self) -> str:
        return self._arrivals.digests[self.period]

    def load(self) -> Sample:
        sales = self._arrivals.sample.take(self._arrivals.read_in <= self.period)
        return replace(
            sales,
            window=replace(sales.window, last=self.period),
            departure=np.where(sales.departure <= self.period, sales.departure, NO_DEPARTURE),
            incomplete_periods=tuple(period for period in sales.incomplete_periods if period <= self.period),
        )


@dataclass(frozen=True, eq=False)
class _LearntOnly(View[Fitted]):
    learnt: Handle[Any] | None

    def load(self) -> Fitted:
        return Fitted(self.learnt.load() if self.learnt else None, {})


@step(version=1, placement=FIT)
def tune(training: Handle[Sample], fits: Handle[Fitted], method: ImputationMethod) -> Kept[Any]:
    """Estimates the variances of a method's filter from one calibration's training sales and their fits."""
    return keep("parameters", method.tune(training.load(), fits.load()))


@step(version=1)
def checkpoint(
    sales: SalesAtClosing, training: FittingSales | None, model: Model, parameters: Handle[Any], is_counted: bool
) -> Kept[Any]:
    """Returns the filter's states up to `sales.period`. It resumes from an earlier checkpoint if one is cached.

    Args:
        sales: The sales as they stood when that period closed.
        training: The training sales, if `sales` holds only the recent ones.
        model: The part's method and fits.
        parameters: The result of `tune`.
        is_counted: Whether the filtered periods count in the run's report. Those of a scoring fit do not.
    """
    method = model.imputing
    sample = sales.load()
    window = sample.window
    fits = model.load_fits()
    states = None
    filtered_periods = window.last - window.first + 1
    for period in reversed(range(window.trained_through, sales.period)):
        earlier_sales = replace(sales, period=period)
        if earlier := current_step().find(checkpoint(earlier_sales, training, model, parameters, is_counted)):
            states = earlier.load()
            filtered_periods = sales.period - period
            break
    if states is None and training:
        states = method.filter(training.load_with_arrivals(), fits, parameters.load())
    states = method.filter(sample, fits, parameters.load()) if states is None else method.resume(sample, fits, states)
    current_step().runner.count(FILTERED_PERIODS, filtered_periods if is_counted else 0)
    return keep("states", states)


@step("filter", version=1, placement=JOB, uses=[tune, checkpoint])
def filter_states(samples: Samples, model: Model, parameters: Kept[Any] | None, checkpoint_at: int | None) -> Filtered:
    """Filters all the periods of a part.

    Args:
        samples: The part's sales.
        model: The part's method and fits.
        parameters: The filter's parameters. A scoring fit is given those of the published fit. If they are None,
            they are tuned here, so that the filter can reuse what the tuning has worked out for the same sales.
        checkpoint_at: The period at which to leave a checkpoint, or None if the filter cannot resume.
    """
    method = model.imputing
    sample = samples.latest.load_with_arrivals()
    if parameters is None:
        fits = _training_fits(model, sample.window.trained_through)
        parameters = current_step().run(tune(samples.training, fits, method))
    if checkpoint_at is None:
        return Filtered(parameters, keep("states", method.filter(sample, model.load_fits(), parameters.load())))

    is_counted = not samples.withheld_share
    closed_sales = SalesAtClosing.of(sample, checkpoint_at, method.reads_arrivals)
    training = samples.stored_base if samples.recent else None
    states = current_step().run(checkpoint(closed_sales, training, model, parameters, is_counted))
    if open_periods := sample.window.last - checkpoint_at:
        states = keep("states", method.resume(sample, model.load_fits(), states.load()))
        current_step().runner.count(FILTERED_PERIODS, open_periods if is_counted else 0)
    return Filtered(parameters, states)


def _training_fits(model: Model, trained_through: int) -> Handle[Fitted]:
    """Returns the fits without those of later periods, so that a new period does not change the key of `tune`."""
    if model.period_fits is None:
        return _LearntOnly(model.learnt)
    fits = model.load_fits()
    periods = {period: fit for period, fit in fits.periods.items() if period <= trained_through}
    return InMemory(Fitted(fits.calibration, periods))
