"""The report's part on the delivery, which is also a page of its own, and the Data Docs that it links to."""

import os

import numpy as np
import pandas as pd

from ...expectations.data_docs import data_docs
from ...models.core.errors import GateError, without_cells
from ...models.core.periods import calendar_of
from ...models.engine.running import step
from ...models.indexes.editions import latest_edition
from ...models.indexes.links import market_rows
from ...models.preparation.delays import Completeness
from ...models.preparation.gates import Chart
from ...models.reading.checks import Check
from ..gates.findings import Findings, findings_table
from ..intake.validate import Checked
from ..release.account import Account
from ..release.inspection import Inspection
from ..release.late_sales import ENOUGH_KNOWN
from ..runtime.context import Run
from .coverage import Coverage, coverage_of
from .drawing.charts import Json, line, middle_days, numbers
from .page import draft_mark, write_page

PAGE = "data_quality.html"
_LISTED_ROWS = 100


def write_data_quality(run: Run, inspection: Inspection) -> Json:
    """Writes data_quality.html and the Data Docs, and returns the page's content for the main report to show too."""
    settings = run.project.settings.report
    checked = inspection.checked
    error = inspection.error
    # Other errors may quote a cell.
    why = str(error) if isinstance(error, GateError) or settings.sale_rows else "The run's own message names the cause."
    part = {
        "stopped": error and why.replace(f"{run.project.output}{os.sep}", ""),
        "notices": [notice if settings.sale_rows else without_cells(notice) for notice in inspection.notices],
        "files": list(checked.delivery.inputs) if checked else [],
        "findings": _findings(inspection.findings),
        "delivery": checked and _delivery(run, checked, inspection.accounts),
        "sites": _sites(inspection.accounts, with_names=settings.sale_rows),
        "completeness": [_completeness(run, name, by_day) for name, by_day in inspection.completeness.items()],
        "late": [_late(run, name, inspection) for name, account in inspection.accounts.items() if len(account.late)],
        "sale_rows": _sale_rows(checked, inspection.accounts) if checked and settings.sale_rows else {},
    }
    if checked:
        _write_data_docs(run, checked)
    write_page(run.project.output / PAGE, PAGE, settings=settings, quality=part, draft=draft_mark(run))
    return part


def _findings(findings: Findings) -> list[Json]:
    """Returns the rows of gates.csv, each with the chart of its measure if it has one."""
    charts = [
        finding.chart and _chart(finding.chart, finding.period) for found in findings.values() for finding in found
    ]
    rows = findings_table(findings).to_dict("records")
    return [
        {str(name): cell for name, cell in row.items()} | {"chart": chart}
        for row, chart in zip(rows, charts, strict=True)
    ]


def _chart(chart: Chart, label: str) -> Json:
    calendar = calendar_of(label)
    measured = line(chart.title, calendar.middle(chart.periods), chart.values, map(calendar.label, chart.periods))
    usual = {"lower": numbers(chart.lower, 2), "upper": numbers(chart.upper, 2)}
    return {"title": chart.title, "line": measured | usual, "unit": "" if chart.title == "Sales" else "%"}


def _delivery(run: Run, checked: Checked, accounts: dict[str, Account]) -> Json:
    coverage = coverage_of(run.project, checked)
    return {
        "read": checked.row_count,
        "checked": checked.checked_count,
        "set_aside": checked.set_aside,
        "quarantined": checked.quarantine["position"].nunique(),
        "expectations": checked.results.to_dict("records"),
        "series": {
            name: {"counts": account.counts, "filtered": account.filtered} for name, account in accounts.items()
        },
        "over_time": coverage and _over_time(coverage, accounts),
    }


def _over_time(coverage: Coverage, accounts: dict[str, Account]) -> Json:
    volumes = [coverage.line("Rows", coverage.rows)]
    if coverage.quarantined.any():
        volumes.append(coverage.line("Quarantined", coverage.quarantined))
    gaps = {name: count for name, count in coverage.missing_totals.items() if count}
    return {
        "frequency": coverage.calendar.frequency,
        "volumes": volumes,
        "missing": [
            (name, count, coverage.line(name, coverage.share(coverage.missing[name]))) for name, count in gaps.items()
        ],
        "complete": [name for name in coverage.missing if name not in gaps],
        "outliers": {
            name: coverage.line("Outliers", coverage.counts(account.outlier_days)) for name, account in accounts.items()
        },
    }


def _sites(accounts: dict[str, Account], with_names: bool) -> list[Json]:
    """Returns each series' largest sites. A site's name is an address, a place or a day, and so is confidential."""
    return [
        site | {"series": series, "name": site["name"] if with_names else ""}
        for series, account in accounts.items()
        for site in account.screening.sites[:_LISTED_ROWS]
    ]


def _completeness(run: Run, name: str, completeness: Completeness) -> Json:
    lag_days = run.project.settings.release.lag_days
    days = range(max(completeness.days_until(0.99), lag_days, 7) + 1)
    return {
        "series": name,
        "frequency": run.project.series[name].frequency,
        "lag_days": lag_days,
        "at_closing": completeness.on(lag_days),
        "enough": ENOUGH_KNOWN,
        "days_until_enough": completeness.days_until(ENOUGH_KNOWN),
        "line": line("Known", days, [100 * completeness.on(day) for day in days], (f"Day {day}" for day in days)),
    }


def _late(run: Run, name: str, inspection: Inspection) -> Json:
    """Returns the counts of a series' late sales, and how far its final values would differ had they come in time."""
    found: Json = {"series": name, "counts": inspection.accounts[name].counts.after_closing, "effect": None}
    if name not in inspection.in_time or (values := run.ledger.values()) is None:
        return found
    published = market_rows(latest_edition(values, name)).query("status == 'final'").sort_values("start")
    rows = published.assign(in_time=published["period"].map(inspection.in_time[name])).dropna(subset="in_time")
    if rows.empty:
        return found
    rows["gap"] = rows["in_time"] / rows["value"] - 1
    gaps = line("Gap", middle_days(rows["start"], rows["end"]), 100 * rows["gap"], rows["period"])
    largest = rows.iloc[np.abs(rows["gap"].to_numpy()).argmax()]
    return found | {"effect": {"latest": rows.iloc[-1].to_dict(), "largest": largest.to_dict(), "line": gaps}}


def _sale_rows(checked: Checked, accounts: dict[str, Account]) -> dict[str, pd.DataFrame]:
    """Returns the tables of single sales, by title. They are confidential, so only `report.sale_rows` shows them."""
    tables = {"Quarantined cells": checked.bad_cells}
    for name, account in accounts.items():
        worst = pd.concat(_worst(table.load()) for table in account.excluded).nlargest(_LISTED_ROWS, "cooks_distance")
        columns = ["file", "row", "sale_id", "property_id", "date", "price"]
        sales = pd.concat(
            partition.rows.load_columns(columns).merge(worst[["file", "row"]]) for partition in checked.partitions
        )
        tables[f"Outliers of {name}"] = worst.merge(sales)
        tables[f"Late changes to {name}"] = account.late
    return {title: table.head(_LISTED_ROWS) for title, table in tables.items() if len(table)}


def _worst(excluded: pd.DataFrame) -> pd.DataFrame:
    outliers = excluded.loc[excluded["fate"] == "outlier", ["file", "row", "cooks_distance"]]
    return outliers.nlargest(_LISTED_ROWS, "cooks_distance")


@step("data-docs", version=1)
def render_data_docs(checks: list[Check], columns: list[str], failed: list[int], rows: int) -> str:
    """Returns the body of the Data Docs. As a step, it spares a run with nothing new the import of their library."""
    return data_docs("sales", checks, columns, failed, rows)


def _write_data_docs(run: Run, checked: Checked) -> None:
    results = checked.results
    call = render_data_docs(
        checked.checks, results["column"].tolist(), results["failed"].tolist(), checked.checked_count
    )
    page = run.project.output / "data_docs" / "index.html"
    write_page(page, "data_docs.html", body=run.run(call), draft=draft_mark(run))
