import numpy as np
import pytest

from rppi.models.core.coding_eras import CodingEras

PERIODS = np.repeat(np.arange(40), 50)


def levels(seed=0, count=4):
    shares = np.random.default_rng(seed).dirichlet(np.full(count, 5))
    return np.random.default_rng(seed).choice(count, len(PERIODS), p=shares)


@pytest.mark.parametrize("count", [2, 10, 300])
@pytest.mark.parametrize("seed", range(3))
def test_a_steady_coding_has_one_era_and_plain_dummies(seed, count):
    codes = levels(seed, count)
    eras = CodingEras.learn(codes, PERIODS, count)
    assert not eras.has_break
    np.testing.assert_array_equal(eras.dummies(codes), np.eye(count)[codes])
    np.testing.assert_allclose(eras.dummies(np.array([-1]))[0], np.eye(count)[codes].mean(axis=0))


@pytest.mark.parametrize(
    "era_of",
    [PERIODS >= 25, PERIODS == 39, (PERIODS >= 10) & (PERIODS < 20), PERIODS // 15],
    ids=["once", "in the last period", "there and back", "twice"],
)
def test_dummies_have_the_same_means_in_every_era(era_of):
    codes = levels() + 4 * era_of
    eras = CodingEras.learn(codes, PERIODS, codes.max() + 1)
    dummies = eras.dummies(codes)
    for era in np.unique(era_of):
        np.testing.assert_allclose(dummies[era_of == era].mean(axis=0), eras.shares, atol=1e-12)
    coefficients = np.random.default_rng(1).normal(size=dummies.shape[1])
    np.testing.assert_allclose(eras.effects(coefficients)[codes], dummies @ coefficients)
    plain = np.eye(dummies.shape[1])[codes]
    np.testing.assert_allclose(plain - eras.shifts(codes, plain)[codes], dummies, atol=1e-12)


def test_neither_one_renamed_level_nor_a_development_with_a_period_to_itself_is_a_break():
    codes = levels()
    for changed in (np.where((codes == 0) & (PERIODS >= 20), 4, codes), np.where(PERIODS == 20, 4, codes)):
        assert not CodingEras.learn(changed, PERIODS, 5).has_break
