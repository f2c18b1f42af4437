"""The sales that both sides get in peers.py, and how an index of them is scored."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from common import SEATTLE_CHARACTERISTICS, SIMULATED_CHARACTERISTICS, seattle
from pyproj import Transformer

from rppi.models import simulate_market

# From a Tuesday, since hpipy puts an empty week before a first sale on its week's first day; to a week's end.
FIRST_DAY = "2010-01-05"
LAST_DAY = "2016-12-25"
HISTORY_UNTIL = "2013-12-31"
WITHHELD_SHARE = 0.2
SEATTLE_CORNER = (540_000, 5_260_000)  # UTM metres: hpipy's network needs the simulated city to be somewhere


@dataclass(frozen=True)
class Sales:
    table: pd.DataFrame
    formula: str

    @property
    def characteristics(self) -> dict[str, list[str]]:
        """The formula's columns by kind, since hpipy takes no formulas."""
        terms = self.formula.split(" + ")
        return {
            "logs": [term[4:-1] for term in terms if term.startswith("log(")],
            "classes": [term[2:-1] for term in terms if term.startswith("C(")],
            "numbers": [term for term in terms if "(" not in term],
        }


def simulated(seed: int, frequency: str, **options: float) -> tuple[Sales, pd.Series]:
    """The sales, and the true log index by each period's first day."""
    market = simulate_market(seed=seed, **options)
    sales = market.sales[market.sales["date"].between(FIRST_DAY, LAST_DAY)]
    to_degrees = Transformer.from_crs(32610, 4326, always_xy=True)
    longitude, latitude = to_degrees.transform(sales["x"] + SEATTLE_CORNER[0], sales["y"] + SEATTLE_CORNER[1])
    truth = market.true_index(frequency).query("component == 'property'")
    starts = pd.to_datetime(truth["period"] + "-1", format="%G-W%V-%u" if frequency == "week" else "%Y-%m-%d")
    level = np.log(truth["value"]).set_axis(starts)
    level = level.iloc[level.index.searchsorted(FIRST_DAY, "right") - 1 :][:LAST_DAY]
    return Sales(sales.assign(longitude=longitude, latitude=latitude), SIMULATED_CHARACTERISTICS), level


def truth_errors(level: pd.Series, truth: pd.Series) -> tuple[float, float]:
    """RMSE over all periods and over those after the history, each net of its mean."""
    error = level.loc[truth.index] - truth
    return error.std(ddof=0, skipna=False), error[error.index > HISTORY_UNTIL].std(ddof=0, skipna=False)


def seattle_with_withheld() -> tuple[Sales, pd.DataFrame]:
    """Seattle without the last sale of some resold houses, and the pairs that those sales complete."""
    sales = seattle().sort_values("date", kind="stable")
    sales = sales[sales["date"].between(FIRST_DAY, LAST_DAY)]
    # A house with two rows on one day would leave a copy of the withheld sale in the fit.
    has_copies = sales.duplicated(["property_id", "date"]).groupby(sales["property_id"]).transform("any")
    earlier = sales.groupby("property_id")[["date", "price"]].shift()
    pairs = pd.DataFrame(
        {"bought": earlier["date"], "sold": sales["date"], "gain": np.log(sales["price"] / earlier["price"])}
    )
    is_last = ~sales.duplicated("property_id", keep="last")
    pairs = pairs[is_last & ~has_copies].dropna().sample(frac=WITHHELD_SHARE, random_state=0)
    return Sales(sales.drop(pairs.index), SEATTLE_CHARACTERISTICS), pairs


def resale_errors(level: pd.Series, pairs: pd.DataFrame) -> np.ndarray:
    """The index's log change less the house's."""
    bought, sold = (level.asof(pd.DatetimeIndex(pairs[day])).to_numpy() for day in ("bought", "sold"))
    return sold - bought - pairs["gain"].to_numpy()
