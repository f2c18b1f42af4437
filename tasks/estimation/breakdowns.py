"""Breakdowns: the links of each group, from the models that the series has fitted."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from ...models.core.calibration_windows import CalibrationWindow
from ...models.core.periods import to_days
from ...models.groups.baskets import GroupBaskets
from ...models.groups.breakdowns import TIER
from ...models.groups.trends import basket_sums, residual_sums, trend_links
from ...models.methods.breaking_down import Grouping
from ...models.preparation.journal import recent_window
from ...models.preparation.series_sales import Schedule
from ...project.artifacts import Artifact
from ...project.model_tables import model_to_table, sample_to_table, table_to_model, table_to_sample
from ...project.store import Keep, Notes, Stage
from ..runtime.context import Run, stage
from ..runtime.jobs import Workbench, noted
from .calibration import CalibrationArtifacts, together
from .series import Series, Source, about_series
from .stock import stock_houses

GROUPS, RECENT_GROUPS, GROUP_LINKS = Stage("groups", 1), Stage("recent-groups", 1), Stage("group-links", 2)


@stage("breakdowns")
def break_down(run: Run, series: Series, published: list[CalibrationArtifacts]) -> list[CalibrationArtifacts]:
    """Returns the published calibrations with their groups' links added, and with the tiers of their sales."""
    stock = stock_houses(run, series) if series.method.needs_stock else None
    parts = [part for whole in published for part in whole.strata or [whole]]

    def worked(step: Stage, jobs: list[_Job], work: Any) -> list[Notes]:
        keys, sizes = [job.key for job in jobs], [job.source.size for job in jobs]
        return noted(run, step, keys, jobs, sizes, lambda: work, f"breakdowns {series.name}")

    with about_series(series.name, separator="."):
        found = [worked(GROUPS, [_Job.of(series, each, each.trained.window, stock) for each in parts], _grouped)]
        if series.method.appends:
            jobs = [
                _Job.of(series, each, recent_window(series.calendar, each.window), None, notes)
                for each, notes in zip(parts, found[0], strict=True)
            ]
            found.append(worked(RECENT_GROUPS, jobs, _grouped_recent))
        wholes = []
        for whole in published:
            own = [
                [notes for part, notes in zip(parts, step, strict=True) if part.window == whole.window]
                for step in found
            ]
            tables = [notes["table"] for step in own for notes in step]
            links = run.store.cached(
                GROUP_LINKS, [whole.links, tables, whole.window, series.method], partial(_links, series, whole, tables)
            )
            wholes.append(replace(whole, links=links, tiers=tuple(_joined_tiers(run, step) for step in own)))
    return wholes


@dataclass(frozen=True)
class _Job:
    """Holds all that it takes to group the sales of one window of a calibration on a worker."""

    schedule: Schedule
    calibration: CalibrationArtifacts
    window: CalibrationWindow
    source: Source
    blank: list[str]
    stock: Artifact | None
    trained: Notes | None  # of the training window, if this is the recent one

    @classmethod
    def of(
        cls,
        series: Series,
        calibration: CalibrationArtifacts,
        window: CalibrationWindow,
        stock: Artifact | None,
        trained: Notes | None = None,
    ) -> "_Job":
        markets = series.country.markets.get(calibration.window) if series.country else None
        blank = sorted(markets.blank[markets.names.index(str(calibration.part))]) if markets else []
        return cls(series.schedule, calibration, window, series.source(calibration.part, window), blank, stock, trained)

    @property
    def key(self) -> list[Any]:
        own = self.calibration
        if own.recent and not self.trained:  # appended periods leave the states of the training as they are
            model = [own.sample, own.load_pricer(own.load_recent()[0]).fingerprint(self.window.last)]
        else:
            model = [own.sample_key, own.states, self.trained and self.trained["grouping"]]
        return [
            self.source.key,
            self.schedule.lag_days,
            self.window,
            own.method,
            own.fits,
            model,
            self.blank,
            self.stock,
        ]

    def sales(self) -> pd.DataFrame:
        return self.schedule.seen(self.source.load(), self.window)

    def tiers(self, sales: pd.DataFrame, values: pd.DataFrame, last: int) -> pd.DataFrame:
        periods = self.schedule.calendar.period_of(to_days(sales["date"]))
        is_own = (periods >= self.window.publishes_from) & (periods <= last)
        return values.loc[is_own & (TIER in values)].filter([TIER]).reset_index(names="row_id")


def _grouped(bench: Workbench, job: _Job, keep: Keep) -> Notes:
    own, sales = job.calibration.trained, job.sales()
    sample, stock, last = own.load()[0], own.load_stock(), job.window.last
    grouping = Grouping.learn(own.imputing, own.load_pricer(sample), sample, sales, job.blank)
    values = of_sales = grouping.of_sales(sales)
    if job.stock and stock is not None:
        values = pd.concat([values, grouping.of_stock(job.stock.read(), stock)])
    notes = {}
    if not own.imputing.has_group_trends:
        table = grouping.basket_links(sample, stock, values)
    elif job.calibration.recent:
        baskets, last = grouping.baskets(sample, stock, values), job.calibration.recent_from - 1
        table = residual_sums(sample.between(job.window.first, last), grouping.pricer, values, own.method.by)
        notes["grouping"] = [
            keep("learnt", model_to_table([grouping.tier_limits, grouping.encoding])),
            keep("houses", sample_to_table(baskets.houses)),
            keep("groups", baskets.groups),
        ]
    else:
        levels = basket_sums(grouping.baskets(sample, stock, values), grouping.pricer, job.window)
        table = pd.concat([residual_sums(sample, grouping.pricer, values, own.method.by), levels])
    return notes | {"table": keep("table", table), "tiers": keep("tiers", job.tiers(sales, of_sales, last))}


def _grouped_recent(bench: Workbench, job: _Job, keep: Keep) -> Notes:
    assert job.trained
    own, (learnt, houses, groups) = job.calibration, (each.read() for each in job.trained["grouping"])
    sample, sales = own.load_recent()[0], job.sales()
    grouping = Grouping(own.imputing, own.load_pricer(sample), own.window, job.blank, *table_to_model(learnt))
    values = grouping.of_sales(sales)
    levels = basket_sums(GroupBaskets(table_to_sample(houses), groups), grouping.pricer, own.window)
    table = pd.concat([residual_sums(sample, grouping.pricer, values, own.method.by), levels])
    return {"table": keep("table", table), "tiers": keep("tiers", job.tiers(sales, values, job.window.last))}


def _links(series: Series, whole: CalibrationArtifacts, parts: list[Artifact]) -> pd.DataFrame:
    assert whole.links
    links, tables, method = whole.links.read(), [each.read() for each in parts], series.method
    if whole.imputing.has_group_trends:
        tables = [trend_links(method.by, series.calendar, whole.window, tables, links, method.min_sales)]
    return pd.concat([links, *(each for each in tables if len(each))], ignore_index=True)


def _joined_tiers(run: Run, markets: list[Notes]) -> Artifact:
    tables = [notes["tiers"] for notes in markets]
    return tables[0] if len(tables) == 1 else together(run, tables)
