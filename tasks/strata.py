"""Strata: a series split into one for each stratum, and their links aggregated again."""

from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from ..models.errors import InputError
from ..models.strata.aggregation import Calibration, aggregate
from ..models.strata.split import Split, strata_of, stratum_names
from ..project.store import Artifact, Stage
from .cells import as_numbers, as_text
from .context import Run, stage
from .readers import read_cells
from .screen import Estimate
from .select import Series
from .typed_table import read_bytes

AGGREGATE, JOIN = Stage("aggregate", 1, ("links", "contributions")), Stage("join-strata", 1)


@dataclass(frozen=True)
class Stratified:
    splits: list[Split]
    strata: dict[str, Series]  # each with the calibrations that can estimate it


@stage("stratify")
def stratify(run: Run, series: Series) -> Stratified:
    try:
        splits = [Split.of(series.view(span), span, series.method) for span in series.spans]
    except InputError as error:
        raise InputError(f"series.{series.name}.{error}") from None
    strata = {}
    for name, versions in series.versions.groupby(strata_of(series.versions, series.method)):
        if spans := [split.span for split in splits if name in split.estimated]:
            strata[str(name)] = replace(series, versions=versions, spans=spans, stratum=str(name))
    return Stratified(splits, strata)


@stage("aggregate")
def aggregate_strata(
    run: Run, series: Series, stratified: Stratified, by_stratum: dict[str, list[Estimate]]
) -> tuple[list[Estimate], pd.DataFrame]:
    """Estimates that stand for the whole series, and the strata's contributions."""
    supplied, joined, contributions = _supplied_weights(run, series), [], []

    def join(parts: list[Artifact]) -> Artifact:
        return run.store.cached(JOIN, parts, lambda: pd.concat([part.read() for part in parts], ignore_index=True))

    for withheld in sorted({each.withheld for estimates in by_stratum.values() for each in estimates}):
        members = [
            {
                name: each
                for name, estimates in by_stratum.items()
                for each in estimates
                if (each.span, each.withheld) == (span, withheld)
            }
            for span in series.spans
        ]
        if not all(members):
            continue
        inputs = [
            [
                split.sales["row_id"].to_numpy(),
                split.span,
                [(name, each.fates, each.links) for name, each in strata.items()],
            ]
            for split, strata in zip(stratified.splits, members, strict=True)
        ]
        compute = partial(_aggregate, series, stratified.splits, members, supplied)
        links, shares = run.store.cached_parts(
            AGGREGATE, [inputs, series.method, None if supplied is None else supplied.to_csv()], compute
        )
        contributions.append(shares)
        for split, strata, key in zip(stratified.splits, members, inputs, strict=True):
            served = run.store.cached(JOIN, [links, split.span], partial(_served, links, split))
            fates = run.store.cached(JOIN, ["fates", key], partial(_fates, split, strata))
            predictions = [each.predictions for each in strata.values() if each.predictions]
            parts = tuple(strata.values())
            whole = replace(
                parts[0],
                fates=fates,
                links=served,
                predictions=join(predictions) if predictions else None,
                strata=parts,
            )
            joined.append(whole)
    return joined, contributions[0].read()


def _aggregate(
    series: Series, splits: list[Split], members: list[dict[str, Estimate]], supplied: pd.DataFrame | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    calibrations = [
        Calibration(
            split.span,
            {name: each.links.read() for name, each in strata.items() if each.links},
            split.expenditure(_fates(split, strata)),
        )
        for split, strata in zip(splits, members, strict=True)
    ]
    try:
        return aggregate(series.calendar, calibrations, supplied, series.method.min_sales)
    except InputError as error:
        raise InputError(f"series.{series.name}.{error}") from None


def _fates(split: Split, strata: dict[str, Estimate]) -> pd.DataFrame:
    return split.fates([each.fates.read() for each in strata.values()])


def _served(links: Artifact, split: Split) -> pd.DataFrame:
    table = links.read()
    return table.loc[table["period"].isin(split.span.served)]


def _supplied_weights(run: Run, series: Series) -> pd.DataFrame | None:
    """Years × strata."""
    if not series.method.stratum_weights:
        return None
    path, setting = run.project.folder / series.method.stratum_weights, f"series.{series.name}.stratum_weights"
    wanted = dict.fromkeys([*series.method.strata, "year", "weight"], setting)
    cells, _ = read_cells(path, read_bytes(path, setting), wanted)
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
