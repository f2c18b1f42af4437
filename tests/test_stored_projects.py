"""Projects that earlier releases published open, verify and go on. Never write one again: add another beside it."""

import shutil

import numpy as np
import pandas as pd
import pytest
from support import REPOSITORY, finals, recorded_tolerance, release

from rppi.flows import export, verify
from rppi.models.methods import METHODS
from rppi.project.settings import load_project

KEY = ["series", "edition", "area", "component", "period"]
LEVELS = ["value", "lower", "upper"]
# Optimisers stop a little apart on processors that round otherwise.
ACROSS_PROCESSORS = 1e-3


def stored(name, folder):
    return shutil.copytree(REPOSITORY / "tests/stored" / name, folder / "project")


def test_a_project_stored_in_format_1_opens_and_goes_on(tmp_path):
    folder = stored("format-1", tmp_path)
    published = pd.read_csv(folder / "final_values.csv", converters={"value": float})
    assert verify(folder).releases == 2
    indexes = release(folder).indexes
    kept = published.merge(indexes, on=KEY, suffixes=("", "_now"))
    assert len(kept) == len(published) < len(finals(indexes)) and kept["value"].equals(kept["value_now"])


@pytest.fixture
def by_1_0_0():
    """What 1.0.0 published in the stored releases, and in one more run on the stored sales."""
    path = REPOSITORY / "tests/stored/release-1.0.0/values_by_1.0.0.csv.gz"
    return pd.read_csv(path, converters=dict.fromkeys(LEVELS, lambda text: float(text or "nan"))).fillna({"flag": ""})


@pytest.mark.slow
def test_every_method_published_by_1_0_0_goes_on_as_1_0_0_would_have(tmp_path, by_1_0_0):
    folder = stored("release-1.0.0", tmp_path)
    assert len({method.method for method in load_project(folder).series.values()} & set(METHODS)) == 16
    assert verify(folder).releases == 2
    if recorded_tolerance() == 1e-9:  # which is what `verify` allows
        assert max(verify(folder, recompute=True).gaps.values()) <= 1e-9
    exported = finals(export(folder))
    result = release(folder)
    both = by_1_0_0.merge(finals(result.indexes), on=KEY, suffixes=("", "_now"), how="outer")
    now = [f"{name}_now" for name in LEVELS]
    was_final = both["released"] <= "2015-10-20"
    assert result.release == 3 and was_final.sum() == len(exported) < len(both) == len(by_1_0_0)
    np.testing.assert_array_equal(both.loc[was_final, now], both.loc[was_final, LEVELS])
    np.testing.assert_allclose(both[now], both[LEVELS], rtol=ACROSS_PROCESSORS)
    assert both["sales"].equals(both["sales_now"]) and both["flag"].equals(both["flag_now"])
    assert max(verify(folder, recompute=True).gaps.values()) == 0


@pytest.mark.slow
def test_a_country_published_by_214f351_is_recomputed_and_goes_on_as_it_would_have(tmp_path):
    """Its three releases came from incremental deliveries. The second was approved, and the third is a correction."""
    folder = stored("release-214f351", tmp_path)
    if recorded_tolerance() == 1e-9:  # which is what `verify` allows
        for number in (1, 2, 3):
            gaps = verify(folder, release=number).gaps
            assert set(gaps) == {"main", "strata"} and max(gaps.values()) <= 1e-9
    result = release(folder)
    assert result.release == 4 and "rppi 1.0.0 to " in " ".join(result.notices)
    expected = pd.read_parquet(folder / "values_by_214f351.parquet")
    pd.testing.assert_frame_equal(finals(result.indexes), expected, rtol=recorded_tolerance(), atol=0)
