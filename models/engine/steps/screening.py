"""Steps that turn a part's table of sales into its sample: the outliers go, and the rest become arrays.

`screen_all` serves a part that is refitted. `screen_training` and `screen_recent` serve one that is appended to.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...core.calibration_windows import CalibrationWindow
from ...core.periods import Calendar, to_days
from ...core.sample import COST, Sample
from ...evaluation.scores import share_withholding_all
from ...methods import Method
from ...preparation.cleaning.outliers import OutlierRule, Spans, Verdict
from ...preparation.delays import RegistrationBias
from ...preparation.journal import NEVER, recent_window
from ...preparation.screening import Learnt, Screen, Screened
from ...preparation.statuses import exceptions_among
from ...repeat.pairs import PairRules, with_pairs
from ..parts import KeptSample, TrainingFacts
from ..running import JOB, Handle, Kept, current_step, keep, step
from ..running.periods import SalesByPeriod
from ..versions import SeenSales


@dataclass(frozen=True)
class Screening:
    """The result of screening all the sales of a part."""

    sample: KeptSample
    facts: TrainingFacts
    training_statuses: Kept[pd.DataFrame]
    appended_statuses: Kept[pd.DataFrame]


@dataclass(frozen=True)
class Handover:
    """Holds what it takes to screen the recent sales as if the earlier ones were there too."""

    learnt: Kept[Learnt]
    lead_in: Kept[pd.DataFrame]  # the sales just before the recent window, with which its first ones are compared
    incomplete_periods: list[int]  # before the recent window


@dataclass(frozen=True)
class TrainingScreening:
    """The result of screening the training sales of a part."""

    sample: KeptSample
    facts: TrainingFacts
    earlier_statuses: Kept[pd.DataFrame]  # of the sales before the recent window
    handover: Handover


@dataclass(frozen=True)
class RecentScreening:
    """The result of screening the sales in the recent window of a part."""

    sample: Kept[Sample]
    statuses: Kept[pd.DataFrame]


@step("period-outliers", version=2)
def judge_period(sales: Sample, period: int, rule: OutlierRule) -> Verdict:
    """Finds the outliers of one period, by a regression on its sales and those just before."""
    return rule.judge(sales, period)


def _judge_each_period_once(rule: OutlierRule, sample: Sample, spans: Spans) -> dict[int, Verdict]:
    return current_step().run_by_period(judge_period, SalesByPeriod(sample, spans), rule)


@step("outliers", version=2, placement=JOB, uses=[judge_period])
def screen_all(
    sales: Handle[pd.DataFrame], screen: Screen, window: CalibrationWindow, costs: pd.Series | None, all_statuses: bool
) -> Screening:
    """Screens all the sales of a part.

    Args:
        sales: The sales that the calibration may see, in date order.
        screen: The rules that decide the sample.
        window: The calibration's periods.
        costs: The construction cost of each period, if the method reads it and the sales lack it.
        all_statuses: Whether to keep the status of every sale, and not only the exceptions.
    """
    table = sales.load()
    periods = _periods_of(table, screen)
    if costs is not None:
        table[COST] = costs.loc[periods].to_numpy()
    screened = screen.screened(table, window, _judge_each_period_once)
    is_training = periods <= window.trained_through
    return Screening(
        KeptSample.of(screened.sample),
        _training_facts(table, periods, screened),
        _kept_statuses("training-statuses", screened.statuses.loc[is_training], all_statuses),
        _kept_statuses("appended-statuses", screened.statuses.loc[~is_training], all_statuses),
    )


@step("training-outliers", version=2, placement=JOB)
def screen_training(sales: SeenSales, screen: Screen, all_statuses: bool) -> TrainingScreening:
    """Screens the training sales of a part. They are never judged again, so no single period is cached."""
    table = sales.load()
    periods = _periods_of(table, screen)
    screened = screen.screened(table, sales.window)
    sample = screened.sample
    recent_from = recent_window(sample.calendar, sales.window).first
    is_earlier = periods < recent_from
    handover = Handover(
        keep("learnt", screened.learnt),
        keep("lead-in", table.loc[is_earlier & (periods >= screen.lead_in(sample, recent_from))]),
        [period for period in sample.incomplete_periods if period < recent_from],
    )
    return TrainingScreening(
        KeptSample.of(sample),
        _training_facts(table, periods, screened),
        _kept_statuses("statuses", screened.statuses.loc[is_earlier], all_statuses),
        handover,
    )


@step("recent-outliers", version=2, placement=JOB, uses=[judge_period])
def screen_recent(
    sales: SeenSales, handover: Handover, screen: Screen, window: CalibrationWindow, all_statuses: bool
) -> RecentScreening:
    """Screens the sales in a part's recent window. `window` is that of the whole calibration."""
    lead_in = handover.lead_in.load()
    table = pd.concat([lead_in, sales.load()], ignore_index=True)
    screened = screen.screened(table, window, _judge_each_period_once, handover.learnt.load())
    recent_from = sales.window.first
    incomplete = [period for period in screened.sample.incomplete_periods if period >= recent_from]
    sample = screened.sample.between(recent_from, NEVER)
    sample = replace(sample, incomplete_periods=(*handover.incomplete_periods, *incomplete))
    statuses = screened.statuses.iloc[len(lead_in) :]
    return RecentScreening(keep("sample", sample), _kept_statuses("statuses", statuses, all_statuses))


@step("pairs", version=1, placement=JOB)
def pair_resales(sample: Handle[Sample], rules: PairRules) -> KeptSample:
    """Joins each resale in the sample to the previous sale of the same property."""
    return KeptSample.of(with_pairs(sample.load(), rules))


@step("delays", version=1, placement=JOB)
def remove_registration_bias(sample: Handle[Sample], method: Method) -> KeptSample:
    """Corrects the prices of recent periods for the sales that are still to be registered.

    Sales that are registered early may be cheaper or more expensive than the rest. The step measures this bias in the
    training periods that are complete, and removes it from the others.
    """
    sales = sample.load()
    training = sales.training()
    return KeptSample.of(RegistrationBias.learn(training, method.unexplained(training)).removed_from(sales))


@step("join", version=1)
def join_tables(tables: list[Handle[pd.DataFrame]]) -> Kept[pd.DataFrame]:
    """Puts the tables of several parts into one, which is faster to look sales up in."""
    return keep("table", pd.concat([table.load() for table in tables], ignore_index=True))


def _periods_of(sales: pd.DataFrame, screen: Screen) -> np.ndarray:
    return Calendar(screen.frequency).period_of(to_days(sales["date"]))


def _kept_statuses(name: str, statuses: pd.DataFrame, all_statuses: bool) -> Kept[pd.DataFrame]:
    return keep(name, statuses if all_statuses else exceptions_among(statuses))


def _training_facts(sales: pd.DataFrame, periods: np.ndarray, screened: Screened) -> TrainingFacts:
    sample = screened.sample
    trained_through = sample.window.trained_through
    in_training = sample.between(sample.window.first, trained_through)
    # Outliers are left out of the expenditure, since a price with one zero too many would weigh as ten sales.
    is_counted = (periods <= trained_through) & (screened.statuses["status"] != "outlier").to_numpy()
    expenditure = sales["price"].loc[is_counted].groupby(periods[is_counted]).sum()
    return TrainingFacts(
        share_withholding_all=float(share_withholding_all(in_training.property_id)),
        has_late_sales=bool((in_training.arrival > in_training.period).any()),
        expenditure=dict(zip(expenditure.index.tolist(), expenditure.tolist(), strict=True)),
    )
