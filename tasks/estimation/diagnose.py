"""Diagnose: the tables in which a method explains its fits."""

from dataclasses import dataclass, field

import pandas as pd

from ...models.core.diagnostic_tables import Tables, join_tables
from ...models.indexes.location import location_surface
from ...project.store import Stage
from ..runtime.context import Run, stage
from .filter import load_states
from .fit import load_fits
from .impute import load_pricer
from .outliers import Estimate
from .select import Series

LOCATION = Stage("location", 1)


@dataclass(frozen=True)
class Diagnosis:
    tables: Tables = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


@stage("diagnose")
def diagnose(run: Run, series: Series, by_stratum: dict[str, list[Estimate]]) -> Diagnosis:
    published = [(name, each) for name, estimates in by_stratum.items() for each in estimates if not each.withheld]
    strata = [name for name, _ in published] if series.method.strata else None
    joined = join_tables([_tables(run, estimate) for _, estimate in published], strata)
    # A calibration that has served only a few weeks would map their noise.
    _, latest = next(
        (each for each in published[::-1] if 4 * len(each[1].span.served) >= series.calendar.per_year), published[0]
    )
    if latest.states and "x" in series.roles and not strata:
        joined["location"] = run.store.table(LOCATION, _inputs(latest), lambda: _location(latest))
    return Diagnosis(joined, series.method.warnings(joined))


def _tables(run: Run, estimate: Estimate) -> Tables:
    names = tuple(estimate.method.tables)

    def compute() -> list[pd.DataFrame]:
        found = estimate.method.diagnostics(estimate.load()[0], load_fits(estimate), load_states(estimate))
        return [found[name] for name in names]

    parts = run.store.cached_parts(Stage("diagnose", 2, names), _inputs(estimate), compute)
    return {name: part.read() for name, part in zip(names, parts, strict=True)}


def _location(estimate: Estimate) -> pd.DataFrame:
    sample = estimate.load()[0]
    return location_surface(sample, load_pricer(estimate, sample))


def _inputs(estimate: Estimate) -> list[object]:
    return [estimate.sample_key, estimate.fits, estimate.states, estimate.method]
