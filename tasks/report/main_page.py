"""Writes report.html: the latest figures first, and then the data and the models behind them."""

import datetime as dt
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...expectations.indexes import index_checks
from ...models.core.diagnostic_tables import Tables
from ...models.core.periods import calendar_of
from ...models.indexes.editions import latest_edition
from ...models.indexes.links import market_rows
from ...models.methods import Method
from ..journal.editions import correction_notices
from ..runtime.context import Run
from .drawing.charts import Json, line, middle_days, series_data
from .drawing.geography import Geography
from .drawing.maps import area_growth, land_maps, location_map
from .families import breakdowns, latest_figures, parents_of
from .opening import concerns, lead_period, volumes, with_period_in_words
from .page import draft_mark, write_page
from .summary import RunResult, with_changes

_SHOWN_ROWS = 15


def write_main_page(
    run: Run, result: RunResult, quality: Json, diagnostics: dict[str, Tables], geography: Geography | None
) -> None:
    """Writes report.html, with every published series.

    Args:
        run: The run, with the project and its ledger.
        result: What the run has published.
        quality: The content of the data-quality report, which the page shows too.
        diagnostics: The tables of diagnostics, by series.
        geography: What the maps are drawn on, or None if there are no maps.
    """
    names = [name for name in run.project.series if (result.indexes["series"] == name).any()]
    editions = {name: latest_edition(result.indexes, name) for name in names}
    markets = {name: with_changes(market_rows(rows)) for name, rows in editions.items()}
    periods = {name: lead_period(rows, _last_day(run, name, result)) for name, rows in markets.items()}
    complete = {name: rows.loc[rows["period"] <= periods[name]] for name, rows in markets.items()}
    lead_name = next(iter(result.rows))  # The page opens with the first series of this run.
    lead = complete[lead_name]
    methods = run.project.series
    figures = {name: latest_figures(rows, periods[name]) for name, rows in editions.items()}
    parents = {name: parents_of(methods[name], diagnostics.get(name, {}), figures[name].index) for name in names}
    surfaces = []
    lands = []
    if geography:
        surfaces = [location_map(name, grid, geography) for name, grid in _tables_with(diagnostics, "location")]
        for name, grids in _tables_with(diagnostics, "land_price"):
            lands += land_maps(name, grids, geography)
    write_page(
        run.project.output / "report.html",
        "report.html",
        settings=run.project.settings.report,
        draft=draft_mark(run),
        corrections=correction_notices(run.ledger, names),
        result=result,
        methods=run.project.series,
        catch_up=_catch_up(run, lead),
        lead=with_period_in_words(lead.iloc[-1]),
        under_way=markets[lead_name].iloc[len(lead) :].tail(1).to_dict("records"),
        volumes=volumes(lead),
        last_final=lead.loc[lead["status"] == "final"].tail(1).to_dict("records"),
        bases={name: rows["period"].iloc[0] for name, rows in markets.items()},
        latest=[rows.iloc[-1].to_dict() for rows in complete.values()],
        attention=[*concerns(result, lead.iloc[-1], quality), *quality["notices"]],
        data=[series_data(name, rows) for name, rows in editions.items()],
        growth=list(filter(None, (area_growth(name, figures[name], parents[name]) for name in names))),
        breakdowns=[breakdown for name in names for breakdown in breakdowns(name, methods[name], figures[name])],
        geography=geography,
        surfaces=surfaces,
        land_maps=lands,
        land=[_land(name, editions[name], table) for name, table in _tables_with(diagnostics, "land_share")],
        quality=quality,
        scores=result.quality.sort_values("d_withheld", kind="stable").to_dict("records"),
        diagnostics={name: list(_listed(run.project.series[name], tables)) for name, tables in diagnostics.items()},
        release=run.ledger.latest,
        releases=run.ledger.releases,
        index_checks=len(index_checks()),
    )


def _last_day(run: Run, series: str, result: RunResult) -> dt.date:
    """Returns the day up to which the series has seen all sales."""
    record = run.ledger.record(series)
    return record.closing if record else result.cutoff


def _tables_with(diagnostics: dict[str, Tables], column: str) -> list[tuple[str, pd.DataFrame]]:
    """Returns the diagnostic tables that have this column, each with the name of its series.

    A stratified series is left out: it has such a table for each stratum, and none for the whole.
    """
    return [
        (name, table)
        for name, tables in diagnostics.items()
        for table in tables.values()
        if column in table and not {"stratum", "market"} & set(table) and len(table)
    ]


def _land(name: str, rows: pd.DataFrame, periods: pd.DataFrame) -> Json:
    """Returns the chart of the shares of land and structure in the value of homes."""
    shares = market_rows(rows).merge(periods[["period", "land_share", "structure_share"]])
    middles = middle_days(shares["start"], shares["end"])
    lines = [line(part, middles, 100 * shares[f"{part}_share"], shares["period"]) for part in ("land", "structure")]
    return {"series": name, "shares": lines, "latest": periods.iloc[-1].to_dict()}


def _listed(method: Method, tables: Tables) -> Iterator[Json]:
    """Yields the last rows of each table of diagnostics that is no map, with what the table means."""
    meanings = method.tables | {"contributions": "Each stratum's weight, and its part of the market's change."}
    for name, table in tables.items():
        if len(table) and "cell_size" not in table and name != "regions":
            # The rows of the latest calibrations or periods, where those fit whole.
            shown = table.tail(_SHOWN_ROWS)
            keys = table.iloc[:, 0]
            whole = shown.loc[~keys.tail(_SHOWN_ROWS).isin(keys.iloc[:-_SHOWN_ROWS].unique())]
            yield {
                "name": name,
                "meaning": meanings.get(name, ""),
                "rows": len(table),
                "table": whole if len(whole) else shown,
            }


def _catch_up(run: Run, market: pd.DataFrame) -> Json:
    """Returns how much of an index's latest changes on the period and on the year made up for earlier values."""
    latest = market.iloc[-1]
    values = run.ledger.values_of(latest["series"], latest["edition"], with_details=True)
    assert values is not None
    parts = market_rows(values).sort_values("start")["catch_up"].fillna(0).iloc[: len(market)]
    per_year = calendar_of(latest["period"]).per_year
    return {"on_period": np.expm1(parts.iloc[-1]), "on_year": np.expm1(parts.tail(per_year).sum())}
