"""Trials: a series as it would be on a part of the sales, or at an earlier cut-off. None knows the ledger."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...models.core.errors import InputError
from ...models.core.periods import to_date, to_days
from ...models.engine.order import Estimate
from ...models.evaluation.replay import replay_start, vintage_ends
from ...models.evaluation.resales import log_levels
from ...models.evaluation.splits import fold_of, half_of, is_copy
from ..estimation.series import Series
from ..intake.validate import Admitted
from ..runtime.context import Run
from .withhold import Withheld


class Trial(NamedTuple):
    """A trial is one more estimate of a series."""

    label: str  # what to call it in messages
    series: Series  # with the sales and calibrations that it may use


def replaying(run: Run, admitted: Admitted) -> Run:
    """Returns the run with a history that ends early enough for later periods to be published one by one."""
    settings = run.project.settings
    release = settings.release
    last_day = admitted.cutoff.last_day
    daily = admitted.daily.loc[admitted.daily["date"] <= pd.Timestamp(to_date(last_day))]
    start = replay_start(
        to_days(daily["date"]), last_day, release.lag_days, release.history_until, daily["rows"].to_numpy()
    )
    settings = settings.model_copy(update={"release": release.model_copy(update={"history_until": start})})
    replaying_run = copy(run)
    replaying_run.project = replace(run.project, settings=settings)
    return replaying_run


def half_trials(series: Series) -> Iterator[Trial]:
    """Yields the series on each of two halves of its sales."""
    versions = series.sales.load()
    half = half_of(versions)
    for number in range(2):
        yield Trial(f"half {number + 1}", series.with_versions(versions.loc[half == number]))


def fold_trials(series: Series, withheld: Withheld) -> Iterator[Trial]:
    """Yields the series once for each fold, without the sales of that fold.

    The earlier sale of a pair goes too: an index that followed its noise would seem to predict the resale.
    """
    versions = series.sales.load()
    fold = fold_of(versions, withheld.folds)
    fold_of_resold = fold_of(withheld.resold, withheld.folds)
    for number in withheld.by_fold:
        is_unseen = (fold == number) | is_copy(versions, withheld.resold.loc[fold_of_resold == number])
        yield Trial(f"fold {number + 1}", series.with_versions(versions.loc[~is_unseen]))


def vintage_trials(series: Series) -> Iterator[Trial]:
    """Yields the series as if it were estimated in one go up to each of several later cut-offs.

    The series' own history is the vintage before these.
    """
    first = series.windows[0].first
    history_end = series.windows[0].trained_through
    for end in vintage_ends(history_end, series.final_through or history_end)[1:]:
        window = replace(series.windows[0], trained_through=end, publishes_from=first, last=end)
        vintage = replace(series, windows=[window], final_through=end)
        yield Trial(f"the sales up to {series.calendar.label(end)}", vintage)


def levels_of(estimate: Estimate) -> pd.DataFrame:
    """Returns the log levels of the estimate's indexes.

    It refuses an index that rests on no sales at all, since that flat line would agree perfectly with any other.
    """
    links = estimate.published.links.load()
    if not links["sales"].any():
        raise InputError("The method can use none of these sales.")
    if np.isinf(links["link"]).any():
        raise InputError("The index is not finite.")
    return log_levels(links)
