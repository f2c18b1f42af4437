import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from support import CHARACTERISTICS, market

from rppi.models import price_index

FORMULAS = ["tornqvist", "fisher", "laspeyres", "paasche", "geometric-laspeyres", "geometric-paasche"]


def years_of(*tables):
    return pd.concat([table.assign(date=f"{2010 + number}-06-01") for number, table in enumerate(tables)])


def last_value(sales, **settings):
    defaults = {"method": "ols", "frequency": "year", "characteristics": CHARACTERISTICS, "remove_outliers": False}
    return price_index(sales, **defaults | settings)["value"].iloc[-1] / 100


def draw(seed, count=150):
    return market(keying_errors=0).sales.sample(count, random_state=seed).drop(columns="property_id")


def naive_index(before, after, formula, imputation):
    models = [
        smf.ols("np.log(price) ~ " + CHARACTERISTICS.replace("log(", "np.log("), sales).fit()
        for sales in (before, after)
    ]
    tables, geometric, arithmetic = (before, after), [], []
    for own, basket in enumerate(tables):
        prices = [np.exp(model.predict(basket)) for model in models]
        scale = np.ones(2)
        if imputation == "single":
            prices[own] = basket["price"]
            scale[1 - own] = tables[1 - own]["price"].sum() / np.exp(models[1 - own].fittedvalues).sum()
        geometric.append(np.exp(np.log(prices[1] / prices[0]).mean()))
        arithmetic.append(scale[1] * prices[1].sum() / (scale[0] * prices[0].sum()))
    means = [np.sqrt(np.prod(geometric)), np.sqrt(np.prod(arithmetic))]
    return dict(zip(FORMULAS, [*means, *arithmetic, *geometric], strict=True))[formula]


@pytest.mark.parametrize(("formula", "imputation"), list(itertools.product(FORMULAS, ["double", "single"])))
def test_formulas_equal_their_definitions(formula, imputation):
    first, second, third = draw(1), draw(2, 90), draw(3)
    sales, settings = years_of(first, second, third), {"formula": formula, "imputation": imputation}
    chained = naive_index(first, second, **settings) * naive_index(second, third, **settings)
    assert last_value(sales, **settings) == pytest.approx(chained, rel=1e-9)
    assert last_value(sales, chained=False, **settings) == pytest.approx(
        naive_index(first, third, **settings), rel=1e-9
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("imputation", ["double", "single"])
@pytest.mark.parametrize("formula", ["tornqvist", "fisher"])
@pytest.mark.parametrize("method", ["ols", "gam"])
def test_time_reversal_and_proportionality(method, formula, imputation, seed):
    one, other, factor = draw(seed), draw(seed + 10), np.random.default_rng(seed).uniform(0.5, 2)
    settings = {"method": method, "formula": formula, "imputation": imputation, "basket": "period"}
    forward = last_value(years_of(one, other), **settings)
    assert forward * last_value(years_of(other, one), **settings) == pytest.approx(1, rel=1e-7)
    assert last_value(years_of(one, one.assign(price=one["price"] * factor)), **settings) == pytest.approx(factor)
    dearer = other.assign(price=other["price"] * factor)
    assert last_value(years_of(one, dearer), **settings) == pytest.approx(forward * factor)
