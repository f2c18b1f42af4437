"""A simulated market with several kinds of homes, whose prices drift apart."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.periods import Calendar, Frequency, to_days
from .market import Market
from .prices import draw_trends


@dataclass(frozen=True)
class GroupedMarket:
    """A grouped market holds sales with a column `kind`. Each kind of home has a price path of its own."""

    sales: pd.DataFrame
    market: Market  # the market before the kinds were added
    gaps: pd.DataFrame  # days × kinds: each kind's log price level minus that of the market

    def true_index(self, frequency: Frequency) -> pd.DataFrame:
        """Returns each kind's property index, under an `area` such as "kind=K1".

        The homes get their kinds at random, so a kind's index is the market's index times the change in its gap.
        """
        market_index = self.market.true_index(frequency).query("component == 'property'")
        gaps_by_period = self.gaps.groupby(Calendar(frequency).period_of(self.gaps.index)).mean()
        tables = []
        for kind, gap in gaps_by_period.items():
            values = market_index["value"].to_numpy() * np.exp(gap.to_numpy() - gap.iloc[0])
            tables.append(market_index.assign(area=f"kind={kind}", value=values))
        return pd.concat(tables, ignore_index=True)


def with_diverging_groups(
    market: Market, shares: tuple[float, ...] = (0.6, 0.25, 0.1, 0.05), divergence: float = 0.03, seed: int = 0
) -> GroupedMarket:
    """Gives each home of a market a kind at random, and gives each kind its own price path.

    Args:
        market: The simulated market.
        shares: The expected share of the homes in each kind. The kinds are named K1, K2 and so on.
        divergence: The standard deviation of the gap between a kind's yearly growth rate and the market's.
        seed: The seed of the random numbers.
    """
    random = np.random.default_rng(seed)
    names = np.array([f"K{number + 1}" for number in range(len(shares))])
    home_of_sale, homes = pd.factorize(market.sales["property_id"])
    kind_of_sale = random.choice(len(shares), len(homes), p=shares)[home_of_sale]

    day_of_sale = to_days(market.sales["date"])
    days = np.arange(day_of_sale.min(), day_of_sale.max() + 1)
    first_gaps = random.normal(0, 0.15, len(shares))
    gaps = first_gaps + draw_trends(random, len(days), len(shares), growth_sd=divergence, walk_sd=divergence / 3)
    price = market.sales["price"] * np.exp(gaps[day_of_sale - days[0], kind_of_sale])
    sales = market.sales.assign(kind=names[kind_of_sale], price=price.round())
    return GroupedMarket(sales, market, pd.DataFrame(gaps, days, names))
