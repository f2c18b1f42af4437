"""Simulated resales at the sizes of two papers' data, for testing the repeat-sales methods against a known truth."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from ..core.periods import Calendar
from .city import Field


def manhattan(
    seed: int, tracts: int = 218, quarters: int = 56, pairs: int = 14_726
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Returns simulated sales on a long island with very uneven tracts, and the tracts' true indexes.

    Tracts depart from the market in patterns that are smooth over the map, not along a route, and a little on their
    own. So no method's model is exact. The noise is that of Francke, Rolheiser and Van de Minne's table 2.
    """
    random, calendar = np.random.default_rng(seed), Calendar("quarter")
    columns = max(round(np.sqrt(tracts / 6)), 1)
    centres = (
        np.column_stack(np.divmod(np.arange(tracts), columns))[:, ::-1] + random.uniform(0.2, 0.8, (tracts, 2))
    ) * 520
    patterns = np.column_stack(
        [Field.draw(random, scale).at(centres) for scale in (6000, 4000, 3000, 2000, 1500, 1200)]
    )
    steps = patterns @ (random.normal(size=(6, quarters)) * np.linspace(0.016, 0.006, 6)[:, None])
    steps += random.normal(0.008, 0.025, quarters) + random.normal(0, 0.003, (tracts, quarters))
    levels = steps.cumsum(axis=1) - steps[:, :1]

    volume = np.exp(0.8 * Field.draw(random, 3000).at(centres) + random.normal(0, 1.1, tracts))
    tract = random.choice(tracts, pairs, p=volume / volume.sum())
    held = np.clip(np.round(random.gamma(6, quarters / 14, pairs)), min(9, quarters // 4), quarters - 1).astype(int)
    bought = random.integers(0, quarters - held)
    # One sale in each tract makes it known even if it has no pair.
    area, period = (
        np.concatenate([tract, tract, np.arange(tracts)]),
        np.concatenate([bought, bought + held, np.zeros(tracts, int)]),
    )
    dwelling = np.concatenate([np.arange(pairs), np.arange(pairs + tracts)])
    places = centres[area] + random.uniform(-200, 200, (pairs + tracts, 2))[dwelling]
    log_price = (
        13.8
        + random.normal(0, 0.5, pairs + tracts)[dwelling]
        + levels[area, period]
        + random.normal(0, 0.19, len(area))
    )
    names, first = np.array([f"T{number:03}" for number in range(tracts)]), (2006 - 1970) * 4
    truth = {
        "area": np.repeat(names, quarters),
        "component": "property",
        "period": [calendar.label(first + quarter) for quarter in range(quarters)] * tracts,
        "value": 100 * np.exp(levels.ravel()),
    }
    return _sales(dwelling, calendar.start(first + period) + 45, log_price, places).assign(
        area=names[area]
    ), pd.DataFrame(truth)


def singapore(
    seed: int,
    pairs: int = 11_883,
    months: int = 132,
    persistence: float = 0.78,
    spread: float = 0.55,
    spacing: float = 170,
) -> tuple[pd.DataFrame, np.ndarray]:
    """Returns simulated sales of flats with Hwang and Quigley's errors, and the true log index.

    The buildings stand about `spacing` metres apart.
    """
    random, calendar = np.random.default_rng(seed), Calendar("month")
    flats = round(pairs / 1.155)
    buildings = random.uniform(0, spacing * np.sqrt(flats / 7), (max(flats // 7, 1), 2))
    places = buildings[random.integers(len(buildings), size=flats)]
    near = KDTree(places).query_pairs(250, output_type="ndarray")
    closeness = 1 / np.maximum(np.hypot(*(places[near[:, 0]] - places[near[:, 1]]).T), 10)
    weights = sparse.coo_array((closeness, tuple(near.T)), (flats, flats))
    weights = sparse.diags_array(1 / np.maximum((weights + weights.T).sum(axis=1), 1e-12)) @ (weights + weights.T)

    lasting = np.empty((flats, months))
    lasting[:, 0] = random.normal(0, np.sqrt(0.0077 / (1 - persistence**2)), flats)
    for month in range(1, months):
        lasting[:, month] = persistence * lasting[:, month - 1] + random.normal(0, np.sqrt(0.0077), flats)
    own = lasting + random.normal(0, np.sqrt(0.0054), lasting.shape)
    errors = splu(sparse.csc_array(sparse.eye_array(flats) - spread * weights)).solve(own)

    sales_of = 2 + np.bincount(random.integers(flats, size=pairs - flats), minlength=flats)
    flat = np.repeat(np.arange(flats), sales_of)
    month = np.concatenate([np.sort(random.choice(months, count, replace=False)) for count in sales_of])
    levels = np.append(0, random.normal(0.004, 0.02, months - 1).cumsum())
    days, completed = (
        calendar.start(240 + month) + 14,
        calendar.start(240 + random.integers(-months // 2, months // 2, flats))[flat],
    )
    presale = -0.0012 * np.maximum(completed - days, 0) * 12 / 365.25
    sales = _sales(flat, days, 13.7 + levels[month] + presale + errors[flat, month], places[flat])
    return sales.assign(completed=completed.astype("datetime64[D]")), levels


def _sales(dwelling: np.ndarray, days: np.ndarray, log_price: np.ndarray, places: np.ndarray) -> pd.DataFrame:
    columns = {"property_id": dwelling, "date": days.astype("datetime64[D]"), "price": np.exp(log_price)}
    return pd.DataFrame(columns | {"x": places[:, 0], "y": places[:, 1]})
