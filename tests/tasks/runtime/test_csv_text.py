"""Large tables are written by Arrow, to the text that pandas gives small ones."""

import numpy as np
import pandas as pd
import pytest

from rppi.tasks.runtime.csv_text import csv_text


@pytest.mark.parametrize("no_value", ["", "NaN"])
def test_a_large_table_reads_as_its_small_parts_do(no_value, monkeypatch):
    monkeypatch.setattr("rppi.tasks.runtime.csv_text._ROWS_AT_ONCE", 2999)
    random, rows = np.random.default_rng(0), 6000
    texts = ["plain", "=1+1", "-3.5", "-x", 'say "a, b"', "two\nlines", "", " é ", None]
    table = pd.DataFrame(
        {
            "=any size": random.normal(size=rows) * 10.0 ** random.integers(-20, 20, rows),
            "special": random.choice([0.0, -0.0, 100.0, np.nan, np.inf, -np.inf, 1e-4, 0.1], rows),
            "text, too": pd.array(random.choice(np.array(texts, dtype=object), rows), "str"),
            "count": pd.array(random.choice([-3, 0, 10**12, None], rows), "Int64"),
            "flag": random.random(rows) < 0.5,
            "date": pd.to_datetime(random.choice(["2016-02-29", "1999-12-31", None], rows)),
        }
    )
    table.iloc[-2:, [0, 1, 2, 3, 5]] = None  # the last piece has empty columns
    table.attrs["no_value"] = no_value
    assert csv_text(table) == csv_text(table.iloc[:3000]) + csv_text(table.iloc[3000:], with_header=False)
