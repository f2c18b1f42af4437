"""Samples and fitted models as tables, for Parquet."""

from collections.abc import Mapping
from dataclasses import astuple

import numpy as np
import pandas as pd

from ..models.core.calibration_windows import CalibrationWindow
from ..models.core.periods import Calendar
from ..models.core.sales_table import CHARACTERISTIC
from ..models.core.sample import PER_SALE, Arrays, Sample

_VECTORS = [name for name in PER_SALE if name not in ("characteristics", "places", "auxiliary_variables")]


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
    columns |= {
        CHARACTERISTIC + name: values
        for name, values in zip(sample.characteristic_names, sample.characteristics.T, strict=True)
    }
    table = pd.DataFrame(columns | dict(zip(sample.auxiliary_names, sample.auxiliary_variables.T, strict=True)))
    table.attrs = {
        "frequency": sample.calendar.frequency,
        "window": astuple(sample.window),
        "trait_scales": sample.characteristic_scales,
        "areas": sample.area_names,
        "auxiliary_variables": sample.auxiliary_names,
        "incomplete_periods": sample.incomplete_periods,
    }
    return table


def table_to_sample(table: pd.DataFrame) -> Sample:
    notes, table.attrs = table.attrs, {}
    characteristics = [name for name in table.columns if name.startswith(CHARACTERISTIC)]
    return Sample(
        calendar=Calendar(notes["frequency"]),
        window=CalibrationWindow(*notes["window"]),
        characteristic_names=tuple(name.removeprefix(CHARACTERISTIC) for name in characteristics),
        characteristic_scales=tuple(map(tuple, notes["trait_scales"])),
        area_names=tuple(notes["areas"]),
        auxiliary_names=tuple(notes["auxiliary_variables"]),
        auxiliary_variables=np.ascontiguousarray(table[notes["auxiliary_variables"]].to_numpy(dtype=float)),
        incomplete_periods=tuple(notes["incomplete_periods"]),
        characteristics=np.ascontiguousarray(table[characteristics].to_numpy(dtype=float)),
        places=np.ascontiguousarray(table[["x", "y"]].to_numpy()),
        # A view would keep the whole table alive.
        **{name: table[name].to_numpy(copy=True) for name in _VECTORS},
    )
