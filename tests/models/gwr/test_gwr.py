import numpy as np
import pytest
from scipy.interpolate import make_smoothing_spline
from scipy.spatial.distance import cdist

from rppi.models.gwr.backfitting import Backfitting, Stopping, TimeSpline
from rppi.models.gwr.bandwidth import plain_curve, scores_by_count
from rppi.models.gwr.local import LocalRegression
from rppi.models.gwr.mixed import fit_mixed
from rppi.models.gwr.neighbours import Kernel, Sites

KERNELS = [
    Kernel("bisquare", True, 40),
    Kernel("bisquare", False, 2500),
    Kernel("gaussian", True, 15),
    Kernel("gaussian", False, 600),
    Kernel("tricube", True, 60),
    Kernel("tricube", False, 3000),
]


def town(seed, count=300):
    random = np.random.default_rng(seed)
    places = random.uniform(0, 5000, (count, 2)) + np.array([550_000, 5_270_000])
    regressors = np.column_stack([np.ones(count), random.normal(3, 2, (count, 2))])
    slopes = np.column_stack([np.sin(places / 900), np.ones(count)])
    return places, regressors, (regressors * slopes).sum(axis=1) + random.normal(0, 0.5, count)


def dense_weights(targets, places, kernel):
    distances = cdist(targets, places)
    radii = np.sort(distances)[:, [int(kernel.bandwidth) - 1]] * 1.0000001 if kernel.adaptive else kernel.bandwidth
    relative = distances / radii
    if kernel.shape == "gaussian":
        return np.exp(-(relative**2) / 2) * (relative < 4)
    power = {"bisquare": 2, "tricube": 3}[kernel.shape]
    return np.maximum(1 - relative**power, 0) ** power


def dense_projections(targets, places, regressors, kernel):
    """Targets × regressors × sales."""
    weighted = [regressors.T * weights for weights in dense_weights(targets, places, kernel)]
    return np.array([np.linalg.solve(each @ regressors, each) for each in weighted])


def dense_hat(places, regressors, kernel):
    return np.einsum("ij,ijk->ik", regressors, dense_projections(places, places, regressors, kernel))


@pytest.mark.parametrize("kernel", KERNELS[:4], ids=str)
def test_plain_gwr_equals_pysal(kernel):
    from mgwr.diagnostics import get_CV
    from mgwr.gwr import GWR

    places, regressors, response = town(0)
    options = {"fixed": not kernel.adaptive, "kernel": kernel.shape, "n_jobs": 1}
    peer = GWR(places, response[:, None], regressors[:, 1:], kernel.bandwidth, **options).fit()
    uncut = Kernel(kernel.shape, kernel.adaptive, kernel.bandwidth, gaussian_reach=40)  # PySAL cuts nothing off
    model = LocalRegression(Sites.at(places), regressors, uncut)
    np.testing.assert_allclose(model.coefficients(model.sales, response), peer.params, rtol=0, atol=1e-6)
    np.testing.assert_allclose(model.smooth(response[:, None])[1], peer.influ[:, 0], rtol=0, atol=1e-6)
    assert model.scores(response).aicc == pytest.approx(peer.aicc, rel=1e-8)
    assert model.scores(response).cv == pytest.approx(get_CV(peer), rel=1e-6)


@pytest.mark.parametrize("kernel", KERNELS, ids=str)
def test_prediction_at_any_place_equals_dense_weighted_least_squares(kernel):
    places, regressors, response = town(1)
    targets = town(2, 120)[0]
    found = LocalRegression(Sites.at(places), regressors, kernel).coefficients(Sites.at(targets), response)
    np.testing.assert_allclose(found, dense_projections(targets, places, regressors, kernel) @ response, atol=1e-6)


@pytest.mark.parametrize("shape", ["bisquare", "tricube"])
def test_running_sums_give_each_bandwidth_s_leave_one_out_score(shape):
    places, regressors, response = town(3, 120)
    counts = np.array([12, 13, 50, 120])
    found = scores_by_count(LocalRegression(Sites.at(places), regressors, Kernel(shape, True, 0)), response, counts)
    for count, cv, aicc in zip(counts, found.cv, found.aicc, strict=True):
        kernel = Kernel(shape, True, count)
        roots = np.sqrt(dense_weights(places, places, kernel) * (1 - np.eye(len(places))))
        refitted = [np.linalg.lstsq(regressors * root[:, None], response * root)[0] for root in roots]
        assert cv == pytest.approx(np.mean((response - (regressors * refitted).sum(axis=1)) ** 2), rel=1e-5)
        assert aicc == pytest.approx(LocalRegression(Sites.at(places), regressors, kernel).scores(response).aicc)


@pytest.mark.parametrize("criterion", ["cv", "aicc"])
@pytest.mark.parametrize("kernel", KERNELS[:4], ids=str)
def test_the_search_ends_at_a_minimum(kernel, criterion):
    places, regressors, response = town(4)
    best = plain_curve(Sites.at(places), regressors, response, kernel, criterion=criterion).best
    trials = (Kernel(kernel.shape, kernel.adaptive, factor * best) for factor in (0.6, 1, 1.7))
    scores = [
        getattr(LocalRegression(Sites.at(places), regressors, each).scores(response), criterion) for each in trials
    ]
    assert np.argmin(scores) == 1


def test_a_block_with_more_sales_than_the_bandwidth_is_fitted_on_its_own_sales():
    places, regressors, response = town(5)
    places[:80] = places[0]
    model = LocalRegression(Sites.at(places), regressors, Kernel("bisquare", True, 30))
    own = np.linalg.lstsq(regressors[:80], response[:80])[0]
    np.testing.assert_allclose(model.coefficients(model.sales, response)[:80], np.tile(own, (80, 1)), atol=1e-6)
    assert scores_by_count(model, response, np.array([30])).cv[0] == pytest.approx(model.scores(response).cv)


def test_a_dummy_that_is_constant_nearby_takes_the_global_price():
    places, regressors, _ = town(6)
    is_east = places[:, 0] > 554_000
    regressors[:, 2] = is_east & (np.arange(len(places)) % 2 == 0)
    response = regressors @ [1, 2, 5]
    model = LocalRegression(Sites.at(places), np.column_stack([regressors, regressors[:, 1]]), KERNELS[0])
    found = model.coefficients(model.sales, response)
    np.testing.assert_allclose(found, np.tile([1, 1, 5, 1], (len(places), 1)), atol=1e-3)
    assert np.isfinite(plain_curve(model.sales, regressors, response, KERNELS[0]).scores).all()


@pytest.mark.parametrize("kernel", KERNELS[:4], ids=str)
def test_no_weight_crosses_a_barrier(kernel):
    places, regressors, response = town(7)
    is_east = places[:, 0] > 552_500
    both = LocalRegression(Sites.at(places, is_east.astype(float)), regressors, kernel)
    east = LocalRegression(Sites.at(places[is_east]), regressors[is_east], kernel)
    expected = east.coefficients(east.sales, response[is_east])
    np.testing.assert_allclose(both.coefficients(both.sales, response)[is_east], expected, atol=1e-5)
    island = both.coefficients(Sites.at(places[:1], np.array([9.0])), response)[0]
    np.testing.assert_allclose(island, np.linalg.lstsq(regressors, response)[0])


@pytest.mark.parametrize(("seed", "kernel"), list(enumerate(KERNELS)), ids=str)
def test_mixed_gwr_equals_a_dense_equation_17(seed, kernel):
    places, regressors, response = town(seed)
    local, fixed = regressors[:, [1]], regressors[:, [0, 2]]
    smoother = dense_hat(places, local, kernel)
    rest = np.eye(len(places)) - smoother
    to_coefficients = np.linalg.inv(fixed.T @ rest.T @ rest @ fixed) @ fixed.T @ rest.T @ rest
    hat = smoother + rest @ fixed @ to_coefficients
    residuals = response - hat @ response
    variance = residuals @ residuals / (len(places) - np.trace(hat))

    fit = fit_mixed(LocalRegression(Sites.at(places), local, kernel), fixed, response)
    np.testing.assert_allclose(fit.coefficients, to_coefficients @ response, atol=1e-7)
    np.testing.assert_allclose(fit.residuals, residuals, atol=1e-7)
    np.testing.assert_allclose(fit.leverage, np.diag(hat), atol=1e-7)
    np.testing.assert_allclose(fit.covariance, variance * to_coefficients @ to_coefficients.T, atol=1e-7)
    assert fit.scores.cv == pytest.approx(np.mean((residuals / (1 - np.diag(hat))) ** 2))


@pytest.mark.parametrize("algorithm", [1, 2])
def test_backfitting_equals_the_algorithms_as_printed(algorithm):
    places, regressors, response = town(8, 400)
    position, periods, kernel = np.random.default_rng(8).integers(0, 24, 400), np.arange(24.0), KERNELS[3]
    log_price = response + np.sin(position / 4) * (places[:, 0] - 550_000) / 2000
    weights = dense_weights(places[:1], places, Kernel("gaussian", False, 900))[0] ** (algorithm - 1)
    totals, spline = np.bincount(position, weights), TimeSpline(24, freedom=7)

    def smoothed(means):
        return make_smoothing_spline(periods, means, totals, spline.smoother(totals)[1])(periods)

    assert sum(smoothed(unit)[number] for number, unit in enumerate(np.eye(24))) == pytest.approx(7)
    hat, trend, previous, iterations = dense_hat(places, regressors, kernel), np.zeros(24), np.ones(24), 0
    while np.abs(trend - previous).max() > 1e-6 * np.abs(trend).max():
        residuals = log_price - hat @ (log_price - trend[position])
        previous, trend = trend, smoothed(np.bincount(position, weights * residuals) / totals)
        trend, iterations = trend - trend.mean(), iterations + 1

    model = Backfitting(LocalRegression(Sites.at(places), regressors, kernel), log_price, position, spline)
    found = model.trend(np.arange(400), weights, Stopping())
    np.testing.assert_allclose(found.levels, trend, atol=1e-6)
    assert (found.converged, found.iterations) == (True, iterations)
