"""The library and the pipeline give the same index for the same sales."""

import numpy as np
import pandas as pd
import pytest
from support import ROLES, market, quick, release, write_project

from rppi.models import price_index
from rppi.models.methods import METHODS

SALES = market(sales_per_week=25, years=2).sales
SALES = SALES.assign(x=SALES["x"].mask(SALES.index < 400))  # so that a method that needs places starts later
HISTORY = {"history_until": "2014-12-31"}
SERIES = {name: {"method": name} | quick(name) for name in METHODS} | {
    "areas": {"frequency": "month", "by_area": True},
    "strata": {"method": "time-dummy", "strata": "type"},
}
pytestmark = pytest.mark.xdist_group("library agrees")


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    return release(write_project(folder, SALES, SERIES, roles=(*ROLES, "appraisal"), release=HISTORY))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", SERIES)
def test_the_library_gives_the_pipeline_s_table(published, name):
    index = price_index(SALES, **SERIES[name], **HISTORY)
    found = published.indexes.loc[published.indexes["series"] == name, list(index)].reset_index(drop=True)
    levels = ["value", "lower", "upper"]
    pd.testing.assert_frame_equal(found.drop(columns=levels), index.drop(columns=levels), check_dtype=False)
    np.testing.assert_allclose(found[levels], index[levels], rtol=1e-6)
    assert published.rows[name].used == len(SALES) - sum(index.attrs["left_out"].values())
