import numpy as np
import pytest
from scipy.linalg import block_diag

from rppi.models.core.calibration_windows import CalibrationWindow
from rppi.models.core.periods import Calendar
from rppi.models.core.region_tree import RegionTree
from rppi.models.dynamic.contrasts import contrasts, opening_gaps
from rppi.models.dynamic.deviations import DeviationParameters, Evidence
from rppi.models.dynamic.hierarchy import Hierarchy
from rppi.models.dynamic.momentum import MomentumFilter
from rppi.models.dynamic.trend import TrendFilter


def test_series_side_by_side_are_filtered_as_each_alone():
    random, model = np.random.default_rng(0), TrendFilter(1 / 12)
    measured = np.where(random.random((30, 3)) < 0.2, np.nan, random.normal(0, 0.02, (30, 3)).cumsum(axis=0))
    together, alone = model.start(np.zeros(3)), [model.start(0.0)] * 3
    for month, levels in enumerate(measured):
        together, *found = model.advance(together, month / 12, levels, np.full(3, 1e-4))
        steps = [model.advance(state, month / 12, level, 1e-4) for state, level in zip(alone, levels, strict=True)]
        alone = [step[0] for step in steps]
        np.testing.assert_allclose(np.transpose(found), [step[1:] for step in steps], atol=1e-12)


def test_the_hierarchy_is_nearly_as_good_as_the_exact_smoother_of_the_true_model():
    """The truth is a random walk for the nation, each region and each market. Its posterior is solved densely."""
    periods, paths = 40, [(region,) for region in "NNNNSSSS"]
    counts, errors = np.array([900, 200, 40, 10, 500, 100, 20, 10]), []
    walk, same_region = np.minimum.outer(*[np.arange(periods) + 1] * 2) / 12, np.equal.outer(*[np.ravel(paths)] * 2)
    prior = np.kron(walk, 0.04**2 + 0.015**2 * same_region + 0.01**2 * np.eye(8)) + np.kron(walk * 0 + 1, np.eye(8))
    variances, tree = np.tile(0.15**2 / counts, (periods, 1)), RegionTree.of(paths, counts / 1.0)
    hierarchy = Hierarchy(tree, Calendar("month"), CalibrationWindow(500, 539, 500, 539))
    for random in np.random.default_rng(0).spawn(4):
        truth = (np.linalg.cholesky(prior) @ random.standard_normal(len(prior))).reshape(periods, -1)
        measured = truth + np.sqrt(variances) * random.standard_normal(truth.shape)
        exact = prior @ np.linalg.solve(prior + np.diag(variances.ravel()), measured.ravel())
        levels = hierarchy.smooth_training(list(np.transpose([measured, variances], (2, 0, 1)))).levels[
            :, :, tree.markets
        ]
        errors.append([levels[0] - truth, exact.reshape(truth.shape) - truth, (levels[0] - truth) / np.sqrt(levels[1])])
    own, exact, standardised = np.sqrt(np.mean(np.square(errors), axis=(0, 2, 3)))
    assert exact < own < 1.25 * exact and 0.75 < standardised < 1.15


def test_a_market_without_sales_does_not_move_its_parent():
    tree = RegionTree.of([("N",), ("N",), ("S",)], np.array([5.0, 1, 2]))
    readings = np.array([np.tile([13.0, 12, 11], (8, 1)) + 0.01 * np.arange(8)[:, None], np.full((8, 3), 1e-4)])
    readings[:, 3:5, 0] = readings[:, :2, 1] = readings[:, 6, 2] = np.nan
    gaps = opening_gaps(tree, readings, 4)
    for period in range(8):
        found, gaps = contrasts(tree, gaps, readings[:, period], 1 / 12)
        assert found[0, 0] == pytest.approx((5 * 13 + 12 + 2 * 11) / 8 + 0.01 * period, abs=1e-6)


def test_deviations_with_momentum_equal_the_dense_posterior():
    """The joint prior of all periods is built from the transition, and conditioned on all the sales at once."""
    random, periods, step = np.random.default_rng(0), 6, 0.25
    model = MomentumFilter(2, np.empty((0, 2)), 2, DeviationParameters(0.05, 0.05, 0.08), step)
    evidence = [Evidence.of(random.normal(size=(30, 5)), random.normal(0, 0.2, 30), 0.04) for _ in range(periods)]
    yearly, kept = np.diag([0.05, 0.05, 0.05, 0.08, 0.08]) ** 2, np.exp(-step / 1.5)
    transition, of_slope = np.kron([[1, step * kept], [0, kept]], np.eye(5)), np.array([[step], [1]])
    shocks = np.kron((1 - kept**2) * of_slope @ of_slope.T + [[step / 2, 0], [0, 0]], yearly)
    powers = [np.linalg.matrix_power(transition, max(lag, 0)) * (lag >= 0) for lag in range(-periods, periods + 1)]
    loadings = np.block(
        [[powers[periods + row - column] for column in range(periods + 1)] for row in range(1, periods + 1)]
    )
    prior = loadings @ block_diag(model.start().joint()[1], *[shocks] * periods) @ loadings.T
    information = block_diag(*(np.pad(each.information, (0, 5)) for each in evidence))
    posterior = np.linalg.solve(np.eye(len(prior)) + prior @ information, prior)
    mean = posterior @ np.concatenate([np.pad(each.score, (0, 5)) for each in evidence])

    filtered = [model.start()]
    for each in evidence:
        filtered.append(model.update(model.predict(filtered[-1]), each)[0])
    state = filtered[-1]
    for period in reversed(range(periods - 1)):
        (state, cross), own = model.smooth(filtered[period + 1], state), slice(10 * period, 10 * period + 10)
        np.testing.assert_allclose(state.joint()[0], mean[own], atol=1e-7)
        np.testing.assert_allclose(state.joint()[1], posterior[own, own], atol=1e-7)
        np.testing.assert_allclose(cross, posterior[own.start : own.start + 5, own.stop : own.stop + 5], atol=1e-7)
