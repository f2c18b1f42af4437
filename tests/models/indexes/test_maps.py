import numpy as np
import pandas as pd
import pytest
from support import CHARACTERISTICS, fit_periods, market, sample_of

from rppi.models.core.grid import Grid
from rppi.models.indexes.location import location_surface
from rppi.tasks.report.drawing.colours import Scale


@pytest.mark.parametrize("count", [0, 2, 4, 300, 30_000])
def test_a_cell_holds_three_sales_and_takes_their_commonest_area(count):
    random = np.random.default_rng(count)
    places, areas = random.standard_t(3, (count, 2)) * 2000, random.integers(-1, 3, count)
    places[:: max(count // 3, 5)] = np.nan
    grid = Grid.of(places, areas)
    held = [(np.abs(places - centre) <= grid.size / 2).all(axis=1) for centre in grid.centres[:200]]
    for inside, row in zip(held, grid.typical_rows, strict=False):
        counts = pd.Series(areas[inside]).value_counts()
        assert inside.sum() >= 3 and inside[row] and counts[areas[row]] == counts.max()
    assert len(grid.centres) <= 4000 and (len(held) > 0) == (count > 4)


def test_the_location_surface_finds_a_planted_slope():
    sales = market(years=1).sales
    east = sales["x"] - sales["x"].median()
    sales = sales.assign(price=1000 * sales["floor_area"] * np.exp(east / 50_000))
    method, sample = sample_of(sales, method="gam", basis_size=10, characteristics=CHARACTERISTICS)
    surface = location_surface(sample, method.pricer(sample, fit_periods(sample, method), {}))
    assert np.polyfit(surface["x"], surface["location"], 1)[0] == pytest.approx(1 / 50_000, rel=0.05)


@pytest.mark.parametrize("values", [[0.1], [0.0, 0.0], [-0.3, 0.02, 0.5], [0.0101, 0.0104], [-9.0, -2.0], [3e5, 9e6]])
def test_each_class_of_a_map_has_a_colour_and_a_label_of_its_own(values):
    scale = Scale.of(np.array(values), "+.0%")
    assert len(set(scale.colours)) == len(set(scale.labels)) == len(scale.breaks) + 1 <= 11
    assert scale.classes(np.array(values)).max() < len(scale.colours)
