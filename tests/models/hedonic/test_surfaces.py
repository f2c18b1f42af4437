import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from shapely import MultiPoint, Point
from support import market, rms, seattle

from rppi.models.hedonic.period_fits import hull_of, pull_inside
from rppi.models.hedonic.tensor_product import fit_tensor_product
from rppi.models.hedonic.thin_plate import fit_thin_plate

MGCV = """
sales <- read.csv(file("stdin"))
fit <- mgcv::gam(log_price ~ size + lot + s(x, y, k = {size}), data = sales[sales$fitted == 1, ], method = "REML")
write(format(predict(fit, sales), digits = 12), stdout())
"""


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R with mgcv")
@pytest.mark.parametrize(
    ("source", "count", "size"),
    [("simulated", 120, 30), ("simulated", 700, 60), ("seattle", 120, 30), ("seattle", 1500, 100)],
)
def test_thin_plate_equals_mgcv(source, count, size):
    if source == "seattle":
        sales = seattle().rename(columns={"tot_sf": "floor_area", "lot_sf": "lot_area"}).sort_values("date")[20_000:]
    else:
        sales = market(keying_errors=0).sales
    sales = sales[: count + 100]
    table = sales[["x", "y"]].assign(
        log_price=np.log(sales["price"]),
        size=np.log(sales["floor_area"]),
        lot=np.log(sales["lot_area"]),
        fitted=(np.arange(len(sales)) < count).astype(int),
    )
    command = ["Rscript", "-e", MGCV.format(size=size)]
    output = subprocess.run(command, input=table.to_csv(), capture_output=True, text=True, check=True).stdout
    expected = pd.read_csv(io.StringIO(output), header=None)[0].to_numpy()

    places, response = table[["x", "y"]].to_numpy(), table["log_price"].to_numpy()
    linear = np.column_stack([np.ones(len(table)), table[["size", "lot"]]])
    location = fit_thin_plate(places[:count], linear[:count], response[:count], size).at(places)
    predicted = location + linear @ np.linalg.lstsq(linear[:count], (response - location)[:count])[0]
    assert rms((predicted - expected)[:count]) < 0.0002
    assert rms((predicted - expected)[count:]) < 0.0002


@pytest.mark.parametrize(("fit", "count"), [(fit_thin_plate, 2500), (fit_tensor_product, 800)])
def test_surfaces_recover_a_known_one(fit, count):
    random = np.random.default_rng(0)
    places = random.uniform(0, 10_000, (count, 2)) + 5e6
    truth = 0.3 * np.sin(places[:, 0] / 2000) * np.cos(places[:, 1] / 3000)
    linear = np.column_stack([np.ones(count), truth + random.normal(size=count)])
    response = truth + linear @ [12, 0.5] + random.normal(0, 0.1, count)
    assert np.std(fit(places, linear, response, 49).at(places) - truth) < 0.025


@pytest.mark.parametrize("corners", [1, 2, 3, 30])
def test_places_are_pulled_to_the_nearest_point_of_the_hull(corners):
    random = np.random.default_rng(corners)
    sold, places = random.normal(0, 1000, (corners, 2)), random.normal(0, 1500, (200, 2))
    pulled, outside = pull_inside(hull_of(sold), places)
    distances = np.array([MultiPoint(sold).convex_hull.distance(Point(place)) for place in places])
    np.testing.assert_allclose(np.hypot(*(pulled - places).T), distances, atol=1e-6)
    np.testing.assert_array_equal(outside, distances > 0)
