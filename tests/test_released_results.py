"""Every method and every division of a market gives the results that the last release gave."""

import pandas as pd
import pytest
from released_results import SERIES, WITH_SIDE_FILES, fitted, published
from support import REPOSITORY, recorded_tolerance

KEY = ["area", "component", "period"]
COMPARED = ["value", "lower", "upper", "sales", "flag", "typical_price", "transactions", "turnover"]
QUICK = {"areas", "ols-strata-movement", "bmn", "cities"}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def assert_as_released(table, place, name):
    released = pd.read_parquet(REPOSITORY / "tests/stored/results-214f351.parquet")
    released = released.loc[(released["place"] == place) & (released["series"] == name)]
    pd.testing.assert_frame_equal(
        table.set_index(KEY)[COMPARED],
        released.set_index(KEY)[COMPARED],
        check_dtype=False,
        rtol=recorded_tolerance(),
        atol=0,
        obj=f"the series {name}",
    )


@pytest.mark.parametrize(
    ("place", "name"),
    [
        pytest.param(place, name, marks=() if name in QUICK else pytest.mark.slow)
        for place, series in SERIES.items()
        for name in series
    ],
)
def test_the_library_gives_the_released_results(place, name):
    assert_as_released(fitted(place, name).table, place, name)


@pytest.mark.slow
@pytest.mark.parametrize("place", SERIES)
def test_the_pipeline_gives_the_released_results(place, tmp_path):
    indexes = published(place, tmp_path).indexes
    for name in SERIES[place] | WITH_SIDE_FILES.get(place, {}):
        assert_as_released(indexes.loc[indexes["series"] == name], place, name)
