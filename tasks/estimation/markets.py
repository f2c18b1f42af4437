"""Markets: their levels pooled, and their links aggregated to the country's."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ...models.core.calibration_windows import CalibrationWindow
from ...models.core.sales_table import hash_rows
from ...models.methods import ImputationMethod
from ...models.methods.fitting import MarketMethod
from ...models.preparation.journal import recent_window
from ...models.regions.aggregation import Aggregation
from ...models.regions.country import Markets
from ...project.model_tables import model_to_table, table_to_model
from ...project.store import Stage
from ..runtime.context import Run, stage
from .calibration import CalibrationArtifacts, joined
from .series import Series

POOL_TRAINING, AGGREGATE = Stage("pool-training", 1), Stage("aggregate-markets", 1)


def pool(run: Run, series: Series, calibrations: list[CalibrationArtifacts]) -> list[CalibrationArtifacts]:
    """Gives each market's states their levels, from the hierarchy of all the markets of its calibration."""
    return _pool_all(run, series, calibrations) if series.country else calibrations


@stage("pool")
def _pool_all(run: Run, series: Series, calibrations: list[CalibrationArtifacts]) -> list[CalibrationArtifacts]:
    assert series.country
    pooled = []
    for (_, window), parts in _by_window(calibrations).items():
        markets = series.country.markets.get(window)
        pooled += _pooled(run, markets, parts) if markets else parts
    return pooled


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


def _pooled(run: Run, markets: Markets, parts: list[CalibrationArtifacts]) -> list[CalibrationArtifacts]:
    method, window, tree = parts[0].method, parts[0].window, markets.tree
    assert isinstance(method, MarketMethod)
    hierarchy = [
        tree.parents,
        tree.shares,
        tree.markets,
        window.first,
        window.trained_through,
        parts[0].method.frequency,
    ]

    def compute() -> list[pd.DataFrame]:
        states = [each.load_states() for each in parts]
        readings = [method.training_readings(each) for each in states]
        training = run.store.table(
            POOL_TRAINING, [hierarchy, readings], lambda: model_to_table(method.pool_training(tree, window, readings))
        )
        states, errors = method.pool(tree, window, table_to_model(training), states)
        return list(map(model_to_table, [errors, *states]))

    pooling = Stage("pool", 1, ("errors", *(f"market-{number}" for number in range(len(parts)))))
    errors, *states = run.store.cached_parts(
        pooling, [POOL_TRAINING.version, hierarchy, [each.states for each in parts]], compute
    )
    return [replace(each, states=own, pooled_errors=errors) for each, own in zip(parts, states, strict=True)]


def _links(series: Series, aggregation: Aggregation, parts: list[CalibrationArtifacts]) -> pd.DataFrame:
    assert parts[0].pooled_errors
    errors: np.ndarray = table_to_model(parts[0].pooled_errors.read())
    by_market = [each.links.read() for each in parts if each.links]
    return aggregation.links(parts[0].window, series.calendar.per_year, by_market, errors, series.method.min_sales)
