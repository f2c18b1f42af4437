"""Outliers: each calibration's sample, and the status of each sale that it saw."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...models.core.calibration_windows import CalibrationWindow
from ...models.core.errors import InputError
from ...models.core.periods import to_days
from ...models.core.sample import COST, Sample
from ...models.evaluation.scores import full_share
from ...models.preparation.journal import NEVER, recent_window
from ...models.preparation.screening import Learnt, Screened
from ...models.preparation.series_sales import Schedule
from ...models.preparation.statuses import exceptions_among
from ...models.reading.projection import to_metres
from ...models.reading.settings import PLANAR
from ...project.model_tables import model_to_table, sample_to_table, table_to_model
from ...project.store import Keep, Notes, Stage, Store, fingerprint
from ..reading.dated_values import values_by_period
from ..runtime.context import Run, stage
from ..runtime.jobs import Workbench, noted
from ..runtime.period_pool import content_of, period_pool
from .calibration import CalibrationArtifacts
from .series import Part, Series, Source, about_series

OUTLIERS, RECENT_OUTLIERS = Stage("outliers", 6), Stage("recent-outliers", 1)
PERIOD_OUTLIERS = Stage("period-outliers", 4)
_CARRIED = ("learnt", "lead-in", "incomplete")  # from the training window to the recent one


@stage("outliers")
def screen(run: Run, series: Series) -> list[CalibrationArtifacts]:
    """Returns a calibration for each part and window, with its screened sample and the statuses of its sales.

    For a method that `appends`, the training sales are screened once, and after that only the recent window.
    """
    crs, parts, schedule = run.project.settings.sales.crs, series.parts(), series.schedule
    if crs != PLANAR:
        parts = [
            each._replace(method=each.method.in_metres(partial(to_metres, crs, series.projection))) for each in parts
        ]
    costs = _construction_costs(run, series) if COST in series.method.auxiliary_variables else None

    def screened(stage: Stage, windows: list[CalibrationWindow], trained: list[Notes], work: Any) -> list[Notes]:
        jobs = [
            _Screening(series.name, schedule, part, window, series.source(part.name, window), costs, notes)
            for part, window, notes in zip(parts, windows, trained, strict=True)
        ]
        keys, sizes = [job.key for job in jobs], [job.source.size for job in jobs]
        return noted(run, stage, keys, jobs, sizes, lambda: work, f"outliers {series.name}")

    appends = series.method.appends
    windows = [each.window.training if appends else each.window for each in parts]
    found = screened(OUTLIERS, windows, [{}] * len(parts), _screened)
    calibrations = [
        CalibrationArtifacts(
            part.method,
            part.window,
            notes["sample"],
            (notes["statuses"],),
            sales=notes["sales"],
            full_share=notes["full_share"],
            part=part.name,
        )
        for part, notes in zip(parts, found, strict=True)
    ]
    if not appends:
        return calibrations
    recent = screened(
        RECENT_OUTLIERS, [recent_window(series.calendar, each.window) for each in parts], found, _screened_recent
    )
    return [
        replace(each, recent=notes["sample"], statuses=(*each.statuses, notes["statuses"]), recent_sales=notes["sales"])
        for each, notes in zip(calibrations, recent, strict=True)
    ]


def with_scoring(run: Run, series: Series, calibrations: list[CalibrationArtifacts]) -> list[CalibrationArtifacts]:
    """Returns the calibrations, followed by a twin of each that leaves out the withheld properties.

    There are no twins if properties cannot be withheld, or if the withheld share is 0.
    """
    share = run.project.settings.scoring.withheld_share
    if (
        "property_id" not in series.roles
        or not share
        or any(round(share, 4) >= each.full_share for each in calibrations)
    ):
        return calibrations
    return calibrations + [replace(each, method=each.method.for_scoring(), withheld=share) for each in calibrations]


@dataclass(frozen=True)
class _Screening:
    """Holds all that it takes to screen one window of a calibration on a worker."""

    series_name: str
    schedule: Schedule
    part: Part
    window: CalibrationWindow
    source: Source
    costs: pd.Series | None
    trained: Notes  # of the training window, if this is the recent one

    @property
    def key(self) -> list[Any]:
        costs = None if self.costs is None else self.costs.loc[self.window.first : self.window.last].to_numpy()
        settings = self.part.method.screen, self.part.method.appends, self.schedule.lag_days
        return [
            self.source.key,
            settings,
            self.window,
            self.part.window.first,
            costs,
            [self.trained.get(name) for name in _CARRIED],
        ]

    def sales(self) -> pd.DataFrame:
        sales = self.schedule.seen(self.source.load(), self.window, self.part.method.reads_arrivals)
        return sales if self.costs is None else sales.assign(**{COST: self.costs.loc[self.periods(sales)].to_numpy()})

    def periods(self, sales: pd.DataFrame) -> np.ndarray:
        return self.schedule.calendar.period_of(to_days(sales["date"]))

    def screened(
        self, store: Store, sales: pd.DataFrame, window: CalibrationWindow, learnt: Learnt | None = None
    ) -> Screened:
        rules, name = (
            self.part.method.screen,
            f"{self.series_name} ({self.part.name})" if self.part.name else self.series_name,
        )
        with about_series(name):
            if self.part.method.appends and not learnt:  # these periods are never judged again
                return rules.screened(sales, window)
            with period_pool(
                store, PERIOD_OUTLIERS, [rules, window.first, window.trained_through, self.part.name]
            ) as pooled:

                def recall(period: int, recent: Sample, judge: Callable[[int, Sample], Any]) -> Any:
                    return pooled(fingerprint(period, content_of(recent)), partial(judge, period, recent))

                return rules.screened(sales, window, recall, learnt)


def _screened(bench: Workbench, job: _Screening, keep: Keep) -> Notes:
    sample, statuses, learnt = job.screened(bench.store, sales := job.sales(), job.window)
    notes = {
        "sample": keep("sample", sample_to_table(sample)),
        "sales": len(sample),
        "full_share": full_share(sample.property_id[sample.period <= job.window.trained_through]),
    }
    if job.part.method.appends:
        periods, recent_from = job.periods(sales), recent_window(sample.calendar, job.window).first
        lead_in = sales.loc[(periods >= job.part.method.screen.lead_in(sample, recent_from)) & (periods < recent_from)]
        statuses = statuses.loc[periods < recent_from]
        notes |= {"learnt": keep("learnt", model_to_table(learnt)), "lead-in": keep("lead-in", lead_in)}
        notes["incomplete"] = [each for each in sample.incomplete_periods if each < recent_from]
    return notes | {"statuses": keep("statuses", exceptions_among(statuses))}


def _screened_recent(bench: Workbench, job: _Screening, keep: Keep) -> Notes:
    lead_in, learnt = job.trained["lead-in"].read(), table_to_model(job.trained["learnt"].read())
    sales = pd.concat([lead_in, job.sales()], ignore_index=True)
    sample, statuses, _ = job.screened(bench.store, sales, job.part.window, learnt)
    incomplete = [*job.trained["incomplete"], *(each for each in sample.incomplete_periods if each >= job.window.first)]
    sample = replace(sample.between(job.window.first, NEVER), incomplete_periods=tuple(incomplete))
    return {
        "sample": keep("sample", sample_to_table(sample)),
        "statuses": keep("statuses", exceptions_among(statuses.iloc[len(lead_in) :])),
        "sales": len(sample),
    }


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
