"""Strata: a series split into one for each stratum, and their links aggregated again."""

from dataclasses import replace
from functools import partial

import pandas as pd

from ...models.core.errors import InputError
from ...models.core.periods import to_days
from ...models.preparation.journal import NEVER, recent_window
from ...models.reading.cells import as_numbers, as_text
from ...models.strata.split import Split, stratum_names
from ...models.strata.stratified import Stratified
from ...project.artifacts import Artifact
from ...project.store import Stage
from ..reading.readers import read_cells
from ..runtime.context import Run, stage
from .calibration import JOIN, CalibrationArtifacts, joined
from .series import Series, about_series

AGGREGATE = Stage("aggregate", 2, ("links", "contributions"))
LEFT_OUT = Stage("left-out", 1, ("earlier", "recent"))


@stage("stratify")
def stratify(run: Run, series: Series) -> Series:
    """Splits a series into one series for each stratum."""
    with about_series(series.name, separator="."):
        stratified = Stratified.of(
            sales := series.in_memory(), series.method.strata, series.method.screen, series.method.min_sales
        )
    return replace(series.with_versions(sales.versions), stratified=stratified)


@stage("aggregate")
def aggregate_strata(
    run: Run, series: Series, calibrations: list[CalibrationArtifacts]
) -> tuple[list[CalibrationArtifacts], pd.DataFrame]:
    """Returns calibrations that stand for the whole series, and the table of the strata's contributions."""
    supplied, aggregated, contributions = _supplied_weights(run, series), [], []
    stratified = series.stratified
    assert stratified
    for withheld in sorted({each.withheld for each in calibrations}):
        members = _by_calibration(stratified, [each for each in calibrations if each.withheld == withheld])
        wholes = [_joined(run, series, split, strata) for split, strata in zip(stratified.splits, members, strict=True)]
        strata_links = [{name: each.links for name, each in strata.items() if each.links} for strata in members]
        inputs = [
            [whole.statuses, split.sales["row_id"].to_numpy(), split.window, list(own.items())]
            for whole, split, own in zip(wholes, stratified.splits, strata_links, strict=True)
        ]
        with about_series(series.name, separator="."):
            links, shares = run.store.cached_parts(
                AGGREGATE,
                [inputs, series.method, None if supplied is None else supplied.to_csv()],
                partial(_aggregate, stratified, strata_links, wholes, supplied),
            )
        contributions.append(shares)
        for whole, split in zip(wholes, stratified.splits, strict=True):
            published = run.store.cached(JOIN, [links, split.window], partial(_published_links, links, split))
            aggregated.append(replace(whole, links=published))
    return aggregated, contributions[0].read()


def _aggregate(
    stratified: Stratified,
    links: list[dict[str, Artifact]],
    wholes: list[CalibrationArtifacts],
    supplied: pd.DataFrame | None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    tables = [{name: each.read() for name, each in own.items()} for own in links]
    return stratified.aggregate(tables, [whole.load_statuses() for whole in wholes], supplied)


def join_strata(run: Run, series: Series, calibrations: list[CalibrationArtifacts]) -> list[CalibrationArtifacts]:
    """Returns calibrations that stand for the whole series, before any stratum is fitted."""
    assert series.stratified
    members = _by_calibration(series.stratified, calibrations)
    return [
        _joined(run, series, split, strata) for split, strata in zip(series.stratified.splits, members, strict=True)
    ]


def _by_calibration(
    stratified: Stratified, calibrations: list[CalibrationArtifacts]
) -> list[dict[str, CalibrationArtifacts]]:
    return [
        {str(each.part): each for each in calibrations if each.window == split.window} for split in stratified.splits
    ]


def _joined(run: Run, series: Series, split: Split, strata: dict[str, CalibrationArtifacts]) -> CalibrationArtifacts:
    method, source = series.method, series.source(None, split.window)
    recent_from = series.calendar.start(recent_window(series.calendar, split.window).first)

    def left_out() -> list[pd.DataFrame]:
        sales = series.seen(source.load(), split.window, method.reads_arrivals)
        is_earlier = to_days(sales["date"]) < (recent_from if method.appends else NEVER)
        return [split.left_out(sales.loc[rows], method.strata) for rows in (is_earlier, ~is_earlier)]

    inputs = [source.key, split.window, split.estimated, method, series.lag_days]
    return joined(run, list(strata.values()), run.store.cached_parts(LEFT_OUT, inputs, left_out)[: 1 + method.appends])


def _published_links(links: Artifact, split: Split) -> pd.DataFrame:
    table = links.read()
    return table.loc[table["period"].isin(split.window.published_periods)]


def _supplied_weights(run: Run, series: Series) -> pd.DataFrame | None:
    """Returns the weights in the `stratum_weights` file, as years × strata, or None if the series names no file."""
    if not series.method.stratum_weights:
        return None
    path, setting = run.project.folder / series.method.stratum_weights, f"series.{series.name}.stratum_weights"
    cells, _ = read_cells(path, setting, [*series.method.strata, "year", "weight"])
    text = pd.DataFrame({name: as_text(values) for name, values in cells.items()})
    table = pd.DataFrame(
        {
            "stratum": stratum_names(text.loc[:, list(series.method.strata)]),
            "year": as_numbers(text["year"]),
            "weight": as_numbers(text["weight"]),
        }
    )
    faults = {
        "needs a stratum, a year and a weight of zero or more": table.isna().any(axis=1) | (table["weight"] < 0),
        "repeats a stratum and year": table.duplicated(["stratum", "year"]),
        "is of a year whose weights are all zero": table.groupby("year")["weight"].transform("sum") == 0,
    }
    for fault, is_faulty in faults.items():
        if is_faulty.any():
            raise InputError(f"{setting}: {path}, row {table.index[is_faulty][0]} {fault}.")
    if table.empty:
        raise InputError(f"{setting}: {path} holds no weights.")
    return table.pivot(index="year", columns="stratum", values="weight")
