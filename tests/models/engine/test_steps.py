"""A step's key follows from its name, its version and the whole of its arguments."""

import datetime as dt
import inspect
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from support import market

import rppi.flows  # noqa: F401  (which declares the pipeline's steps)
from rppi.models import InputError
from rppi.models.engine.running import (
    STEPS,
    InMemory,
    Kept,
    MemoryRunner,
    NoHashError,
    current_step,
    digest_of,
    keep,
    step,
)
from rppi.models.methods import make_method

TABLE = market().sales[["date", "price", "type", "x"]][:500]


@dataclass(frozen=True)
class Point:
    x: float


@dataclass(frozen=True)
class Other:
    x: float


def with_cell(column, value):
    table = TABLE.copy()
    table.loc[250, column] = value  # a row that pandas leaves out when it prints the table
    return table


def test_values_that_differ_anywhere_have_different_hashes():
    long = np.zeros(5000)
    values = [
        None,
        False,
        True,
        0,
        1,
        1.0,
        "1",
        b"1",
        "",
        [],
        [[]],
        [1, 2],
        [[1], 2],
        [2, 1],
        ["a", "b"],
        ["ab"],
        {1, 2},
    ]
    values += [
        {"a": 1, "b": 2},
        {"b": 2, "a": 1},
        Point(1.0),
        Other(1.0),
        Point(1 + 1e-15),
        dt.date(2016, 1, 1),
        range(3),
    ]
    values += [long, long.astype("float32"), long.reshape(50, 100), np.where(np.arange(5000) == 2500, 1e-300, long)]
    values += [TABLE, TABLE["price"], TABLE[::-1], TABLE.rename(columns={"x": "y"}), TABLE.set_axis(TABLE.index + 1)]
    values += [with_cell("type", "boat"), with_cell("type", None), with_cell("x", 0), with_cell("date", "1999-01-01")]
    values += [TABLE.astype({"type": "category"}), make_method({}), make_method({"min_sales": 21})]
    for one, other in combinations(range(len(values)), 2):
        assert digest_of(values[one]) != digest_of(values[other]), (values[one], values[other])


def test_equal_values_have_one_hash_however_they_are_held():
    assert digest_of((1, 2.5, "a"), {"b", "c"}) == digest_of([np.int64(1), np.float64(2.5), "a"], frozenset("cb"))
    assert digest_of(np.asfortranarray(np.eye(3)[:2])) == digest_of(np.eye(3)[:2])
    assert digest_of(TABLE) == digest_of(pd.concat([TABLE[:100], TABLE[100:]]))


@pytest.mark.parametrize("value", [object(), lambda: 1, iter([]), Point, [Point(object())], pd.Series([object()])])
def test_a_type_without_a_defined_hash_is_an_error(value):
    with pytest.raises(NoHashError, match="no defined hash"):
        digest_of(value)


@pytest.fixture
def own_registry():
    before = dict(STEPS)
    yield
    STEPS.clear()
    STEPS.update(before)


def test_the_key_covers_every_argument_and_the_version_of_every_inner_step(own_registry):
    def declared(inner_version, outer_version):
        @step(version=inner_version)
        def double(number: int) -> int:
            return 2 * number

        @step(version=outer_version, uses=[double])
        def scaled_table(table: InMemory, factor: int = 1) -> Kept[pd.DataFrame]:
            return keep("table", table.load() * current_step().run(double(factor)))

        return scaled_table

    scaled, table = declared(1, 1), InMemory(TABLE[["x"]])
    assert scaled(table).key == scaled(factor=1, table=InMemory(TABLE[["x"]])).key
    calls = [
        scaled(table),
        scaled(table, 2),
        scaled(InMemory(TABLE[["price"]])),
        declared(2, 1)(table),
        declared(1, 2)(table),
    ]
    assert len({call.key for call in calls}) == len(calls)
    assert MemoryRunner().run(scaled(table, 3)).load().equals(6 * TABLE[["x"]])


def test_an_inner_step_must_be_declared_and_a_name_is_used_once(own_registry):
    @step(version=1)
    def inner() -> int:
        raise InputError("No sale.")

    @step(version=1)
    def outer() -> int:
        return current_step().run(inner())

    with pytest.raises(TypeError, match="'outer' runs 'inner', so it must list that in `uses`"):
        MemoryRunner().run(outer())
    with pytest.raises(InputError, match=r"^North: No sale\.$"):
        MemoryRunner().run(inner().with_error_prefix("North: "))
    with pytest.raises(ValueError, match="is called 'inner' already"):
        step("inner", version=1)(lambda: 1)


def test_a_caller_cannot_change_the_table_that_the_next_one_loads():
    handle = InMemory(TABLE.copy())
    handle.load().pop("x")
    assert handle.load().equals(TABLE) and replace(handle).digest == digest_of(TABLE)


@pytest.mark.parametrize("name", [name for name in sorted(STEPS) if not name.startswith("test-")])
def test_every_step_is_typed_and_documented_and_holds_no_hidden_input(name):
    function = STEPS[name].function
    signature = inspect.signature(function)
    assert function.__doc__ and function.__closure__ is None
    assert signature.empty not in [signature.return_annotation, *(p.annotation for p in signature.parameters.values())]
