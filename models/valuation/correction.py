"""A correction to a model's values by boosted trees, and a 95% interval for the price that a house would fetch.

One set of trees predicts a sale's residual, which is its log price minus the model's log value. A second set predicts
the size of the error that remains. Both learn from only those features of a sale that were known before it.

The latest sales are first withheld from the trees as test sales. The errors on the test sales decide whether the
correction helps, and how wide the intervals must be in each of three tiers of value.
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

FEWEST_SALES = 1000
_MOST_SALES = 60_000  # the trees learn from the latest sales, up to this number
_TEST_SHARE = 0.15
_FEWEST_TEST_SALES = 400
_POOLED_WEIGHT = 400  # in a tier's bounds, the bounds of all tiers together count as this many sales
_COVERAGE = 0.95
_MOST_COVERAGE = 0.99
_LEAST_ERROR = 1e-3
_CLIPPING_LIMIT = 3.0  # in median absolute residuals; the trees should find the median price and ignore extreme ones
_SELLING_YEARS = 8 / 52  # the time that it takes to sell a house, during which an interval must hold
_MARKET_BASKET = 200  # the number of latest sales whose houses show the market's movement
_LOG_VALUE = 0  # the column of the features that holds the model's log value


@dataclass(frozen=True)
class Correction:
    """A correction holds what one calibration's sales add to its model's values. It is never stored.

    Attributes:
        pricer: The model whose values are corrected.
        comparables: The sales, with their residuals.
        trees: The trees that predict a residual, or None if they did not help on the test sales.
        error_trees: The trees that predict the absolute size of the remaining error.
        tier_limits: The two log values that separate the tiers, at the prices of the last sale's period.
        bounds: The lower and upper bound of the error, as tiers × 2, in multiples of its predicted size.
        market_margin: The margin, in logs, for the market's movement while a house is being sold.
    """

    pricer: Pricer
    comparables: Comparables
    trees: "_Trees | None"
    error_trees: "_Trees"
    tier_limits: np.ndarray
    bounds: np.ndarray
    market_margin: float

    @classmethod
    def learn(cls, sales: Sample, pricer: Pricer, outlier_share: float) -> "Correction | None":
        """Learns the correction and the intervals.

        Args:
            sales: The sales in date order. Those outside the pricer's support are not used.
            pricer: The fitted model.
            outlier_share: The share of all sales that were removed as outliers. Outliers are taken to lie outside any
                interval, so the intervals must cover more of the other sales.

        Returns:
            The correction, or None if the sales are too few.
        """
        sales = sales.take(pricer.is_within_support(sales))
        if len(sales) < FEWEST_SALES:
            return None
        comparables = Comparables(sales, sales.log_price - fitted_log_prices(sales, pricer, were_fitted=False))
        latest = slice(-_MOST_SALES, None)
        features = _features(comparables, pricer, sales.take(latest))
        residuals = comparables.residuals[latest]
        first_test_sale = len(residuals) - max(int(_TEST_SHARE * len(residuals)), _FEWEST_TEST_SALES)
        training = slice(None, first_test_sale)
        test = slice(first_test_sale, None)

        trial_trees = _Trees.of_residuals(features[training], residuals[training])
        corrected_residuals = residuals - trial_trees.predict(features)
        trees_help = np.abs(corrected_residuals[test]).mean() < np.abs(residuals[test]).mean()
        errors = corrected_residuals if trees_help else residuals

        error_trees = _Trees.of_error_sizes(features[training], errors[training])
        scaled_errors = errors[test] / error_trees.predict(features[test])
        corrected_values = features[test, _LOG_VALUE] + (residuals - errors)[test]
        tier_limits = np.quantile(corrected_values, [1 / 3, 2 / 3])
        return cls(
            pricer=pricer,
            comparables=comparables,
            trees=_Trees.of_residuals(features, residuals) if trees_help else None,
            error_trees=error_trees,
            tier_limits=tier_limits,
            bounds=_bounds_by_tier(scaled_errors, np.searchsorted(tier_limits, corrected_values), outlier_share),
            market_margin=_market_margin(sales, pricer),
        )

    def of(self, houses: Sample) -> np.ndarray:
        """Computes the corrections of houses, from all the sales.

        Args:
            houses: The houses to value. Their `day` is not read.

        Returns:
            An array of houses × 3. Added to the model's log value, its columns give the corrected log value, and the
            lower and the upper bound of the interval.
        """
        day_after_last_sale = np.full(len(houses), self.comparables.sales.day[-1] + 1)
        features = _features(self.comparables, self.pricer, replace(houses, day=day_after_last_sale))
        correction = self.trees.predict(features) if self.trees else np.zeros(len(houses))
        tier = np.searchsorted(self.tier_limits, features[:, _LOG_VALUE] + correction)
        house_margins = self.bounds[tier] * self.error_trees.predict(features)[:, None]
        margins = np.hypot(house_margins, self.market_margin) * [-1, 1]
        return correction[:, None] + np.column_stack([np.zeros(len(houses)), margins])


def _bounds_by_tier(scaled_errors: np.ndarray, tier_of_sale: np.ndarray, outlier_share: float) -> np.ndarray:
    """Returns each tier's lower and upper quantile of the scaled errors, shrunk towards those of all tiers."""
    coverage = min(_COVERAGE / (1 - outlier_share), _MOST_COVERAGE)
    tail = (1 - coverage) / 2
    pooled_bounds = np.quantile(scaled_errors, [tail, 1 - tail])
    bounds = []
    for tier in range(3):
        tier_errors = scaled_errors[tier_of_sale == tier]
        if len(tier_errors):
            tier_bounds = np.quantile(tier_errors, [tail, 1 - tail])
            bounds.append(np.average([tier_bounds, pooled_bounds], axis=0, weights=[len(tier_errors), _POOLED_WEIGHT]))
        else:
            bounds.append(pooled_bounds)
    return np.array(bounds)


def _market_margin(sales: Sample, pricer: Pricer) -> float:
    """Returns the log margin that holds 95% of the market's moves during a sale, estimated from the last two years."""
    per_year = sales.calendar.per_year
    last_period = int(sales.period[-1])
    periods = range(max(int(sales.period[0]), last_period - 2 * per_year), last_period + 1)
    basket = sales.take(slice(-_MARKET_BASKET, None))
    levels = pricer.mean_log_prices(periods, basket, np.zeros(len(basket), dtype=int))[:, 0]
    lag = int(np.ceil(_SELLING_YEARS * per_year))
    moves = levels[lag:] - levels[:-lag]
    if not len(moves):
        return 0.0
    # The lag is a whole number of periods, so the variance is scaled back to the time of a sale.
    variance = np.mean(moves**2) * _SELLING_YEARS * per_year / lag
    return float(Z_95 * np.sqrt(variance))


def _features(comparables: Comparables, pricer: Pricer, houses: Sample) -> np.ndarray:
    """Returns what the trees read, as houses × features. All houses are valued in the period of the last sale."""
    parts = pricer.parts(int(comparables.sales.period[-1]), houses)
    log_value = parts.sum(axis=1)
    parts_without_trend = parts[:, 1:]
    east, north = houses.places.T
    coordinates = [east, north, east + north, east - north]  # with the diagonals, since a tree cuts along axes only
    return np.column_stack(
        [log_value, parts_without_trend, houses.day, *coordinates, houses.characteristics, comparables.features(houses)]
    )


@dataclass(frozen=True)
class _Trees:
    """These boosted trees run on one thread, because threads that wait for each other are slow on a busy machine."""

    model: Any

    @classmethod
    def of_residuals(cls, features: np.ndarray, residuals: np.ndarray) -> "_Trees":
        limit = _CLIPPING_LIMIT * np.median(np.abs(residuals))
        clipped = np.clip(residuals, -limit, limit)
        return cls._fitted(features, clipped, max_iter=180, max_leaf_nodes=40, min_samples_leaf=30)

    @classmethod
    def of_error_sizes(cls, features: np.ndarray, errors: np.ndarray) -> "_Trees":
        sizes = np.abs(errors) + _LEAST_ERROR
        return cls._fitted(features, sizes, loss="gamma", max_iter=50, max_leaf_nodes=8, min_samples_leaf=150)

    def predict(self, features: np.ndarray) -> np.ndarray:
        with one_thread():
            return self.model.predict(features)

    @classmethod
    def _fitted(cls, features: np.ndarray, target: np.ndarray, **settings: Any) -> "_Trees":
        from sklearn.ensemble import HistGradientBoostingRegressor

        settings |= {"learning_rate": 0.07, "max_features": 0.5, "early_stopping": False, "random_state": 0}
        # A feature that is NaN for every sale cannot be put into bins.
        features = np.where(np.isnan(features).all(axis=0), 0.0, features)
        with one_thread():
            return cls(HistGradientBoostingRegressor(**settings).fit(features, target))
