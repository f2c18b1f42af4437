import io
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
from support import market, model_of, quick, sample_of

from rppi.models.methods import METHODS
from rppi.project.files import parquet_bytes
from rppi.project.model_tables import model_to_table, table_to_model


def through_parquet(model):
    return table_to_model(pd.read_parquet(io.BytesIO(parquet_bytes(model_to_table(model)))))


@pytest.mark.slow
@pytest.mark.parametrize("name", METHODS)
def test_every_method_s_fits_and_states_come_back_from_parquet(name):
    method, sample = sample_of(market(sales_per_week=25, years=2).sales, method=name, **quick(name))
    estimated = model_of(sample, method)
    for model in filter(None, (estimated.load_fits(), estimated.load_states())):
        restored = through_parquet(model)
        assert type(restored) is type(model)
        np.testing.assert_equal(asdict(restored), asdict(model))


def test_kinds_shapes_and_keys_are_kept():
    model = {3: [None, True, 7, 0.1, []], "3": {"empty": np.empty((2, 0)), "marks": np.array([[True], [False]])}}
    assert repr(through_parquet(model)) == repr(model)
