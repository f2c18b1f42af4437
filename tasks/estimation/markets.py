"""Markets: their levels pooled, and their links aggregated to the country's."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ...models.core.calibration_windows import CalibrationWindow
from ...models.core.region_tree import RegionTree
from ...models.core.sales_table import hash_rows
from ...models.methods import ImputationMethod
from ...models.methods.fitting import MarketMethod
from ...models.preparation.journal import recent_window
from ...models.regions.aggregation import Aggregation
from ...project.model_tables import model_to_table, table_to_model
from ...project.store import Keep, Notes, Stage
from ..runtime.context import Run, stage
from ..runtime.jobs import Workbench, noted
from .calibration import CalibrationArtifacts, joined
from .filter import TUNE
from .series import Series

POOL, POOL_TRAINING = Stage("pool", 2), Stage("pool-training", 1)
AGGREGATE = Stage("aggregate-markets", 1)


def pool(run: Run, series: Series, calibrations: list[CalibrationArtifacts]) -> list[CalibrationArtifacts]:
    """Gives each market's states their levels, from the hierarchy of all the markets of its calibration."""
    return _pool_all(run, series, calibrations) if series.country else calibrations


@stage("pool")
def _pool_all(run: Run, series: Series, calibrations: list[CalibrationArtifacts]) -> list[CalibrationArtifacts]:
    assert series.country
    by_window = _by_window(calibrations)
    jobs = {
        key: _Pooling(markets.tree, parts)
        for key, parts in by_window.items()
        if (markets := series.country.markets.get(key[1]))
    }
    keys, sizes = [job.key for job in jobs.values()], [job.sales(run) for job in jobs.values()]
    found = noted(run, POOL, keys, list(jobs.values()), sizes, lambda: _pooled, f"pool {series.name}")
    for key, notes in zip(jobs, found, strict=True):
        own = zip(by_window[key], notes["states"], strict=True)
        by_window[key] = [replace(each, states=states, pooled_errors=notes["errors"]) for each, states in own]
    return [each for parts in by_window.values() for each in parts]


@stage("aggregate")
def aggregate_markets(run: Run, series: Series, calibrations: list[CalibrationArtifacts]) -> list[CalibrationArtifacts]:
    """Returns calibrations that stand for the whole country, with its links if the markets have theirs."""
    assert series.country
    wholes = []
    for (_, window), parts in _by_window(calibrations).items():
        if not (markets := series.country.markets.get(window)):
            wholes += parts
            continue
        training, recent = (
            series.market_sales[each] for each in (window.training, recent_window(series.calendar, window))
        )
        whole = joined(run, parts, [training.unplaced_earlier, recent.unplaced])
        if whole.links:
            aggregation = aggregation_of(series, parts)
            inputs = [[each.links for each in parts], whole.pooled_errors, hash_rows(aggregation.cells), series.method]
            inputs += [aggregation.region_names, markets.tree.parents, list(markets.tree.regions.items())]
            whole = replace(
                whole, links=run.store.cached(AGGREGATE, inputs, partial(_links, series, aggregation, parts))
            )
        wholes.append(whole)
    return wholes


def aggregation_of(series: Series, parts: list[CalibrationArtifacts]) -> Aggregation:
    """Returns the aggregation of one calibration's markets, which weighs them by the stock if they price one."""
    method = series.method
    assert series.country and isinstance(method, ImputationMethod)
    by_area = method.by_area and not parts[0].withheld
    aggregation = Aggregation.of(series.country, parts[0].window, by_area, method.formula)
    return aggregation.with_houses([stock for each in parts if (stock := each.load_stock()) is not None])


def _by_window(
    calibrations: list[CalibrationArtifacts],
) -> dict[tuple[float, CalibrationWindow], list[CalibrationArtifacts]]:
    """Returns the markets of each calibration: first the published ones in date order, and then their twins."""
    groups = {}
    for each in sorted(calibrations, key=lambda each: (each.withheld, each.window.publishes_from)):
        groups.setdefault((each.withheld, each.window), []).append(each)
    return groups


@dataclass(frozen=True)
class _Pooling:
    tree: RegionTree
    parts: list[CalibrationArtifacts]

    @property
    def hierarchy(self) -> list[object]:
        tree, window = self.tree, self.parts[0].window
        return [
            tree.parents,
            tree.shares,
            tree.markets,
            window.first,
            window.trained_through,
            self.parts[0].method.frequency,
        ]

    @property
    def key(self) -> list[object]:
        return [POOL_TRAINING.version, self.hierarchy, [each.states for each in self.parts]]

    def sales(self, run: Run) -> int:
        """Returns how many sales the pooling is as much work as: few, unless this run has filtered the training."""
        return sum(each.sales for each in self.parts) if run.store.computed[TUNE.name] else 0


def _pooled(bench: Workbench, job: _Pooling, keep: Keep) -> Notes:
    method, window, states = job.parts[0].method, job.parts[0].window, [each.load_states() for each in job.parts]
    assert isinstance(method, MarketMethod)
    readings = [method.training_readings(each) for each in states]
    training = bench.store.table(
        POOL_TRAINING,
        [job.hierarchy, readings],
        lambda: model_to_table(method.pool_training(job.tree, window, readings)),
    )
    states, errors = method.pool(job.tree, window, table_to_model(training), states)
    return {
        "errors": keep("errors", model_to_table(errors)),
        "states": [keep(f"market-{number}", model_to_table(each)) for number, each in enumerate(states)],
    }


def _links(series: Series, aggregation: Aggregation, parts: list[CalibrationArtifacts]) -> pd.DataFrame:
    assert parts[0].pooled_errors
    errors: np.ndarray = table_to_model(parts[0].pooled_errors.read())
    by_market = [each.links.read() for each in parts if each.links]
    return aggregation.links(parts[0].window, series.calendar.per_year, by_market, errors, series.method.min_sales)
