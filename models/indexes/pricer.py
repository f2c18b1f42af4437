"""What the imputation asks of a fitted model."""

from abc import ABC, abstractmethod

import numpy as np

from ..core.regression import group_means
from ..core.sample import Sample

PARTS: tuple[str, ...] = ("trend", "characteristic prices", "location")


class Pricer(ABC):
    """A fitted model that prices any house in any of its periods."""

    @abstractmethod
    def parts(self, period: int, houses: Sample) -> np.ndarray:
        """Returns houses × PARTS of the log price, without what the model may know of a house's own sale."""

    def log_prices(self, period: int, houses: Sample) -> np.ndarray:
        """Returns each house's log price in the period."""
        return self.parts(period, houses).sum(axis=1)

    def basket_levels(self, periods: range) -> np.ndarray:
        """Returns the log geometric mean price of the last-year baskets up to a constant.

        The rows are periods, and the columns the market and then its areas.
        It is called if `ImputationSettings.is_from_states` is true.
        """
        raise NotImplementedError

    def mean_log_prices(self, periods: range, houses: Sample, group_of: np.ndarray) -> np.ndarray:
        """Returns each group's mean log price up to a constant, as periods × groups."""
        return group_means(np.column_stack([self.log_prices(period, houses) for period in periods]), group_of).T

    def components(self) -> dict[str, "Pricer"]:
        """Returns a pricer for each part that a price is the sum of, such as the land, if the model knows any."""
        return {}

    def residual_share(self, period: int) -> float:
        """Returns the share of a sale's residual that belongs to its value in the period of sale."""
        return 0.0

    def unsupported(self, period: int, houses: Sample) -> np.ndarray:
        """Marks the houses that the period's own sales say nothing about."""
        return np.zeros(len(houses), dtype=bool)

    def is_within_support(self, houses: Sample) -> np.ndarray:
        """Marks the houses that the calibration knows enough about to put them in a basket."""
        return np.ones(len(houses), dtype=bool)

    def index_errors(self, period: int, groups: int) -> np.ndarray:
        """Returns the standard errors of the log level, for the market and then each area; NaN if unknown."""
        return np.full(groups, np.nan)

    def error_persistence(self, period: int, groups: int) -> np.ndarray:
        """Returns the correlation of each of those errors with that of the period before; NaN if unknown."""
        return np.full(groups, np.nan)

    def price_margins(self, period: int, houses: Sample) -> np.ndarray:
        """Returns half the width, in logs, of a 95% interval for the price that each house would fetch."""
        return np.full(len(houses), np.nan)
