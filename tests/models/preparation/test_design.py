import numpy as np
import pandas as pd
import pytest
from support import CHARACTERISTICS, market

from rppi.models import InputError, price_index
from rppi.models.preparation.design import Design
from rppi.models.preparation.formula import column_uses


@pytest.mark.parametrize(
    "formula", ["open('f')", "np.log(age)", "I(age.sum())", "I(age ** age)", "price ~ age", "age +", "C(age > 3)"]
)
def test_formulas_are_not_python(formula):
    with pytest.raises(InputError):
        column_uses(formula)


def test_names_with_spaces_and_transforms_with_state():
    houses = market().sales.rename(columns={"floor_area": "living m²", "type": "house type"})
    design = Design.learn("bs(log(`living m²`), df=4) + C(`house type`):sqrt(age) + poly(grade, 2)", houses[:500])
    together, _ = design.encode(houses)
    assert np.isfinite(together).all()
    np.testing.assert_array_equal(design.encode(houses[1000:1003])[0], together[1000:1003])


def test_a_missing_characteristic_is_imputed_from_the_others():
    houses = market().sales
    design = Design.learn(CHARACTERISTICS, houses[:3000])
    complete = design.encode(houses[3000:])[0]
    encoded, imputed = design.encode(houses[3000:].assign(floor_area=np.nan))
    assert imputed.all()
    np.testing.assert_array_equal(encoded[:, 1:], complete[:, 1:])
    training = design.encode(houses[:3000])[0]
    np.testing.assert_allclose(encoded[:, 0], complete[:, 1:] @ np.linalg.lstsq(training[:, 1:], training[:, 0])[0])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "ss-gamm"}, "Did you mean 'ss-gam'"),
        ({"method": "ols", "frequncy": "week"}, "Did you mean 'frequency'"),
        ({"method": "ols", "characteristics": "flor_area"}, "Did you mean 'floor_area'"),
        ({"method": "ols", "characteristics": "sale_id"}, "levels"),
        ({"method": "median", "columns": {"price": "type"}}, "positive price"),
    ],
)
def test_library_errors_name_the_cause(settings, message):
    with pytest.raises(InputError, match=message):
        price_index(market().sales, **settings)


def test_cut_makes_classes_that_start_at_each_edge():
    houses = pd.DataFrame({"age": [0, 9.9, 10, 29, 30, 500, np.nan]})
    design = Design.learn("cut(age, 10, 30)", houses)
    regressors, imputed = design.encode(houses)
    assert [name.partition("[")[2] for name in design.names] == ["T.from 10]", "T.from 30]"]
    np.testing.assert_allclose((regressors + design.centre)[:6], [[0, 0]] * 2 + [[1, 0]] * 2 + [[0, 1]] * 2, atol=1e-12)
    assert imputed.tolist() == [False] * 6 + [True]
    with pytest.raises(InputError, match="rising numbers"):
        Design.learn("cut(age, 30, 10)", houses)
