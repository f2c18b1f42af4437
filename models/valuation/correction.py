"""A correction to a model's values by boosted trees, and intervals for the price that a house would fetch.

The trees learn from each sale what could be known before it. The latest sales are first kept from them, and the errors
on those decide whether the correction helps, and how wide the intervals must be.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.sample import Sample
from ..core.threads import one_thread
from ..indexes.imputation import fitted_log_prices
from ..indexes.intervals import Z_95
from ..indexes.pricer import Pricer
from .comparables import Comparables

FEWEST_SALES, _MOST_SALES = 1000, 60_000
_TESTED_SHARE, _FEWEST_TESTED = 0.15, 400
_TIER_SALES = 400  # for which the width of all tiers counts in that of one
_COVERAGE, _MOST_COVERAGE = 0.95, 0.99
_LEAST_ERROR = 1e-3
_CLIPPED_AT = 3.0  # median absolute residuals; the trees are to find the median price, not chase freaks
_SELLING_YEARS = 8 / 52  # for which an interval is to hold


@dataclass(frozen=True)
class Correction:
    """Holds what one calibration's sales add to its model's values. It is learnt afresh from them, and never stored."""

    pricer: Pricer
    comparables: Comparables
    trees: "_Trees | None"  # None if they did not help
    error_trees: "_Trees"  # for the size of the error
    tier_limits: np.ndarray  # in log values at the period of the last sale
    bounds: np.ndarray  # tiers × lower and upper: multiples of that size
    market_margin: float  # for the market's movement while a house is being sold

    @classmethod
    def learn(cls, sales: Sample, pricer: Pricer, outlier_share: float) -> "Correction | None":
        """Returns the correction, or None if the sales are too few. Outliers are taken to lie outside any interval."""
        sales = sales.take(pricer.is_within_support(sales))
        if len(sales) < FEWEST_SALES:
            return None
        comparables = Comparables(sales, sales.log_price - fitted_log_prices(sales, pricer, were_fitted=False))
        learnt = slice(-_MOST_SALES, None)
        features, residuals = _features(comparables, pricer, sales.take(learnt)), comparables.residuals[learnt]
        split = len(residuals) - max(int(_TESTED_SHARE * len(residuals)), _FEWEST_TESTED)
        trial = _Trees.of_medians(features[:split], residuals[:split])
        missed = residuals - trial.predict(features)
        helps = np.abs(missed[split:]).mean() < np.abs(residuals[split:]).mean()
        errors = missed if helps else residuals
        error_trees = _Trees.of_sizes(features[:split], errors[:split])
        scaled = errors[split:] / error_trees.predict(features[split:])
        values = features[split:, 0] + (residuals - errors)[split:]
        limits, tail = (
            np.quantile(values, [1 / 3, 2 / 3]),
            (1 - min(_COVERAGE / (1 - outlier_share), _MOST_COVERAGE)) / 2,
        )
        tiers, overall = np.searchsorted(limits, values), np.quantile(scaled, [tail, 1 - tail])
        bounds = [
            np.average([np.quantile(own, [tail, 1 - tail]), overall], axis=0, weights=[len(own), _TIER_SALES])
            if len(own)
            else overall
            for own in (scaled[tiers == tier] for tier in range(3))
        ]
        return cls(
            pricer,
            comparables,
            _Trees.of_medians(features, residuals) if helps else None,
            error_trees,
            limits,
            np.array(bounds),
            _market_margin(sales, pricer),
        )

    def of(self, houses: Sample) -> np.ndarray:
        """Returns what to add to the model's log values, for the value and its two bounds, as houses × 3."""
        after_all = np.full(len(houses), self.comparables.sales.day[-1] + 1)
        features = _features(self.comparables, self.pricer, replace(houses, day=after_all))
        correction = self.trees.predict(features) if self.trees else np.zeros(len(houses))
        bounds = self.bounds[np.searchsorted(self.tier_limits, features[:, 0] + correction)]
        margins = np.hypot(bounds * self.error_trees.predict(features)[:, None], self.market_margin) * [-1, 1]
        return correction[:, None] + np.column_stack([np.zeros(len(houses)), margins])


def _market_margin(sales: Sample, pricer: Pricer) -> float:
    """Returns what holds 95% of the market's moves over the time of a sale, going by the last two years."""
    calendar, last, houses = sales.calendar, int(sales.period[-1]), sales.take(slice(-200, None))
    periods = range(max(int(sales.period[0]), last - 2 * calendar.per_year), last + 1)
    levels = pricer.mean_log_prices(periods, houses, np.zeros(len(houses), dtype=int))[:, 0]
    lag = int(np.ceil(_SELLING_YEARS * calendar.per_year))
    moves = levels[lag:] - levels[:-lag]
    return float(Z_95 * np.sqrt(np.mean(moves**2) * _SELLING_YEARS * calendar.per_year / lag)) if len(moves) else 0.0


def _features(comparables: Comparables, pricer: Pricer, houses: Sample) -> np.ndarray:
    """Returns what the trees read of each house. The first column is its log value at one date."""
    period = int(comparables.sales.period[-1])
    parts, (east, north) = pricer.parts(period, houses), houses.places.T
    places = [east, north, east + north, east - north]  # trees cut along the axes only
    return np.column_stack(
        [parts.sum(axis=1), parts[:, 1:], houses.day, *places, houses.characteristics, comparables.features(houses)]
    )


@dataclass(frozen=True)
class _Trees:
    """Boosted trees that run on one thread. Threads that wait for each other crawl on a busy machine."""

    model: Any

    @classmethod
    def of_medians(cls, features: np.ndarray, residuals: np.ndarray) -> "_Trees":
        limit = _CLIPPED_AT * np.median(np.abs(residuals))
        return cls._fitted(
            features, np.clip(residuals, -limit, limit), max_iter=180, max_leaf_nodes=40, min_samples_leaf=30
        )

    @classmethod
    def of_sizes(cls, features: np.ndarray, errors: np.ndarray) -> "_Trees":
        sizes = np.abs(errors) + _LEAST_ERROR
        return cls._fitted(features, sizes, loss="gamma", max_iter=50, max_leaf_nodes=8, min_samples_leaf=150)

    def predict(self, features: np.ndarray) -> np.ndarray:
        with one_thread():
            return self.model.predict(features)

    @classmethod
    def _fitted(cls, features: np.ndarray, target: np.ndarray, **shape: Any) -> "_Trees":
        from sklearn.ensemble import HistGradientBoostingRegressor

        shape |= {"learning_rate": 0.07, "max_features": 0.5, "early_stopping": False, "random_state": 0}
        # A feature that no sale has cannot be put into bins.
        features = np.where(np.isnan(features).all(axis=0), 0.0, features)
        with one_thread():
            return cls(HistGradientBoostingRegressor(**shape).fit(features, target))
