"""Which stratum a sale is in, and which strata a calibration can estimate.

A stratum is named by its value in each column of `strata`, from coarse to fine, such as "North > flat".
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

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
        text = values.astype("str")
        if pd.api.types.is_float_dtype(values):
            text = text.str.removesuffix(".0")
        if text.str.contains(SEPARATOR, regex=False).any() or (names is None and (text == WHOLE_MARKET).any()):
            raise InputError(
                f"strata: a value of '{str(column).removeprefix(CHARACTERISTIC)}' is '{WHOLE_MARKET}' or holds "
                f"'{SEPARATOR}', which the names of strata use. Rename it."
            )
        names = text if names is None else names + SEPARATOR + text
    assert names is not None
    _check_count(names)
    return names


def strata_of(sales: pd.DataFrame, columns: Sequence[str]) -> pd.Series:
    """Returns the name of each sale's stratum."""
    return stratum_names(sales.loc[:, [CHARACTERISTIC + name for name in columns]])


def lineage(name: str) -> list[str]:
    """Returns the names of the stratum and the aggregates above it, ending with the whole market."""
    parts = name.split(SEPARATOR)
    return [*(SEPARATOR.join(parts[:depth]) for depth in range(len(parts), 0, -1)), WHOLE_MARKET]


def count_sales(sales: pd.DataFrame, columns: Sequence[str], screen: Screen) -> pd.DataFrame:
    """Returns a row for each `stratum` and `period` that has sales, in the order of their first sales.

    The row holds the number of `sales`, how many of them are `usable` by the screen, and their `expenditure`.
    """
    by_sale = pd.DataFrame(
        {
            "stratum": strata_of(sales, columns),
            "period": Calendar(screen.frequency).period_of(to_days(sales["date"])),
            "sales": 1,
            "usable": screen.unusable(sales) == "",
            "expenditure": sales["price"],
        }
    )
    return by_sale.groupby(["stratum", "period"], sort=False).sum().reset_index()


def estimable_strata(training: pd.DataFrame, appended: pd.DataFrame, screen: Screen, min_sales: int) -> list[str]:
    """Returns the strata that have at least `min_sales` usable training sales, in the order of their names.

    Args:
        training: The result of `count_sales` for a calibration's training periods.
        appended: The same for its later periods.
        screen: The rules of the method's sample.
        min_sales: The series' setting.

    Raises:
        InputError: No stratum has enough sales, there are too many strata, or all were renamed at some time.
    """
    counts = pd.concat([training, appended], ignore_index=True)
    _check_count(counts["stratum"])
    usable = training.groupby("stratum")["usable"].sum()
    estimable = sorted(map(str, usable.index[usable >= min_sales]))
    if not estimable:
        raise InputError(f"strata: none has min_sales = {min_sales} usable sales to learn from.")
    if screen.follows_recoding:
        _check_coding(counts, Calendar(screen.frequency))
    return estimable


def left_out_statuses(sales: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """Returns the statuses of sales that are in no estimated stratum."""
    has_no_stratum = strata_of(sales, columns).isna()
    reason = np.where(has_no_stratum, "in no stratum", "its stratum has too few sales to learn from")
    return alike_statuses(sales["row_id"].to_numpy(), status="filtered", reason=reason)


def expenditure_table(training: pd.DataFrame, without_outliers: Mapping[str, Mapping[int, float]]) -> pd.DataFrame:
    """Returns the sums of the prices as training periods × strata.

    Args:
        training: The result of `count_sales` for the training periods.
        without_outliers: The sums by period of each estimated stratum. The others have had no search for outliers.
    """
    unscreened = training.loc[~training["stratum"].isin(list(without_outliers)), ["stratum", "period", "expenditure"]]
    rows = list(unscreened.itertuples(index=False, name=None))
    rows += [(name, period, total) for name, totals in without_outliers.items() for period, total in totals.items()]
    table = pd.DataFrame(rows, columns=["stratum", "period", "expenditure"])
    return table.groupby(["period", "stratum"])["expenditure"].sum().unstack(fill_value=0)


def _check_count(names: pd.Series) -> None:
    if (count := names.nunique()) > MAX_STRATA:
        raise InputError(f"strata: the columns make {count:,} strata, and the limit is {MAX_STRATA:,}.")


def _check_coding(counts: pd.DataFrame, calendar: Calendar) -> None:
    """Refuses strata that all end as others begin, since none of them could carry the index across."""
    codes, strata = pd.factorize(counts["stratum"])
    periods = counts["period"].to_numpy()
    eras = CodingEras.learn(codes, periods, len(strata), counts["sales"].to_numpy())
    if eras.has_break:
        contrast = eras.scores[codes, 0]
        is_later_era = contrast * contrast[0] < 0
        period = calendar.label(int(periods[is_later_era.argmax()]))
        raise InputError(
            f"strata: from {period} the sales are in other strata than before, so no stratum links the periods. "
            "If a column's coding has changed, give each level one name."
        )
