"""The test of whether appraisals all refer to one date, as the ratio of prices to appraisals assumes.

If they do, homes of one kind have the same appraisals whenever they are sold. A real change in the homes sold moves the
prices with the appraisals. A revaluation does not, so the ratio steps against it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.periods import Calendar
from .reference import Columns, Reference
from .troubles import AuditedSales, Trouble

_APPRAISAL = "appraisal"
_MONTHS = Calendar("month")
_FEWEST_SALES = 30  # on each side of a revaluation
_REACH = 183  # days on each side
_APPRAISAL_ERRORS = 5.0
_RATIO_ERRORS = 3.0


@dataclass(frozen=True)
class _Change:
    size: float
    error: float


def revaluation_troubles(sales: AuditedSales, judged: range) -> Iterator[Trouble]:
    """Yields the clearest revaluation in the market, or else that of each region."""
    reference = sales.reference
    if _APPRAISAL not in reference.curves:
        return
    is_counted = sales.is_ordinary & ~sales.is_outlier & sales.table[_APPRAISAL].notna().to_numpy()
    if is_counted.sum() < 2 * _FEWEST_SALES:
        return
    appraised = sales.table.assign(price=sales.table[_APPRAISAL])
    numbers = tuple(column for column in reference.curves if column != _APPRAISAL)
    logged = tuple(column for column in numbers if reference.curves[column].is_logged)
    model = Reference.learn(appraised.loc[is_counted], Columns(numbers, tuple(reference.effects), logged))
    log_appraisal = np.log(appraised["price"].to_numpy(dtype=float))
    table = pd.DataFrame(
        {
            "day": sales.day,
            "appraisal": model.terms(appraised, model.cells_of(appraised)).residual,
            "ratio": np.log(sales.table["price"].to_numpy(dtype=float)) - log_appraisal,
        }
    )
    knows_the_homes = model.spread < 0.7 * log_appraisal[is_counted].std()
    first_day = int(sales.calendar.start(judged.start)) - _REACH
    for split in dict.fromkeys([sales.splits.all[0], sales.splits.finest_region]):
        found = []
        for row in range(len(split.names)):
            in_row = split.row_of == row
            least_size = sales.limits.least_step
            if revaluation := _clearest(table.loc[in_row & is_counted], first_day, least_size, knows_the_homes):
                since, size = revaluation
                positions = np.flatnonzero(in_row & (sales.day >= since))
                share = float(in_row.mean())
                found.append(Trouble("revalued", split, [row], _APPRAISAL, since, None, size, True, positions, share))
        if found:
            yield from found
            return


def _clearest(
    sales: pd.DataFrame, first_day: int, least_size: float, knows_the_homes: bool
) -> tuple[int, float] | None:
    """Returns the first day and the size of the clearest revaluation, if there is one.

    Args:
        sales: The `day` of each sale, its log `appraisal` less that of such homes, and its log `ratio`.
        first_day: Earlier revaluations do not count.
        least_size: The least step in prices that counts, in logs. Half of it counts here, as revaluations add up.
        knows_the_homes: Whether the other columns explain most of an appraisal. Only then can a drift be told from a
            change in the homes sold.
    """
    found = []
    for day in np.unique(_MONTHS.start(_MONTHS.period_of(sales["day"].to_numpy()))).tolist():
        near = sales.loc[sales["day"].between(day - _REACH, day + _REACH - 1)]
        is_after = (near["day"] >= day).to_numpy()
        if day < first_day or min(is_after.sum(), (~is_after).sum()) < _FEWEST_SALES:
            continue
        appraisals = _step(near["appraisal"], is_after)
        strength = abs(appraisals.size) / appraisals.error
        if strength < _APPRAISAL_ERRORS:
            continue
        ratio = _step(near["ratio"], is_after, trend=near["day"].to_numpy() - day)
        steps_against = ratio.size / appraisals.size < -0.5 and abs(ratio.size) > _RATIO_ERRORS * ratio.error
        # Appraisals that are made for each sale follow the market, and leave the ratio flat.
        is_flat = abs(_step(near["ratio"], is_after).size) < abs(appraisals.size) / 3
        follows_the_market = knows_the_homes and is_flat and strength > 2 * _APPRAISAL_ERRORS
        if abs(appraisals.size) > least_size / 2 and (steps_against or follows_the_market):
            found.append((strength, day, appraisals.size))
    return max(found)[1:] if found else None


def _step(values: pd.Series, is_after: np.ndarray, trend: np.ndarray | None = None) -> _Change:
    """Returns the step in the values by least squares, perhaps beside a trend."""
    regressors = np.column_stack([is_after, np.ones(len(values)), *([] if trend is None else [trend])])
    inverse = np.linalg.pinv(regressors.T @ regressors)
    coefficients = inverse @ (regressors.T @ values.to_numpy())
    spread = max(float((values.to_numpy() - regressors @ coefficients).std()), 1e-3)
    return _Change(float(coefficients[0]), spread * float(np.sqrt(inverse[0, 0])))
