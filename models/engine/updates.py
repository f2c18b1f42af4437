"""The two update policies, which say how a calibration takes in a new period.

Both give the result that one run over all the sales would give. They differ in how much an update has to read.

    periods of a calibration   first ................. trained_through | appended ....... last
    training sales             =======================================
    later sales, refitting                                               =======================
    later sales, appending                                ======================================

The later sales of a part that is appended to are also called its *recent* sales. They overlap the training sales,
because a late sale may still be dated there.
"""

from abc import ABC, abstractmethod
from dataclasses import replace

from ..core.calibration_windows import CalibrationWindow
from ..core.periods import Calendar
from ..core.sample import COST
from ..methods import ImputationMethod, Method
from ..preparation.journal import recent_window
from .parts import FittedPart, Part, Samples, ScreenedPart
from .running import Call, Runner
from .series import SeriesPlan
from .statuses import SaleTables
from .steps.groups import Grouped, Stock, group_all, group_recent
from .steps.linking import Imputed, impute, impute_from_states
from .steps.screening import screen_all, screen_recent, screen_training


class UpdatePolicy(ABC):
    """An update policy chooses the steps for the three stages that read a part's sales."""

    @abstractmethod
    def later_window(self, calendar: Calendar, window: CalibrationWindow) -> CalibrationWindow:
        """Returns the periods of the window whose sales can still change after the training. There may be none."""

    @abstractmethod
    def screen(self, runner: Runner, series: SeriesPlan, parts: list[Part], all_statuses: bool) -> list[ScreenedPart]:
        """Returns the parts without their outliers. With `all_statuses`, the status of every sale is kept."""

    @abstractmethod
    def imputation_of(self, part: FittedPart, predicts_every: int | None) -> Call[Imputed]:
        """Returns the call that prices the part's baskets, and predicts one property in so many for scoring."""

    @abstractmethod
    def grouping_of(self, part: FittedPart, stock: Stock | None) -> Call[Grouped]:
        """Returns the call that breaks the part down into its groups."""


class Refitting(UpdatePolicy):
    """Reads all the sales of a calibration at every update. The fits of unchanged periods still come from the cache."""

    def later_window(self, calendar: Calendar, window: CalibrationWindow) -> CalibrationWindow:
        return replace(window, first=window.trained_through + 1)

    def screen(self, runner: Runner, series: SeriesPlan, parts: list[Part], all_statuses: bool) -> list[ScreenedPart]:
        costs = series.construction_costs() if COST in series.method.auxiliary_variables else None
        calls = []
        for part in parts:
            window = part.window
            costs_in_window = None if costs is None else costs.loc[window.first : window.last]
            call = screen_all(part.training_and_later_sales, part.method.screen, window, costs_in_window, all_statuses)
            calls.append(call.with_error_prefix(series.error_prefix(part.name)))
        screened_parts = []
        for part, screening in zip(parts, runner.run_all(calls), strict=True):
            appended_from = part.window.trained_through + 1
            statuses = SaleTables(screening.training_statuses, screening.appended_statuses, appended_from)
            samples = Samples(screening.sample)
            screened_parts.append(ScreenedPart(**vars(part), samples=samples, statuses=statuses, facts=screening.facts))
        return screened_parts

    def imputation_of(self, part: FittedPart, predicts_every: int | None) -> Call[Imputed]:
        return impute(part.samples.whole, part.model, _imputing(part).imputation_settings, part.stock, predicts_every)

    def grouping_of(self, part: FittedPart, stock: Stock | None) -> Call[Grouped]:
        sales = part.training_and_later_sales
        return group_all(sales, part.samples.whole, part.model, _imputing(part), part.constant_columns, stock)


class Appending(UpdatePolicy):
    """Reads the training sales once. An update reads the recent window, and resumes the filter from its checkpoint.

    The recent window starts a quarter of a year before the training ends, since a late sale can reach that far back.
    """

    def later_window(self, calendar: Calendar, window: CalibrationWindow) -> CalibrationWindow:
        return recent_window(calendar, window)

    def screen(self, runner: Runner, series: SeriesPlan, parts: list[Part], all_statuses: bool) -> list[ScreenedPart]:
        calls = []
        for part in parts:
            call = screen_training(part.training_sales, part.method.screen, all_statuses)
            calls.append(call.with_error_prefix(series.error_prefix(part.name)))
        trainings = runner.run_all(calls)

        calls = []
        for part, training in zip(parts, trainings, strict=True):
            assert part.later_sales
            call = screen_recent(part.later_sales, training.handover, part.method.screen, part.window, all_statuses)
            calls.append(call.with_error_prefix(series.error_prefix(part.name)))
        screened_parts = []
        for part, training, recent in zip(parts, trainings, runner.run_all(calls), strict=True):
            recent_from = self.later_window(series.calendar, part.window).first
            samples = Samples(training.sample, recent.sample, recent_from)
            statuses = SaleTables(training.earlier_statuses, recent.statuses, recent_from)
            screened_parts.append(ScreenedPart(**vars(part), samples=samples, statuses=statuses, facts=training.facts))
        return screened_parts

    def imputation_of(self, part: FittedPart, predicts_every: int | None) -> Call[Imputed]:
        settings = _imputing(part).imputation_settings
        if settings.is_from_states:
            return impute_from_states(part.samples, part.model, settings, predicts_every)
        # Any other basket must be priced house by house, which takes all the sales.
        return impute(part.samples.whole, part.model, settings, part.stock, predicts_every)

    def grouping_of(self, part: FittedPart, stock: Stock | None) -> Call[Grouped]:
        assert part.later_sales
        return group_recent(
            part.later_sales.on_time,
            part.training_sales.on_time,
            part.samples,
            part.model,
            _imputing(part),
            part.constant_columns,
            stock,
        )


def update_policy(method: Method) -> UpdatePolicy:
    """Returns the policy that suits the method. Only a filter that takes each sale when it arrives can append.

    That is `dynamic-surface` with its default of `splice = "anchored"`.
    """
    return Appending() if method.reads_arrivals else Refitting()


def _imputing(part: Part) -> ImputationMethod:
    assert isinstance(part.method, ImputationMethod)
    return part.method
