"""Samples and fitted models as tables, for Parquet."""

from collections.abc import Mapping
from dataclasses import astuple

import numpy as np
import pandas as pd

from ..models.core.calibration_windows import Span
from ..models.core.periods import Calendar
from ..models.core.sales_table import TRAIT
from ..models.core.sample import PER_SALE, Arrays, Sample

_VECTORS = [name for name in PER_SALE if name not in ("traits", "places", "measures")]


def models_to_table(models: Mapping[str, Arrays]) -> pd.DataFrame:
    """One row for each array of each model."""
    rows = [
        (model, name, np.array(array.shape, dtype=np.int64), np.asarray(array, dtype=float).ravel())
        for model, arrays in models.items()
        for name, array in arrays.items()
    ]
    return pd.DataFrame(rows, columns=["model", "array", "shape", "values"])


def table_to_models(table: pd.DataFrame) -> dict[str, Arrays]:
    models: dict[str, Arrays] = {}
    for model, name, shape, values in table.itertuples(index=False):
        models.setdefault(model, {})[name] = np.array(values, dtype=float).reshape(shape)
    return models


def arrays_to_table(arrays: Arrays) -> pd.DataFrame:
    return models_to_table({"": arrays})


def table_to_arrays(table: pd.DataFrame) -> Arrays:
    return table_to_models(table).get("", {})


def sample_to_table(sample: Sample) -> pd.DataFrame:
    columns = {name: getattr(sample, name) for name in _VECTORS}
    columns |= dict(zip("xy", sample.places.T, strict=True))
    columns |= {TRAIT + name: values for name, values in zip(sample.trait_names, sample.traits.T, strict=True)}
    table = pd.DataFrame(columns | dict(zip(sample.measure_names, sample.measures.T, strict=True)))
    table.attrs = {
        "frequency": sample.calendar.frequency,
        "span": astuple(sample.span),
        "trait_scales": sample.trait_scales,
        "areas": sample.area_names,
        "measures": sample.measure_names,
        "incomplete_periods": sample.incomplete_periods,
    }
    return table


def table_to_sample(table: pd.DataFrame) -> Sample:
    notes, table.attrs = table.attrs, {}
    traits = [name for name in table.columns if name.startswith(TRAIT)]
    return Sample(
        calendar=Calendar(notes["frequency"]),
        span=Span(*notes["span"]),
        trait_names=tuple(name.removeprefix(TRAIT) for name in traits),
        trait_scales=tuple(map(tuple, notes["trait_scales"])),
        area_names=tuple(notes["areas"]),
        measure_names=tuple(notes["measures"]),
        measures=np.ascontiguousarray(table[notes["measures"]].to_numpy(dtype=float)),
        incomplete_periods=tuple(notes["incomplete_periods"]),
        traits=np.ascontiguousarray(table[traits].to_numpy(dtype=float)),
        places=np.ascontiguousarray(table[["x", "y"]].to_numpy()),
        # A view would keep the whole table alive.
        **{name: table[name].to_numpy(copy=True) for name in _VECTORS},
    )
