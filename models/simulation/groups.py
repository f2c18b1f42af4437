"""A simulated market whose groups of homes drift apart."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.periods import Calendar, Frequency, to_days
from .market import Market
from .prices import wander


@dataclass(frozen=True)
class GroupedMarket:
    """Holds a market's sales with a column `kind`, each of whose values has a price path of its own."""

    sales: pd.DataFrame
    market: Market
    gaps: pd.DataFrame  # days × kinds, in logs

    def true_index(self, frequency: Frequency) -> pd.DataFrame:
        """Returns each kind's index. Kinds are drawn at random, so it is the market's times the kind's gap."""
        calendar, whole = Calendar(frequency), self.market.true_index(frequency).query("component == 'property'")
        gaps = self.gaps.groupby(calendar.period_of(self.gaps.index)).mean()
        tables = [
            whole.assign(area=f"kind={kind}", value=whole["value"].to_numpy() * np.exp(gap.to_numpy() - gap.iloc[0]))
            for kind, gap in gaps.items()
        ]
        return pd.concat(tables, ignore_index=True)


def with_diverging_groups(
    market: Market, shares: tuple[float, ...] = (0.6, 0.25, 0.1, 0.05), divergence: float = 0.03, seed: int = 0
) -> GroupedMarket:
    """Returns the market with homes of several kinds, whose yearly growth differs by about `divergence`."""
    random, sales = np.random.default_rng(seed), market.sales
    home_of, homes = pd.factorize(sales["property_id"])
    kind, day = random.choice(len(shares), len(homes), p=shares)[home_of], to_days(sales["date"])
    days, names = np.arange(day.min(), day.max() + 1), np.array([f"K{number + 1}" for number in range(len(shares))])
    gaps = random.normal(0, 0.15, len(shares)) + wander(random, len(days), len(shares), divergence, divergence / 3)
    sales = sales.assign(kind=names[kind], price=(sales["price"] * np.exp(gaps[day - days[0], kind])).round())
    return GroupedMarket(sales, market, pd.DataFrame(gaps, days, names))
