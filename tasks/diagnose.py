"""Diagnose: the tables in which a method explains its fits."""

from dataclasses import dataclass

import pandas as pd

from ..models.diagnostic_tables import Tables, join_tables
from ..project.store import Stage
from .context import Run, stage
from .fit import load_fits
from .screen import Estimate
from .select import Series


@dataclass(frozen=True)
class Diagnosis:
    tables: Tables
    warnings: list[str]


@stage("diagnose")
def diagnose(run: Run, series: Series, by_stratum: dict[str, list[Estimate]]) -> Diagnosis:
    names = series.method.tables

    def tables(estimate: Estimate) -> Tables:
        def compute() -> list[pd.DataFrame]:
            found = estimate.method.diagnostics(estimate.load()[0], load_fits(estimate))
            return [found[name] for name in names]

        inputs = [estimate.sample_key, estimate.fits, estimate.method]
        parts = run.store.cached_parts(Stage("diagnose", 1, names), inputs, compute)
        return {name: part.read() for name, part in zip(names, parts, strict=True)}

    published = [(name, each) for name, estimates in by_stratum.items() for each in estimates if not each.withheld]
    strata = [name for name, _ in published] if series.method.strata else None
    joined = join_tables([tables(estimate) for _, estimate in published], strata)
    return Diagnosis(joined, series.method.warnings(joined))
