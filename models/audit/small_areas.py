"""Sets aside the sales of a small area whose prices have all gone wrong, so that one village does not stop a nation.

A *cohort* is the sales that became known between the closings of two periods. The test of a cohort reads nothing that
came later, so one run and many runs set the same sales aside. Once a cohort is right again, it is used.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.periods import Calendar, to_days
from ..core.robust_fit import MAD_TO_SD
from ..core.sales_table import SET_ASIDE
from ..preparation.journal import closing_periods
from ..preparation.schedule import Timetable
from .limits import Limits
from .reference import Reference, Terms
from .splits import Splits

_LEAST_STEP = 4  # times `least_step`
_POOLED_SALES = (4, 6, 10, 16, 32, 64)  # The evidence is that of so many of an area's latest sales.
_ERRORS = 7.0
_DRIFT = 0.02  # in logs: how far an area's level may have moved since the reference's year, as a standard deviation
_ALIKE_SHARE = 0.75  # of the sales, which must be off in the same direction by half of the step
_FEWEST_SIBLINGS = 10  # sales of a region's cohort, from which its level can be told


@dataclass(frozen=True)
class SetAside:
    """Names one cohort of one area whose sales are set aside."""

    area: str
    known_after: int  # the day on which the period before closed
    known_by: int  # the day on which the cohort's period closed
    dated_from: int  # An older sale is a correction of the past, and not a part of the cohort.
    error: float  # by how much its log prices lie above what the area's earlier sales lead to expect


def oldest_period(calendar: Calendar, cohort: int | np.ndarray) -> int | np.ndarray:
    """Returns the first period whose sales may belong to a cohort, and the first cohort that its test reads."""
    return cohort - max(calendar.per_year // 2, 1)


def with_set_aside(versions: pd.DataFrame, cohorts: Sequence[SetAside]) -> pd.DataFrame:
    """Returns the versions with the column `SET_ASIDE`, if any of them is in one of these cohorts."""
    rows = np.flatnonzero(versions["area"].isin({cohort.area for cohort in cohorts}))
    areas = versions["area"].iloc[rows].to_numpy()
    known_from = versions["known_from"].to_numpy()[rows]
    days = to_days(versions["date"].iloc[rows])
    errors = np.zeros(len(versions))
    for cohort in cohorts:
        is_member = (cohort.known_after < known_from) & (known_from <= cohort.known_by) & (days >= cohort.dated_from)
        errors[rows[is_member][areas[is_member] == cohort.area]] = cohort.error
    return versions.assign(**{SET_ASIDE: errors}) if errors.any() else versions


def set_aside_notices(timetable: Timetable, cohorts: Iterable[SetAside]) -> list[str]:
    """Returns a sentence for each area that has any of these cohorts set aside."""
    by_area: dict[str, list[SetAside]] = {}
    for cohort in cohorts:
        by_area.setdefault(cohort.area, []).append(cohort)
    notices = []
    for area, of_area in by_area.items():
        ends = np.array([of_area[0].known_by, of_area[-1].known_by]) - timetable.lag_days
        labels = dict.fromkeys(map(timetable.calendar.label, timetable.calendar.period_of(ends).tolist()))
        notices.append(
            f"The sales of area {area} in {' to '.join(labels)} are set aside, because their prices are "
            f"{np.exp(of_area[-1].error):.3g} times what such homes fetched there before. The area is too small to "
            "move a larger index, and its own values are imputed and flagged."
        )
    return notices


def cohorts_to_set_aside(
    sales: pd.DataFrame,
    terms: Terms,
    timetable: Timetable,
    judged: range,
    reference: Reference,
    splits: Splits,
    limits: Limits,
) -> list[SetAside]:
    """Returns the cohorts of small areas whose prices lie far from the area's level in the reference.

    Args:
        sales: The versions of the judged cohorts and of the half year before them.
        terms: The parts of their prices.
        timetable: The series' periods.
        judged: The cohorts to judge, by the period with whose closing they end.
        reference: The model of the year before. It also gives each area's usual share of the sales.
        splits: The splits of the sales.
        limits: The limits of the audit.
    """
    cohort = closing_periods(sales["known_from"].to_numpy(), timetable.calendar, timetable.lag_days)
    period = timetable.calendar.period_of(to_days(sales["date"]))
    area = reference.codes_of("area", sales["area"])
    is_judged = (area >= 0) & ~terms.has_new_level & (period >= oldest_period(timetable.calendar, cohort))
    table = pd.DataFrame({"area": area, "cohort": cohort, "region": splits.finest_region.row_of, "gap": terms.residual})
    table = table.loc[is_judged]
    if table.empty:
        return []
    in_region = table.groupby(["region", "cohort"])["gap"]
    level = in_region.transform("median").where(in_region.transform("size") >= _FEWEST_SIBLINGS)
    table["gap"] -= level.fillna(table.groupby("cohort")["gap"].transform("median"))

    wrong = _wrong_cohorts(table.sort_values(["area", "cohort"], kind="stable"), timetable.calendar, reference, limits)
    wrong = wrong.loc[wrong["cohort"].between(judged.start, judged.stop - 1)]
    names = reference.levels_of("area")
    found = []
    for number, of_cohort in wrong.groupby("cohort"):
        number = int(str(number))
        is_recent = (cohort >= oldest_period(timetable.calendar, number)) & (cohort <= number)
        too_large = _too_large(np.where(is_recent, area, -1), is_recent, of_cohort["area"].to_numpy(), splits, limits)
        for code, error in zip(of_cohort["area"], of_cohort["error"], strict=True):
            if code not in too_large:
                found.append(SetAside(names[code], *_days_of(timetable, number), float(error)))
    return found


def _wrong_cohorts(sales: pd.DataFrame, calendar: Calendar, reference: Reference, limits: Limits) -> pd.DataFrame:
    """Returns the `area`, `cohort` and `error` of each wrong cohort. The sales must be sorted by the first two."""
    area, cohort, gap = (sales[name].to_numpy() for name in ("area", "cohort", "gap"))
    cohorts = sales.groupby(["area", "cohort"], as_index=False)["gap"].agg(["median", "size"])
    latest = cohorts["median"].to_numpy()
    last_sale = cohorts["size"].cumsum().to_numpy() - 1
    usual_count = reference.counts["area"][area[last_sale]]
    error = np.zeros(len(cohorts))
    for count in _POOLED_SALES:
        pooled = last_sale[:, None] - np.arange(count)
        first_sale = np.maximum(pooled[:, -1], 0)
        is_pooled = (pooled[:, -1] >= 0) & (area[first_sale] == area[last_sale])
        is_pooled &= cohort[first_sale] >= oldest_period(calendar, cohort[last_sale])
        gaps = gap[np.maximum(pooled, 0)]
        median = np.median(gaps, axis=1)
        spread = np.maximum(reference.spread, MAD_TO_SD * np.median(np.abs(gaps.T - median), axis=0))
        noise = np.hypot(spread * np.sqrt(np.pi / 2 / count + 1 / usual_count), _DRIFT)
        is_far = np.abs(median) > np.maximum(_LEAST_STEP * limits.least_step, _ERRORS * noise)
        are_alike = (latest * median > median**2 / 2) & ((gaps.T * median > median**2 / 2).mean(axis=0) >= _ALIKE_SHARE)
        error = np.where(is_pooled & is_far & are_alike, median, error)
    # Many more sales than usual are a new development, which the screen deals with.
    is_development = cohorts["size"].to_numpy() > 3 * usual_count * calendar.years + 5
    # If the area has only now come to the level of the others, it was the reference's sales that were wrong.
    effect = (reference.effects["area"] - np.median(reference.effects["area"]))[area[last_sale]]
    was_wrong_before = (np.abs(effect) > np.log(3)) & (np.abs(effect + error) < np.abs(effect) / 2)
    return cohorts.assign(error=error).loc[(error != 0) & ~is_development & ~was_wrong_before]


def _too_large(area: np.ndarray, is_recent: np.ndarray, wrong: np.ndarray, splits: Splits, limits: Limits) -> set[int]:
    """Returns those of the wrong areas that together hold more than a small share of a larger row's recent sales."""
    is_wrong = np.isin(area, wrong)
    is_too_large = np.zeros(len(area), dtype=bool)
    for split in filter(lambda split: split.can_hold, splits.all):
        totals = np.bincount(split.row_of + 1, is_recent)
        is_moved = np.bincount(split.row_of + 1, is_wrong) > limits.max_set_aside_share * totals
        is_moved[0] = False  # These sales are in no row.
        is_too_large |= is_wrong & is_moved[split.row_of + 1]
    return set(area[is_too_large].tolist())


def _days_of(timetable: Timetable, cohort: int) -> tuple[int, int, int]:
    oldest_day = int(timetable.calendar.start(oldest_period(timetable.calendar, cohort)))
    return timetable.closing_day(cohort - 1), timetable.closing_day(cohort), oldest_day
