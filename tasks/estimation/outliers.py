"""Outliers: each calibration's sample, and the status of each sale that it saw."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import pandas as pd

from ...models.core.calibration_windows import CalibrationWindow
from ...models.core.errors import InputError
from ...models.core.periods import to_days
from ...models.core.sample import COST, Sample
from ...models.evaluation.scores import is_withheld
from ...models.methods import Method
from ...models.preparation.cleaning.spellings import text_columns
from ...project.model_tables import sample_to_table
from ...project.settings import PLANAR
from ...project.store import Artifact, Stage, fingerprint
from ..reading.dated_values import values_by_period
from ..reading.projection import to_metres
from ..runtime.context import Run, stage
from ..runtime.jobs import Workbench, spread
from ..runtime.period_pool import content_of, period_pool
from .calibration import CalibrationArtifacts
from .series import Series, about_series

OUTLIERS = Stage("outliers", 5, ("sample", "statuses"))
PERIOD_OUTLIERS = Stage("period-outliers", 4)


@stage("outliers")
def screen(run: Run, series: Series) -> list[CalibrationArtifacts]:
    """Returns a calibration for each part and window, with its screened sample and the status of each sale."""
    crs, jobs = run.project.settings.sales.crs, []
    costs = _construction_costs(run, series) if COST in series.method.auxiliary_variables else None
    for part in series.parts():
        method = part.method if crs == PLANAR else part.method.in_metres(partial(to_metres, crs, series.projection))
        jobs += [_Screening.of(part, method, window, costs) for window in part.windows]
    found = [run.store.find(OUTLIERS, job.key) for job in jobs]
    run.store.reused[OUTLIERS.name] += sum(map(bool, found))
    missing = [job for job, artifacts in zip(jobs, found, strict=True) if not artifacts]
    groups, sales = [[job] for job in missing], [len(job.sales) for job in missing]
    computed = iter(spread(run, _screened, groups, sales, f"outliers {series.name}"))
    return [job.calibration(*(artifacts or next(computed))) for job, artifacts in zip(jobs, found, strict=True)]


def with_scoring(run: Run, series: Series, calibrations: list[CalibrationArtifacts]) -> list[CalibrationArtifacts]:
    """Returns the calibrations, followed by a twin of each that leaves out the withheld properties.

    There are no twins if properties cannot be withheld, or if the withheld share is 0.
    """
    share = run.project.settings.scoring.withheld_share
    if "property_id" not in series.roles or not share or not all(_can_withhold(each, share) for each in calibrations):
        return calibrations
    return calibrations + [replace(each, method=each.method.for_scoring(), withheld=share) for each in calibrations]


@dataclass(frozen=True)
class _Screening:
    """Holds one calibration's sales, with all that it takes to screen them on a worker."""

    name: str
    part: str | None
    method: Method
    window: CalibrationWindow
    sales: pd.DataFrame

    @classmethod
    def of(cls, series: Series, method: Method, window: CalibrationWindow, costs: pd.Series | None) -> "_Screening":
        sales = series.view(window, method.reads_arrivals)
        if costs is not None:
            sales = sales.assign(**{COST: costs.loc[series.calendar.period_of(to_days(sales["date"]))].to_numpy()})
        return cls(series.name, series.stratum, method, window, sales)

    @cached_property
    def key(self) -> list[Any]:
        sales = self.sales
        # A row's id is a hash of its content.
        inputs = [
            *(sales[name].to_numpy() for name in ("row_id", "arrival", "departure")),
            list(sales.columns),
            [list(sales[name].unique()) for name in text_columns(sales)],  # sales outside the window may spell them
            self.method.screen,
            self.window,
        ]
        return [fingerprint(inputs, sales[COST].to_numpy() if COST in sales else None)]

    def calibration(self, sample: Artifact, statuses: Artifact) -> CalibrationArtifacts:
        return CalibrationArtifacts(self.method, self.window, sample, statuses, len(self.sales), self.part)


def _screened(bench: Workbench, jobs: list[_Screening]) -> list[list[Artifact]]:
    return [bench.store.save(OUTLIERS, job.key, _tables(bench, job)) for job in jobs]


def _tables(bench: Workbench, job: _Screening) -> list[pd.DataFrame]:
    rules, window = job.method.screen, job.window
    with period_pool(bench.store, PERIOD_OUTLIERS, [rules, window.first, window.trained_through, job.part]) as pooled:

        def recall(period: int, recent: Sample, judge: Callable[[int, Sample], Any]) -> Any:
            return pooled(fingerprint(period, content_of(recent)), partial(judge, period, recent))

        with about_series(job.name):
            sample, statuses = rules.apply(job.sales, window, recall)
    return [sample_to_table(sample), statuses]


def _construction_costs(run: Run, series: Series) -> pd.Series:
    """Returns the construction cost of each period. A period that is still open may take the last known cost."""
    assert run.project.settings.construction_costs
    path = run.project.folder / run.project.settings.construction_costs.path
    periods = range(series.windows[0].first, series.windows[-1].last + 1)
    costs = values_by_period(path, "construction_costs.path", series.calendar, periods)
    for period in periods:
        if pd.isna(costs[period]) and period <= (series.final_through or periods.start):
            raise InputError(
                f"construction_costs.path: {path} does not cover {series.calendar.label(period)}, which "
                f"'{series.name}' needs. Add it, or keep the period open with --as-of or release.lag_days."
            )
    return costs.ffill()


def _can_withhold(calibration: CalibrationArtifacts, share: float) -> bool:
    sales = calibration.sample.read(["period", "property_id"])
    training = sales.loc[sales["period"] <= calibration.window.trained_through, "property_id"].to_numpy()
    return not is_withheld(training, share).all()
