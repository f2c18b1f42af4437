"""Samples and fitted models as tables, for Parquet."""

import json
from collections.abc import Iterator
from dataclasses import astuple, fields
from typing import Any, cast

import numpy as np
import pandas as pd

from ..models.core.calibration_windows import CalibrationWindow
from ..models.core.periods import Calendar
from ..models.core.sales_table import CHARACTERISTIC
from ..models.core.sample import PER_SALE, Sample
from ..models.core.storable import Storable

_VECTORS = [name for name in PER_SALE if name not in ("characteristics", "places", "auxiliary_variables")]


def model_to_table(model: Any) -> pd.DataFrame:
    """Returns a `Storable`, or anything that its fields may hold, as a table with a row for each field.

    A row for a container gives the number of its members as its shape, and their rows follow it.
    """
    return pd.DataFrame(list(_rows("", model)), columns=["field", "kind", "shape", "values"])


def table_to_model(table: pd.DataFrame) -> Any:
    """Returns the model that `model_to_table` was given."""
    _, model = _restored(table.itertuples(index=False))
    return model


def _rows(name: str, value: Any) -> Iterator[tuple[str, str, np.ndarray, np.ndarray]]:
    """Yields the field, kind, shape and values of a value's row, and then those of its members."""
    if isinstance(value, Storable):
        kind = value.kind()
        members = {field.name: getattr(value, field.name) for field in fields(cast(Any, value))}
    elif isinstance(value, dict):
        kind = "dict"
        members = {json.dumps(key): member for key, member in value.items()}
    elif isinstance(value, list | tuple) or value is None:
        kind = "none" if value is None else "list"
        members = dict(enumerate(value or []))
    elif isinstance(value, str):
        yield name, "text", np.array([0]), np.frombuffer(value.encode(), np.uint8).astype(float)
        return
    else:
        array = np.asarray(value)
        kind = f"{'array' if isinstance(value, np.ndarray) else 'number'} {array.dtype.name}"
        yield name, kind, np.array(array.shape, dtype=np.int64), _as_floats(array)
        return
    yield name, kind, np.array([len(members)]), np.empty(0)
    for key, member in members.items():
        yield from _rows(str(key), member)


def _restored(rows: Iterator[tuple[Any, ...]]) -> tuple[str, Any]:
    """Reads the next value from the rows, with all its members, and returns its name and itself."""
    name, kind, shape, values = next(rows)
    form, _, dtype = kind.partition(" ")
    if dtype:
        array = _from_floats(values, dtype).reshape(shape)
        return name, array if form == "array" else array.item()
    members = dict(_restored(rows) for _ in range(shape[0]))
    match kind:
        case "none":
            return name, None
        case "text":
            return name, np.asarray(values, dtype=np.uint8).tobytes().decode()
        case "list":
            return name, list(members.values())
        case "dict":
            return name, {json.loads(key): member for key, member in members.items()}
    return name, Storable.classes_by_kind[kind](**members)


def _as_floats(array: np.ndarray) -> np.ndarray:
    """Returns the numbers in one row. A hash is too large for a float, and is cut in two."""
    return (np.ascontiguousarray(array).view(np.uint32) if array.dtype == np.uint64 else array).astype(float).ravel()


def _from_floats(values: np.ndarray, dtype: str) -> np.ndarray:
    return np.array(values, dtype=np.uint32).view(np.uint64) if dtype == "uint64" else np.array(values, dtype=dtype)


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
        "characteristic_scales": sample.characteristic_scales,
        "areas": sample.area_names,
        "auxiliary_variables": sample.auxiliary_names,
        "incomplete_periods": sample.incomplete_periods,
    }
    return table


def table_to_sample(table: pd.DataFrame) -> Sample:
    metadata = table.attrs
    table.attrs = {}
    characteristics = [name for name in table.columns if name.startswith(CHARACTERISTIC)]
    return Sample(
        calendar=Calendar(metadata["frequency"]),
        window=CalibrationWindow(*metadata["window"]),
        characteristic_names=tuple(name.removeprefix(CHARACTERISTIC) for name in characteristics),
        characteristic_scales=tuple(map(tuple, metadata["characteristic_scales"])),
        area_names=tuple(metadata["areas"]),
        auxiliary_names=tuple(metadata["auxiliary_variables"]),
        auxiliary_variables=np.ascontiguousarray(table[metadata["auxiliary_variables"]].to_numpy(dtype=float)),
        incomplete_periods=tuple(metadata["incomplete_periods"]),
        characteristics=np.ascontiguousarray(table[characteristics].to_numpy(dtype=float)),
        places=np.ascontiguousarray(table[["x", "y"]].to_numpy()),
        # A view would keep the whole table alive.
        **{name: table[name].to_numpy(copy=True) for name in _VECTORS},
    )
