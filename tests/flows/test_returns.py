import numpy as np
import pandas as pd
import pytest
from support import release, write_project

from rppi.flows import returns
from rppi.models import GateError, InputError
from rppi.models.simulation.resales import manhattan, singapore

ROLES = ("date", "price", "property_id", "x", "y")
MONTHLY = {"frequency": "month", "min_holding_days": 0}


@pytest.mark.slow
def test_returns_from_a_published_series(tmp_path):
    series = {"plain": {"method": "bmn"} | MONTHLY, "errors": {"method": "hwang-quigley", "block_pairs": 100} | MONTHLY}
    settings = write_project(tmp_path, singapore(0, 700, months=25)[0], series, roles=(*ROLES, "completed"))
    result = release(settings)
    assert result.computed["pairs"] == 2 and (tmp_path / "output/diagnostics/errors/likelihood_surface.csv").exists()
    months = pd.period_range("1990", periods=24, freq="M")
    for name, growth in {"cpi": 1.01, "rents": 1.02}.items():
        pd.DataFrame({"period": months, "value": 80 * growth ** np.arange(24)}).to_csv(
            tmp_path / f"{name}.csv", index=False
        )

    tables = returns(settings, cpi=tmp_path / "cpi.csv", rents=tmp_path / "rents.csv", rental_yield=0.06)
    index = result.headline("plain")["value"].to_numpy()[:24]
    expected = (index[1:] + 0.5 * 1.02 ** np.arange(1, 24)) / index[:-1] / 1.01 - 1
    np.testing.assert_allclose(tables["returns"]["real_return"], expected)
    assert tables["forecastability"]["lags"].tolist() == [1, 2, 3, 4]
    investors = tables["investors"].groupby("belief")["mean_return"].max()
    assert investors["mean reversion and diffusion"] > 0.05 > abs(investors["always buys"])
    assert (tmp_path / "output/returns/returns.html").read_text().count("data-chart=") == 5

    with pytest.raises(InputError, match="Add --rental-yield"):
        returns(settings, rents=tmp_path / "rents.csv")
    (tmp_path / "cpi.csv").write_text("period,value\n1990,100")
    with pytest.raises(InputError, match="does not cover 1991-01"):
        returns(settings, cpi=tmp_path / "cpi.csv")


@pytest.mark.slow
def test_unconverged_chains_publish_nothing_and_more_draws_need_no_new_edition(tmp_path):
    sales, roles = manhattan(4, tracts=6, quarters=8, pairs=300)[0], (*ROLES, "area")
    tracts = {
        "method": "dynamic-factor",
        "factors": 1,
        "chains": 2,
        "draws": 10,
        "max_rhat": 1.1,
        "min_holding_days": 0,
    }
    with pytest.raises(GateError, match=r"series\.tracts: The chains .* have not converged"):
        release(write_project(tmp_path, sales, {"tracts": tracts | {"max_draws": 10}}, roles=roles))
    assert not list(tmp_path.glob("ledger/releases/*"))
    first = release(write_project(tmp_path, None, {"tracts": tracts | {"max_draws": 1000}}, roles=roles))
    second = release(write_project(tmp_path, None, {"tracts": tracts | {"max_draws": 2000}}, roles=roles))
    pd.testing.assert_frame_equal(first.indexes, second.indexes)
    assert "investors" not in returns(tmp_path / "rppi.toml", area="T002")
