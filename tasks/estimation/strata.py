"""Strata: a series split into one for each stratum, and their links aggregated again."""

from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from ...models.core.errors import InputError
from ...models.strata.aggregation import Calibration, aggregate
from ...models.strata.split import Split, strata_of, stratum_names
from ...project.store import Artifact, Stage
from ..reading.cells import as_numbers, as_text
from ..reading.readers import read_cells
from ..runtime.context import Run, stage
from .outliers import CalibrationArtifacts
from .select import Series

AGGREGATE, JOIN = Stage("aggregate", 1, ("links", "contributions")), Stage("join-strata", 1)


@dataclass(frozen=True)
class Stratified:
    splits: list[Split]
    strata: dict[str, Series]  # each with the calibrations that can estimate it


@stage("stratify")
def stratify(run: Run, series: Series) -> Stratified:
    try:
        splits = [Split.of(series.view(window), window, series.method) for window in series.windows]
    except InputError as error:
        raise InputError(f"series.{series.name}.{error}") from None
    strata = {}
    for name, versions in series.versions.groupby(strata_of(series.versions, series.method)):
        if windows := [split.window for split in splits if name in split.estimated]:
            strata[str(name)] = replace(series, versions=versions, windows=windows, stratum=str(name))
    return Stratified(splits, strata)


@stage("aggregate")
def aggregate_strata(
    run: Run, series: Series, stratified: Stratified, by_stratum: dict[str, list[CalibrationArtifacts]]
) -> tuple[list[CalibrationArtifacts], pd.DataFrame]:
    """Estimates that stand for the whole series, and the strata's contributions."""
    supplied, splits, joined, contributions = _supplied_weights(run, series), stratified.splits, [], []
    for withheld in sorted({each.withheld for calibrations in by_stratum.values() for each in calibrations}):
        members = [_members(by_stratum, split, withheld) for split in splits]
        if not all(members):
            continue
        wholes = [_joined(run, split, strata) for split, strata in zip(splits, members, strict=True)]
        inputs = [
            [
                whole.statuses,
                split.sales["row_id"].to_numpy(),
                split.window,
                [(name, each.links) for name, each in strata.items()],
            ]
            for whole, split, strata in zip(wholes, splits, members, strict=True)
        ]
        links, shares = run.store.cached_parts(
            AGGREGATE,
            [inputs, series.method, None if supplied is None else supplied.to_csv()],
            partial(_aggregate, series, splits, members, supplied),
        )
        contributions.append(shares)
        for whole, split in zip(wholes, splits, strict=True):
            published_periods = run.store.cached(JOIN, [links, split.window], partial(_published_links, links, split))
            joined.append(replace(whole, links=published_periods))
    return joined, contributions[0].read()


def join_strata(
    run: Run, stratified: Stratified, by_stratum: dict[str, list[CalibrationArtifacts]]
) -> list[CalibrationArtifacts]:
    """Estimates that stand for the whole series, before any is fitted."""
    return [_joined(run, split, _members(by_stratum, split, withheld=0)) for split in stratified.splits]


def _members(
    by_stratum: dict[str, list[CalibrationArtifacts]], split: Split, withheld: float
) -> dict[str, CalibrationArtifacts]:
    return {
        name: each
        for name, calibrations in by_stratum.items()
        for each in calibrations
        if (each.window, each.withheld) == (split.window, withheld)
    }


def _joined(run: Run, split: Split, strata: dict[str, CalibrationArtifacts]) -> CalibrationArtifacts:
    key = ["fates", split.sales["row_id"].to_numpy(), [(name, each.statuses) for name, each in strata.items()]]
    parts = tuple(strata.values())
    whole = replace(parts[0], statuses=run.store.cached(JOIN, key, partial(_statuses, split, strata)), strata=parts)
    if not (predictions := [each.predictions for each in parts if each.predictions]):
        return whole
    joined = run.store.cached(
        JOIN, predictions, lambda: pd.concat([each.read() for each in predictions], ignore_index=True)
    )
    return replace(whole, predictions=joined)


def _aggregate(
    series: Series, splits: list[Split], members: list[dict[str, CalibrationArtifacts]], supplied: pd.DataFrame | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    calibrations = [
        Calibration(
            split.window,
            {name: each.links.read() for name, each in strata.items() if each.links},
            split.expenditure(_statuses(split, strata)),
        )
        for split, strata in zip(splits, members, strict=True)
    ]
    try:
        return aggregate(series.calendar, calibrations, supplied, series.method.min_sales)
    except InputError as error:
        raise InputError(f"series.{series.name}.{error}") from None


def _statuses(split: Split, strata: dict[str, CalibrationArtifacts]) -> pd.DataFrame:
    return split.statuses([each.statuses.read() for each in strata.values()])


def _published_links(links: Artifact, split: Split) -> pd.DataFrame:
    table = links.read()
    return table.loc[table["period"].isin(split.window.published_periods)]


def _supplied_weights(run: Run, series: Series) -> pd.DataFrame | None:
    """Years × strata."""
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
