import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from support import market, sample_of

from rppi.models.evaluation.benchmark_index import fixed_effects_index, small_places
from rppi.models.evaluation.true_error import SquaredErrors

PERIODS = 60
TRUTH = 0.05 * np.sin(np.arange(PERIODS) / 4)


def drawn(random, size):
    """Sales whose places and sizes shift over time, and whose noise differs between periods."""
    period = random.integers(PERIODS, size=size)
    place, area = (random.integers(20, size=size) + period // 6) % 30, random.normal(period / 100, 0.3)
    noise = random.standard_t(6, size) * np.where(period % 2, 0.06, 0.12)
    return pd.DataFrame(
        {"y": TRUTH[period] + np.sin(place) + 0.7 * area + noise, "area": area, "t": period, "place": place}
    )


def benchmark(sales):
    return fixed_effects_index(
        sales["y"].to_numpy(), sales[["area"]].to_numpy(), sales["t"].to_numpy(), sales["place"].to_numpy()
    )


def test_the_benchmark_is_the_regression_with_all_its_dummies():
    sales = drawn(np.random.default_rng(0), 2000)
    own, peer = benchmark(sales), smf.ols("y ~ C(t) + C(place) + area - 1", sales).fit()
    centring = np.eye(PERIODS) - (own["sales"] / len(sales)).to_numpy()
    np.testing.assert_allclose(own["level"], centring @ peer.params.iloc[:PERIODS], atol=1e-9)
    variances = np.diag(centring @ peer.cov_params().iloc[:PERIODS, :PERIODS].to_numpy() @ centring.T)
    assert own["variance"].mean() == pytest.approx(variances.mean(), rel=0.03)
    assert own["variance"].iloc[::2].mean() > 3 * own["variance"].iloc[1::2].mean()


SERIES = {
    "noisy": lambda own: own,
    "smoothed": lambda own: own.rolling(7, center=True, min_periods=1).mean(),
    "late": lambda own: own.rolling(5, min_periods=1).mean(),
    "drifting": lambda own: own + 0.0005 * np.arange(PERIODS),
    "flat": lambda own: 0 * own,
}


def test_the_estimate_is_unbiased_and_its_interval_covers_the_actual_error():
    random, rows = np.random.default_rng(1), []
    for _ in range(60):
        sales = drawn(random, 6000)
        whole, halves = benchmark(sales), [benchmark(sales[half::2]) for half in range(2)]
        for name, series in SERIES.items():
            estimate = SquaredErrors.of([series(each["level"]) for each in halves], halves)
            actual, scores = (series(whole["level"]) - TRUTH).var(ddof=0), estimate.scores()
            rows.append(
                (name, estimate.mean, actual, scores["true_error_lower"] <= actual**0.5 <= scores["true_error_upper"])
            )
    means = pd.DataFrame(rows, columns=["series", "estimated", "actual", "covered"]).groupby("series").mean()
    np.testing.assert_allclose(means["estimated"] ** 0.5, means["actual"] ** 0.5, rtol=0.12)
    assert means["covered"].min() > 0.8 and means["covered"].mean() > 0.9


def test_only_a_real_gap_between_series_is_significant():
    random, p_values = np.random.default_rng(2), []
    for _ in range(20):
        halves = [benchmark(drawn(random, 3000)) for _ in range(2)]
        rising, falling, flat = (
            SquaredErrors.of([pd.Series(levels)] * 2, halves)
            for levels in (TRUTH + 0.0005 * np.arange(PERIODS), TRUTH - 0.0005 * np.arange(PERIODS), 0 * TRUTH)
        )
        p_values.append((rising.p_value(falling, is_paired=True), rising.p_value(flat, is_paired=True)))
    alike, unlike = (np.array(p_values) < 0.05).mean(axis=0)
    assert alike <= 0.35 and unlike == 1
    assert SquaredErrors.of([pd.Series(TRUTH[:5])] * 2, halves) is None


def test_places_are_small_and_lie_within_areas():
    sales = market().sales
    sales = sales.assign(
        x=sales["x"].mask(sales.index % 10 == 0).mask(sales.index % 10 == 1, 5.0),
        y=sales["y"].mask(sales.index % 10 == 1, 5.0),
    )
    sample = sample_of(sales, method="time-dummy", remove_outliers=False)[1]
    places = pd.DataFrame({"area": sample.area, "x": sample.places[:, 0]}).groupby(small_places(sample))
    assert places["area"].nunique().max() == 1 and places.size()[places["x"].nunique() > 1].between(2, 40).all()
