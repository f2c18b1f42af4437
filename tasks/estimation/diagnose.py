"""Diagnose: the tables in which a method explains its fits."""

from dataclasses import dataclass, field

import pandas as pd

from ...models.core.diagnostic_tables import Tables, join_tables
from ...models.indexes.location import location_surface
from ...project.store import Stage
from ..runtime.context import Run, stage
from .calibration import CalibrationArtifacts
from .series import Series

LOCATION = Stage("location", 2)


@dataclass(frozen=True)
class Diagnosis:
    """Holds a series' diagnostic tables, and the warnings that its method draws from them."""

    tables: Tables = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


@stage("diagnose")
def diagnose(run: Run, series: Series, by_stratum: dict[str, list[CalibrationArtifacts]]) -> Diagnosis:
    """Returns the diagnostics of a series' published calibrations, with a location surface if it has one."""
    published = [
        (name, each) for name, calibrations in by_stratum.items() for each in calibrations if not each.withheld
    ]
    strata = [name for name, _ in published] if series.method.strata else None
    joined = join_tables([_tables(run, calibration) for _, calibration in published], strata)
    # A calibration that has published only a few weeks would map their noise.
    _, latest = next(
        (each for each in published[::-1] if 4 * len(each[1].window.published_periods) >= series.calendar.per_year),
        published[0],
    )
    if latest.states and "x" in series.roles and not strata:
        joined["location"] = run.store.table(LOCATION, _inputs(latest), lambda: _location(latest))
    return Diagnosis(joined, series.method.warnings(joined))


def _tables(run: Run, calibration: CalibrationArtifacts) -> Tables:
    names = tuple(calibration.method.tables)

    def compute() -> list[pd.DataFrame]:
        found = calibration.method.diagnostics(
            calibration.load()[0], calibration.load_fits(), calibration.load_states()
        )
        return [found[name] for name in names]

    parts = run.store.cached_parts(Stage("diagnose", 4, names), _inputs(calibration), compute)
    return {name: part.read() for name, part in zip(names, parts, strict=True)}


def _location(calibration: CalibrationArtifacts) -> pd.DataFrame:
    sample = calibration.load()[0]
    return location_surface(sample, calibration.load_pricer(sample))


def _inputs(calibration: CalibrationArtifacts) -> list[object]:
    return [calibration.sample_key, calibration.fits, calibration.states, calibration.method]
