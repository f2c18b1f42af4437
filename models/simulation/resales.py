"""Simulated resales, for testing the repeat-sales methods against a known truth.

By default, `manhattan` has the size of Francke, Rolheiser and Van de Minne's data, and `singapore` has the size of
Hwang and Quigley's.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from ..core.periods import Calendar
from .city import Field

# Periods are counted from the start of 1970.
_MANHATTAN_FIRST_QUARTER = (2006 - 1970) * 4
_SINGAPORE_FIRST_MONTH = (1990 - 1970) * 12

_TRACT_METRES = 520
_PATTERN_METRES = (6000, 4000, 3000, 2000, 1500, 1200)

_PAIRS_PER_FLAT = 1.155
_FLATS_PER_BUILDING = 7
_NEIGHBOUR_METRES = 250
_LEAST_METRES = 10  # nearer neighbours count as this far apart
_LASTING_VARIANCE = 0.0077
_PASSING_VARIANCE = 0.0054
_PRESALE_EFFECT = -0.0012  # on the log price, for each month until completion


class TractMarket(NamedTuple):
    """These are simulated sales in census tracts, with the tracts' true indexes."""

    sales: pd.DataFrame
    true_index: pd.DataFrame  # with the columns `area`, `component`, `period` and `value`, which starts at 100


class FlatMarket(NamedTuple):
    """These are simulated sales of flats, with the market's true index."""

    sales: pd.DataFrame
    true_levels: np.ndarray  # the log level of each month, which starts at 0


def manhattan(seed: int, tracts: int = 218, quarters: int = 56, pairs: int = 14_726) -> TractMarket:
    """Simulates resales on a long island, whose tracts have very different numbers of sales.

    The tracts depart from the market in patterns that are smooth over the map, but not along a route. Each tract also
    moves a little on its own. So no method's model is exact. The noise is that of Francke, Rolheiser and Van de Minne's
    table 2.

    Args:
        seed: The seed of the random numbers.
        tracts: The number of tracts.
        quarters: The number of quarters, from the start of 2006.
        pairs: The number of dwellings that are sold twice.

    Returns:
        The sales, with the tract as their `area`, and the true indexes.
    """
    random = np.random.default_rng(seed)
    tracts_across = max(round(np.sqrt(tracts / 6)), 1)
    row, column = np.divmod(np.arange(tracts), tracts_across)
    centres = (np.column_stack([column, row]) + random.uniform(0.2, 0.8, (tracts, 2))) * _TRACT_METRES
    levels = _draw_tract_levels(random, centres, quarters)

    volume = np.exp(0.8 * Field.draw(random, 3000).at(centres) + random.normal(0, 1.1, tracts))
    tract_of_pair = random.choice(tracts, pairs, p=volume / volume.sum())
    quarters_held = np.round(random.gamma(6, quarters / 14, pairs))
    quarters_held = np.clip(quarters_held, min(9, quarters // 4), quarters - 1).astype(int)
    bought = random.integers(0, quarters - quarters_held)

    # The sales are the earlier sales of the pairs, their later sales, and one single sale in each tract. The single
    # sale makes a tract known even if it has no pair.
    dwellings = pairs + tracts
    dwelling = np.concatenate([np.arange(pairs), np.arange(dwellings)])
    tract = np.concatenate([tract_of_pair, tract_of_pair, np.arange(tracts)])
    quarter = np.concatenate([bought, bought + quarters_held, np.zeros(tracts, int)])
    places = centres[tract] + random.uniform(-200, 200, (dwellings, 2))[dwelling]
    quality = random.normal(0, 0.5, dwellings)[dwelling]
    log_price = 13.8 + quality + levels[tract, quarter] + random.normal(0, 0.19, len(tract))

    calendar = Calendar("quarter")
    names = np.array([f"T{number:03}" for number in range(tracts)])
    days = calendar.start(_MANHATTAN_FIRST_QUARTER + quarter) + 45
    labels = [calendar.label(_MANHATTAN_FIRST_QUARTER + position) for position in range(quarters)]
    true_index = {
        "area": np.repeat(names, quarters),
        "component": "property",
        "period": labels * tracts,
        "value": 100 * np.exp(levels.ravel()),
    }
    sales = _sales_table(dwelling, days, log_price, places).assign(area=names[tract])
    return TractMarket(sales, pd.DataFrame(true_index))


def _draw_tract_levels(random: np.random.Generator, centres: np.ndarray, quarters: int) -> np.ndarray:
    """Returns the true log levels, as tracts × quarters."""
    patterns = np.column_stack([Field.draw(random, scale).at(centres) for scale in _PATTERN_METRES])
    pattern_sds = np.linspace(0.016, 0.006, len(_PATTERN_METRES))
    pattern_steps = random.normal(size=(len(_PATTERN_METRES), quarters)) * pattern_sds[:, None]
    market_steps = random.normal(0.008, 0.025, quarters)
    tract_steps = random.normal(0, 0.003, (len(centres), quarters))
    steps = patterns @ pattern_steps + (market_steps + tract_steps)
    return steps.cumsum(axis=1) - steps[:, :1]


def singapore(
    seed: int,
    pairs: int = 11_883,
    months: int = 132,
    persistence: float = 0.78,
    spread: float = 0.55,
    spacing: float = 170,
) -> FlatMarket:
    """Simulates resales of flats whose pricing errors follow Hwang and Quigley's model.

    Args:
        seed: The seed of the random numbers.
        pairs: The number of pairs of consecutive sales. Each flat is sold at least twice.
        months: The number of months, from the start of 1990.
        persistence: λ, the share of the lasting error that is left one month later.
        spread: ρ, the coefficient on the weighted errors of the neighbours.
        spacing: The approximate distance between the buildings, in metres.

    Returns:
        The sales, with the date on which each flat was `completed`, and the true index.
    """
    random = np.random.default_rng(seed)
    flats = round(pairs / _PAIRS_PER_FLAT)
    width = spacing * np.sqrt(flats / _FLATS_PER_BUILDING)
    buildings = random.uniform(0, width, (max(flats // _FLATS_PER_BUILDING, 1), 2))
    places = buildings[random.integers(len(buildings), size=flats)]
    errors = _draw_pricing_errors(random, places, months, persistence, spread)

    sales_by_flat = 2 + np.bincount(random.integers(flats, size=pairs - flats), minlength=flats)
    flat = np.repeat(np.arange(flats), sales_by_flat)
    month = np.concatenate([np.sort(random.choice(months, count, replace=False)) for count in sales_by_flat])
    levels = np.append(0, random.normal(0.004, 0.02, months - 1).cumsum())

    calendar = Calendar("month")
    days = calendar.start(_SINGAPORE_FIRST_MONTH + month) + 14
    completed = calendar.start(_SINGAPORE_FIRST_MONTH + random.integers(-months // 2, months // 2, flats))[flat]
    presale_discount = _PRESALE_EFFECT * np.maximum(completed - days, 0) * 12 / 365.25
    log_price = 13.7 + levels[month] + presale_discount + errors[flat, month]
    sales = _sales_table(flat, days, log_price, places[flat]).assign(completed=completed.astype("datetime64[D]"))
    return FlatMarket(sales, levels)


def _draw_pricing_errors(
    random: np.random.Generator, places: np.ndarray, months: int, persistence: float, spread: float
) -> np.ndarray:
    """Returns the log pricing errors, as flats × months."""
    flats = len(places)
    lasting = np.empty((flats, months))
    lasting[:, 0] = random.normal(0, np.sqrt(_LASTING_VARIANCE / (1 - persistence**2)), flats)
    for month in range(1, months):
        lasting[:, month] = persistence * lasting[:, month - 1] + random.normal(0, np.sqrt(_LASTING_VARIANCE), flats)
    before_spreading = lasting + random.normal(0, np.sqrt(_PASSING_VARIANCE), lasting.shape)
    return splu(sparse.csc_array(sparse.eye_array(flats) - spread * _spatial_weights(places))).solve(before_spreading)


def _spatial_weights(places: np.ndarray) -> sparse.csr_array:
    """Returns the inverse distances between neighbours, scaled so that each flat's weights sum to one."""
    first, second = KDTree(places).query_pairs(_NEIGHBOUR_METRES, output_type="ndarray").T
    distances = np.hypot(*(places[first] - places[second]).T)
    one_way = sparse.coo_array((1 / np.maximum(distances, _LEAST_METRES), (first, second)), (len(places), len(places)))
    weights = one_way + one_way.T
    return sparse.diags_array(1 / np.maximum(weights.sum(axis=1), 1e-12)) @ weights


def _sales_table(dwelling: np.ndarray, days: np.ndarray, log_price: np.ndarray, places: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "property_id": dwelling,
            "date": days.astype("datetime64[D]"),
            "price": np.exp(log_price),
            "x": places[:, 0],
            "y": places[:, 1],
        }
    )
