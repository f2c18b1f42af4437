"""Which stratum a sale is in, and which strata a calibration can estimate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.calibration_windows import CalibrationWindow
from ..core.coding_eras import CodingEras
from ..core.errors import InputError
from ..core.periods import Calendar, to_days
from ..core.sales_table import CHARACTERISTIC
from ..indexes.links import WHOLE_MARKET
from ..preparation.screening import Screen
from ..preparation.statuses import alike_statuses

SEPARATOR = " > "
MAX_STRATA = 2000


def stratum_names(levels: pd.DataFrame) -> pd.Series:
    """Returns each row's stratum name, from a column for each level of the hierarchy; missing if any level is."""
    names = None
    for column, values in levels.items():
        text = (
            values.astype("str").str.removesuffix(".0") if pd.api.types.is_float_dtype(values) else values.astype("str")
        )
        if text.str.contains(SEPARATOR, regex=False).any() or (names is None and (text == WHOLE_MARKET).any()):
            raise InputError(
                f"strata: a value of '{str(column).removeprefix(CHARACTERISTIC)}' is '{WHOLE_MARKET}' or holds "
                f"'{SEPARATOR}', which the names of strata use. Rename it."
            )
        names = text if names is None else names + SEPARATOR + text
    assert names is not None
    if (count := names.nunique()) > MAX_STRATA:
        raise InputError(f"strata: the columns make {count:,} strata, and the limit is {MAX_STRATA:,}.")
    return names


def strata_of(sales: pd.DataFrame, columns: Sequence[str]) -> pd.Series:
    """Returns the name of each sale's stratum."""
    return stratum_names(sales.loc[:, [CHARACTERISTIC + name for name in columns]])


def lineage(name: str) -> list[str]:
    """Returns the names of the stratum and the aggregates above it, ending with the whole market."""
    parts = name.split(SEPARATOR)
    return [*(SEPARATOR.join(parts[:depth]) for depth in range(len(parts), 0, -1)), WHOLE_MARKET]


@dataclass(frozen=True)
class Split:
    """A split assigns one calibration's sales to strata, and lists the strata that can be estimated."""

    sales: pd.DataFrame  # row_id, stratum, period, price
    window: CalibrationWindow
    estimated: list[str]  # the strata with enough sales to learn from

    @classmethod
    def of(
        cls, sales: pd.DataFrame, window: CalibrationWindow, columns: Sequence[str], screen: Screen, min_sales: int
    ) -> "Split":
        periods, names = Calendar(screen.frequency).period_of(to_days(sales["date"])), strata_of(sales, columns)
        counts = names[(periods <= window.trained_through) & (screen.unusable(sales) == "")].value_counts()
        estimated = sorted(map(str, counts.index[counts >= min_sales]))
        if not estimated:
            raise InputError(f"strata: none has min_sales = {min_sales} usable sales to learn from.")
        if screen.is_robust:
            _check_coding(names, periods, Calendar(screen.frequency))
        return cls(sales[["row_id", "price"]].assign(stratum=names, period=periods), window, estimated)

    def left_out(self, sales: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
        """Returns the statuses of those of the sales that are in no estimated stratum."""
        is_other = ~(strata := strata_of(sales, columns)).isin(self.estimated)
        reason = np.where(strata.loc[is_other].isna(), "in no stratum", "its stratum has too few sales to learn from")
        return alike_statuses(sales.loc[is_other, "row_id"].to_numpy(), status="filtered", reason=reason)

    def expenditure(self, statuses: pd.DataFrame) -> pd.DataFrame:
        """Returns summed prices as training periods × strata, without outliers: a mistyped price would weigh as ten."""
        is_kept = ~self.sales["row_id"].isin(statuses.loc[statuses["status"] == "outlier", "row_id"])
        sales = self.sales.loc[is_kept & (self.sales["period"] <= self.window.trained_through)]
        return sales.groupby(["period", "stratum"])["price"].sum().unstack(fill_value=0)


def _check_coding(names: pd.Series, periods: np.ndarray, calendar: Calendar) -> None:
    """Refuses strata that all end as others begin, since none of them could carry the index across."""
    codes, strata = pd.factorize(names)
    eras = CodingEras.learn(codes, periods, len(strata))
    if eras.has_break:
        is_later = (eras.scores[:, 0] * eras.scores[codes[codes >= 0][0], 0] < 0)[codes] & (codes >= 0)
        period = calendar.label(int(periods[is_later.argmax()]))
        raise InputError(
            f"strata: from {period} the sales are in other strata than before, so no stratum links the periods. "
            "If a column's coding has changed, give each level one name."
        )
