import numpy as np
import pytest
from support import CHARACTERISTICS, market

from rppi.models import InputError, diagnostics, price_index

SETTINGS = {"method": "gwr-trend", "characteristics": CHARACTERISTICS, "degrees_of_freedom_per_year": 1.3}
PLACES = {"west": (1350, 2000), "east": (2650, 2000)}


def town(width):
    """Over six years, prices east of the middle gain 0.3 in logs on those west of it."""
    sales = market(years=6, width_km=4, local_trends=0).sales
    eastness = np.tanh((sales["x"] - 2000) / width)
    years = (sales["date"] - sales["date"].min()).dt.days / 365.25
    return sales.assign(price=sales["price"] * np.exp(0.025 * years * eastness), bank=eastness > 0)


def gap_in_growth(index):
    levels = np.log(index.pivot(index="period", columns="area", values="value"))
    return np.polyfit(np.arange(len(levels)) / 4, levels["east"] - levels["west"], 1)[0] * 6


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"kernel": "gaussian", "adaptive": False, "bandwidth": 500, "trend_bandwidth": 200}], ids=str
)
def test_two_places_1300_metres_apart_are_told_apart(options):
    assert gap_in_growth(price_index(town(200), places=PLACES, **SETTINGS, **options)) == pytest.approx(0.3, abs=0.06)


def test_a_barrier_keeps_a_wide_kernel_to_its_own_bank():
    settings = SETTINGS | {"places": PLACES, "bandwidth": 300, "trend_bandwidth": 10_000}
    assert gap_in_growth(price_index(town(1), **settings)) < 0.2
    assert gap_in_growth(price_index(town(1), {"barrier": "bank"}, **settings)) == pytest.approx(0.3, abs=0.03)


def test_non_convergence_is_reported():
    settings = SETTINGS | {"bandwidth": 100, "max_iterations": 1}
    with pytest.warns(UserWarning, match="did not converge for 1 of 1 trends"):
        assert set(price_index(market().sales, **settings)["flag"]) == {"thin"}
    assert not diagnostics(market().sales, **settings)["convergence"]["converged"].any()


def test_a_place_far_from_the_sales_is_refused():
    with pytest.raises(InputError, match="'moon' is far from every sale"):
        price_index(market().sales, places={"moon": (4e5, 0)}, **SETTINGS)
