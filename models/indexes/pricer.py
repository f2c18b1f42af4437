"""What the imputation asks of a fitted model."""

from abc import ABC, abstractmethod

import numpy as np

from ..core.sample import Sample

PARTS: tuple[str, ...] = ("trend", "characteristic prices", "location")


class Pricer(ABC):
    """A fitted model that prices any house in any of its periods."""

    @abstractmethod
    def parts(self, period: int, houses: Sample) -> np.ndarray:
        """Houses × PARTS of the log price, without what the model may know of a house's own sale."""

    def log_prices(self, period: int, houses: Sample) -> np.ndarray:
        return self.parts(period, houses).sum(axis=1)

    def components(self) -> dict[str, "Pricer"]:
        """Pricers of what a property's price is the sum of, if the model knows."""
        return {}

    def residual_share(self, period: int) -> float:
        """How much of a sale's residual belongs to its value in the period of sale."""
        return 0.0

    def unsupported(self, period: int, houses: Sample) -> np.ndarray:
        """Houses that the period's own sales say nothing about."""
        return np.zeros(len(houses), dtype=bool)

    def is_within_support(self, houses: Sample) -> np.ndarray:
        """Houses that the calibration knows enough about to put them in a basket."""
        return np.ones(len(houses), dtype=bool)

    def index_errors(self, period: int, groups: int) -> np.ndarray:
        """Standard errors of the log level: the market's, then each area's."""
        return np.full(groups, np.nan)

    def price_margins(self, period: int, houses: Sample) -> np.ndarray:
        """Half the width, in logs, of a 95% interval for the price that each house would fetch."""
        return np.full(len(houses), np.nan)
