"""Diagnose: the tables in which a method explains its fits."""

from dataclasses import dataclass, field
from functools import partial

import pandas as pd

from ...models.core.diagnostic_tables import Tables, join_tables
from ...models.indexes.links import WHOLE_MARKET
from ...models.indexes.location import location_across, location_surface
from ...project.store import Artifact, Stage
from ..runtime.context import Run, stage
from ..runtime.jobs import Workbench
from .calibration import CalibrationArtifacts, Pending, completed
from .series import Series

LOCATION = Stage("location", 2)


@dataclass(frozen=True)
class Diagnosis:
    """Holds a series' diagnostic tables, and the warnings that its method draws from them."""

    tables: Tables = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


@stage("diagnose")
def diagnose(run: Run, series: Series, calibrations: list[CalibrationArtifacts]) -> Diagnosis:
    """Returns the diagnostics of a series' published calibrations, with a location surface if it has one."""
    published, names = [each for each in calibrations if not each.withheld], tuple(series.method.tables)
    tabulating = Stage("diagnose", 4, names)
    found = completed(
        run, series.name, tabulating, list(map(_inputs, published)), published, partial(_tabulate, tabulating)
    )
    tables = [{name: part.read() for name, part in zip(names, parts, strict=True)} for parts in found]
    parts = [each.part or WHOLE_MARKET for each in published] if series.stratified or series.country else None
    joined = join_tables(tables, parts, "market" if series.country else "stratum")
    # A calibration that has published only a few weeks would map their noise.
    latest = next(
        (each for each in published[::-1] if 4 * len(each.window.published_periods) >= series.calendar.per_year),
        published[0],
    )
    if latest.states and "x" in series.roles and not series.stratified:
        markets = [each for each in published if each.window == latest.window]
        joined["location"] = run.store.table(LOCATION, list(map(_inputs, markets)), lambda: _location(markets))
    return Diagnosis(joined, series.method.warnings(joined))


def _tabulate(tabulating: Stage, run: Workbench, pending: list[Pending]) -> list[list[Artifact]]:
    def tables(each: CalibrationArtifacts) -> list[pd.DataFrame]:
        found = each.method.diagnostics(each.load()[0], each.load_fits(), each.load_states())
        return [found[name] for name in tabulating.parts]

    return [run.store.save(tabulating, key, tables(calibration)) for calibration, _, key in pending]


def _location(markets: list[CalibrationArtifacts]) -> pd.DataFrame:
    samples = [each.load()[0] for each in markets]
    priced = [(sample, each.load_pricer(sample)) for each, sample in zip(markets, samples, strict=True)]
    return location_across(priced) if len(priced) > 1 else location_surface(*priced[0])


def _inputs(calibration: CalibrationArtifacts) -> list[object]:
    return [calibration.sample_key, calibration.fits, calibration.states, calibration.method]
