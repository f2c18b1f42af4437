import numpy as np
import pandas as pd
import pytest
from support import reference_data, seattle

from rppi.models.core.region_tree import RegionTree
from rppi.models.reading.projection import to_metres
from rppi.models.regions.places import Gazetteer, census


def test_seattle_and_king_county_are_each_one_market():
    county = pd.read_csv(reference_data("kc_house_data.csv.gz"))
    county[["x", "y"]] = to_metres("EPSG:4326", "EPSG:32610", county[["long", "lat"]].to_numpy())
    for sales in (seattle(), county.assign(area=county["zipcode"]), county):
        assert len(Gazetteer.learn(census([sales.assign(row_id=np.arange(len(sales)))]), limits_areas=True)) == 1


@pytest.mark.parametrize("has_coordinates", [True, False])
def test_thousands_of_areas_without_a_gap_make_markets_of_bounded_size(has_coordinates):
    random = np.random.default_rng(0)
    areas = random.integers(3000, size=60_000)
    sales = pd.DataFrame(random.uniform(0, 3e5, (3000, 2))[areas], columns=["x", "y"]).assign(area=areas.astype(str))
    sales = sales if has_coordinates else sales[["area"]]
    groups = Gazetteer.learn(census([sales.assign(row_id=np.arange(len(sales)))]), limits_areas=True).groups_of(sales)
    assert 10 < sales.groupby(groups)["area"].nunique().median() <= sales.groupby(groups)["area"].nunique().max() <= 200
    assert (pd.Series(groups).groupby(areas).nunique() == 1).all() and np.bincount(groups).min() >= 100


def test_a_region_with_one_child_is_that_child():
    tree = RegionTree.of([("N", "a"), ("N", "a"), ("S", "b"), ("N", "c")], np.array([1.0, 3, 2, 4]))
    assert tree.regions["S",] == tree.regions["S", "b"] == tree.markets[2] and tree.regions[()] == 0
    assert tree.parents[tree.markets].tolist() == [
        tree.regions["N", "a"],
        tree.regions["N", "a"],
        0,
        tree.regions["N",],
    ]
    np.testing.assert_allclose(tree.shares[tree.markets], [0.25, 0.75, 0.2, 0.5])
