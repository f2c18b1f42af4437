"""Diagnose: the tables in which a method explains its fits."""

from dataclasses import dataclass, field, replace

import pandas as pd

from ...models.core.diagnostic_tables import Tables, join_tables
from ...models.core.grid import MOST_PLACES
from ...models.core.sample import Sample
from ...models.indexes.links import WHOLE_MARKET
from ...models.indexes.location import is_mappable, location_across, location_surface
from ...project.model_tables import sample_to_table, table_to_sample
from ...project.store import Stage
from ..runtime.context import Run, stage
from ..runtime.jobs import Workbench
from .calibration import CalibrationArtifacts
from .pending import completed, one_by_one
from .series import Series

LOCATION, MAPPED = Stage("location", 3), Stage("mapped-sales", 1)


@dataclass(frozen=True)
class Diagnosis:
    """Holds a series' diagnostic tables, and the warnings that its method draws from them."""

    tables: Tables = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


@stage("diagnose")
def diagnose(run: Run, series: Series, calibrations: list[CalibrationArtifacts]) -> Diagnosis:
    """Returns the diagnostics of a series' published calibrations, with a location surface if it has one."""
    published, names = [each for each in calibrations if not each.withheld], tuple(series.method.tables)
    tabulating = Stage("diagnose", 5, names)
    found = completed(
        run, series.name, tabulating, list(map(_inputs, published)), published, one_by_one(tabulating, _tables)
    )
    tables = [{name: part.read() for name, part in zip(names, parts, strict=True)} for parts in found]
    parts = [each.part or WHOLE_MARKET for each in published] if series.stratified or series.country else None
    joined = join_tables(tables, parts, "market" if series.country else "stratum")
    per_year = series.calendar.per_year
    latest = next((each for each in published[::-1] if is_mappable(each.window, per_year)), published[0])
    if latest.states and "x" in series.roles and not series.stratified:
        markets = [each for each in published if each.window == latest.window]
        joined["location"] = run.store.table(LOCATION, list(map(_inputs, markets)), lambda: _location(run, markets))
    return Diagnosis(joined, series.method.warnings(joined))


def _tables(run: Workbench, calibration: CalibrationArtifacts) -> list[pd.DataFrame]:
    method = calibration.method
    found = method.diagnostics(calibration.load_recent()[0], calibration.load_fits(), calibration.load_states())
    return [found[name] for name in method.tables]


def _location(run: Run, markets: list[CalibrationArtifacts]) -> pd.DataFrame:
    step = sum(each.sales for each in markets) // MOST_PLACES + 1
    samples = [_mapped_sales(run, each, step) if each.recent and step > 1 else each.load()[0] for each in markets]
    priced = [(sample, each.load_pricer(sample)) for each, sample in zip(markets, samples, strict=True)]
    return location_across(priced) if len(priced) > 1 else location_surface(*priced[0])


def _mapped_sales(run: Run, calibration: CalibrationArtifacts, step: int) -> Sample:
    """Returns an even selection of the training sales, so that no update reads them all for the map's cells."""
    inputs = [calibration.sample, step]
    table = run.store.table(
        MAPPED, inputs, lambda: sample_to_table(calibration.trained.load()[0].take(slice(0, None, step)))
    )
    return replace(table_to_sample(table), window=calibration.window)


def _inputs(calibration: CalibrationArtifacts) -> list[object]:
    return [calibration.sample_key, calibration.fits, calibration.states, calibration.method]
