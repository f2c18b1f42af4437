"""Divide: a country's markets, learnt once for each calibration, and its sales sorted into them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from ...models.core.calibration_windows import CalibrationWindow
from ...models.core.periods import to_days
from ...models.preparation.journal import recent_window, visible
from ...models.regions import country
from ...models.regions.country import Country, Markets
from ...models.regions.places import Gazetteer
from ...project.artifacts import Artifact
from ...project.partitions import Spill
from ...project.store import Keep, Notes, Stage
from ..runtime.context import Run, stage
from .series import MarketSales, Series, Source

REGIONS, MARKETS, MARKET_SALES = Stage("regions", 1), Stage("markets", 1), Stage("market-sales", 2)


@stage("divide")
def divide(run: Run, series: Series) -> Series:
    """Returns the series with its markets, unless it is a single city without regions."""
    kinds, history = series.history.kinds, (series.history_window or series.windows[0]).training
    regions = None
    if country.finds_regions(kinds):
        regions = run.store.notes(REGIONS, _key(series, history), partial(_regions, series, history))["places"]
    found = Gazetteer(regions.read()) if regions else None
    names, markets, sales = country.names_of_regions(series, kinds, found, series.method.by_area), {}, {}
    for window in series.windows if country.is_located(kinds) else ():
        inputs = [_key(series, window.training), regions, bool(names)]
        if not (notes := run.store.notes(MARKETS, inputs, partial(_markets, series, window, found, bool(names)))):
            continue
        markets[window] = own = Markets(found, Gazetteer(notes["places"].read()), notes["cells"].read(), notes["blank"])
        for part in (window.training, recent_window(series.calendar, window)):
            sort = partial(_sorted, run, series, own, part)
            stored = run.store.notes(MARKET_SALES, [_key(series, part), regions, notes["places"]], sort)
            sources = [
                Source([rows, blank], size, partial(_read, rows, blank))
                for (rows, size), blank in zip(stored["markets"], own.blank, strict=True)
            ]
            sales[part] = MarketSales(
                dict(zip(own.names, sources, strict=True)), stored["unplaced"], stored["unplaced earlier"]
            )
    return replace(series, country=Country(markets, names), market_sales=sales) if markets else series


def _key(series: Series, window: CalibrationWindow) -> list[Any]:
    return [series.source(None, window).key, window, series.calendar, series.lag_days]


def _seen(
    series: Series, window: CalibrationWindow, with_arrivals: bool, columns: list[str] | None
) -> Iterator[pd.DataFrame]:
    history = series.history.between(int(series.calendar.start(window.first)), series.closing_day(window.last))
    for piece in history.pieces(columns):
        is_seen = visible(piece, series.calendar, window, series.lag_days, with_arrivals)
        yield piece if is_seen.all() else piece.loc[is_seen]


def _regions(series: Series, history: CalibrationWindow, keep: Keep) -> Notes:
    found = country.find_regions(partial(_seen, series, history, False))
    return {"places": keep("places", found.places) if found else None}


def _markets(
    series: Series, window: CalibrationWindow, found: Gazetteer | None, has_regions: bool, keep: Keep
) -> Notes:
    training, last_year = (
        partial(_seen, series, window.training, False),
        country.last_year_from(series.calendar, window),
    )
    if not (markets := Markets.learn(training, series.history.kinds, found, last_year, has_regions)):
        return {}
    return {
        "places": keep("places", markets.gazetteer.places),
        "cells": keep("cells", markets.cells),
        "blank": markets.blank,
    }


def _sorted(run: Run, series: Series, markets: Markets, window: CalibrationWindow, keep: Keep) -> Notes:
    with Spill(run.project.folder) as spill:
        for piece in _seen(series, window, True, None):
            spill.add(*markets.assigned(piece))
        unplaced = spill.take([-1]).select(["row_id", "date"]).to_pandas()
        is_earlier = to_days(unplaced["date"]) < series.calendar.start(recent_window(series.calendar, window).first)
        return {
            "markets": [(keep(f"market-{at}", spill.take([at])), spill.counts[at]) for at in range(len(markets.names))],
            "unplaced": keep("unplaced", country.unplaced_statuses(unplaced)),
            "unplaced earlier": keep("unplaced-earlier", country.unplaced_statuses(unplaced.loc[is_earlier])),
        }


def _read(rows: Artifact, blank: dict[str, Any]) -> pd.DataFrame:
    return rows.read().assign(**blank)
