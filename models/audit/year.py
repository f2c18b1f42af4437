"""Applies the audit's tests to the sales of about a year of periods."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..core.calibration_windows import CalibrationWindow
from ..core.periods import Calendar, to_days
from ..core.sales_table import SET_ASIDE
from ..preparation.cleaning.sites import AT_A_SITE
from ..preparation.gates import Finding
from ..regions.moves import after_moves, find_moves
from .causes import findings_of
from .limits import Limits
from .prices import price_troubles
from .redelivery import redelivery_troubles
from .reference import Reference
from .revaluations import revaluation_troubles
from .splits import PublishedRows, splits_of
from .troubles import AuditedSales, Trouble
from .volumes import volume_troubles

_FEWEST_PRICED = 20
_LONG_AGO = pd.Timedelta(days=20_000)
_MOST_OUTLIERS = 0.4  # of a row's sales; with more, the screen cannot tell which are right
_MAJOR_CONTRIBUTION = 0.2  # in logs: the standard deviation of what a column such as the floor area explains
# A sale without a verdict of the screen is taken for an outlier beyond both of these limits.
_GROSS_SPREADS = 4.0
_GROSS_RATIO = np.log(2)


@dataclass(frozen=True)
class AuditYear:
    """Names some periods that are judged together, and the periods from which their reference is learnt."""

    judged: range
    learnt_from: range


def audit_years(calendar: Calendar, windows: list[CalibrationWindow]) -> list[AuditYear]:
    """Divides a series' periods into years: the history from its end backwards, and then each calibration's periods.

    The years do not depend on how many periods a run adds. The history's first year is its own reference.
    """
    per_year = calendar.per_year
    first = windows[0].first
    history_stop = windows[0].trained_through + 1
    starts = sorted({first, *range(history_stop - per_year, first + per_year - 1, -per_year)})
    starts += [window.trained_through + 1 for window in windows if window.trained_through < window.last]
    years = []
    for start, stop in zip(starts, [*starts[1:], windows[-1].last + 1], strict=True):
        learnt_from = range(max(start - per_year, first), start) or range(first, min(first + per_year, history_stop))
        years.append(AuditYear(range(start, stop), learnt_from))
    return years


@dataclass(frozen=True)
class Auditor:
    """Holds what the audit must know of a series."""

    calendar: Calendar
    reference: Reference
    published: PublishedRows
    limits: Limits
    names: Mapping[str, str]  # the user's name for each column
    unread: Collection[str]  # the columns of the reference on which the series' index does not depend
    compares_plain_prices: bool  # The method does not allow for what is sold.

    def judge_new_sales(
        self, sales: pd.DataFrame, judged: range, closing: range, history_end: int, overridden: Collection[int]
    ) -> list[Finding]:
        """Returns the findings on the periods that get new values.

        Args:
            sales: The current sales of those periods and of the year before, in date order. The columns `status` and
                `reason` hold the screen's verdict, and `status` is '' if there is none. `is_on_time` marks the sales
                that their period's value rests on.
            judged: The periods that get new values.
            closing: Those of them that become final.
            history_end: The last period of the history.
            overridden: The periods in which a loss of sales was overridden.
        """
        audited = self._audited(_without_moves(sales, sales))
        if (audited.is_ordinary & ~audited.is_outlier & ~audited.terms.has_new_level).sum() < _FEWEST_PRICED:
            return []
        last_history_day = int(self.calendar.end(history_end))
        troubles = [*volume_troubles(audited, closing, overridden), *price_troubles(audited, judged)]
        troubles += revaluation_troubles(audited, judged)
        in_history = [_as_in_a_history(trouble, audited) for trouble in troubles if trouble.since <= last_history_day]
        appended = [trouble for trouble in troubles if trouble.since > last_history_day]
        return self._findings([*filter(None, in_history), *appended], audited)

    def judge_redelivery(
        self, before: pd.DataFrame, after: pd.DataFrame, first_day: int, may_convert: bool
    ) -> list[Finding]:
        """Returns the findings on final periods, given their sales as they were known and as they are now delivered."""
        if may_convert:
            before = _in_the_units_of(after, before, self.reference.curves)
        gone = before.loc[~before["row_id"].isin(after["row_id"])]
        versions = pd.concat([after, gone], ignore_index=True).sort_values("date", kind="stable", ignore_index=True)
        # The earlier version goes back in time, so that a region's new parent follows its old one.
        in_sequence = pd.concat([before.assign(date=before["date"] - _LONG_AGO), after])
        versions = _without_moves(versions, in_sequence)
        audited = self._audited(versions.assign(status="used", reason="", is_on_time=True))
        was_there = versions["row_id"].isin(before["row_id"]).to_numpy()
        is_there = versions["row_id"].isin(after["row_id"]).to_numpy()
        return self._findings(redelivery_troubles(audited, was_there, is_there, first_day, may_convert), audited)

    def _findings(self, troubles: Iterable[Trouble], audited: AuditedSales) -> list[Finding]:
        """Leaves out the findings on columns that the index does not read, unless the market has lost sales there."""
        findings = findings_of(troubles, audited)
        return [finding for cause, finding in findings if cause.column not in self.unread or _is_loss(cause)]

    def _audited(self, sales: pd.DataFrame) -> AuditedSales:
        reference = self.reference
        day = to_days(sales["date"])
        period = self.calendar.period_of(day)
        cells = reference.cells_of(sales)
        terms = reference.terms(sales, cells)
        is_set_aside = sales[SET_ASIDE].fillna(0).to_numpy() != 0 if SET_ASIDE in sales else np.zeros(len(sales), bool)
        is_filtered = (sales["status"] == "filtered").to_numpy()
        is_outlier = (sales["status"] == "outlier").to_numpy()
        is_at_site = (sales["reason"] == AT_A_SITE).to_numpy()
        is_unjudged = (sales["status"] == "").to_numpy()
        if is_unjudged.any():
            gap = terms.residual - pd.Series(terms.residual).groupby(period).transform("median").to_numpy()
            is_outlier = is_outlier | (
                is_unjudged & (np.abs(gap) > max(_GROSS_SPREADS * reference.spread, _GROSS_RATIO))
            )
        return AuditedSales(
            table=sales,
            calendar=self.calendar,
            day=day,
            period=period,
            is_usable=(~is_filtered | is_set_aside) & ~is_at_site & sales["is_on_time"].to_numpy(),
            is_ordinary=~is_filtered & ~is_set_aside & ~is_at_site,
            is_outlier=is_outlier,
            reference=reference,
            terms=terms,
            splits=splits_of(sales, self.published, reference, cells),
            limits=self.limits,
            names=self.names,
            compares_plain_prices=self.compares_plain_prices,
        )


def _in_the_units_of(after: pd.DataFrame, before: pd.DataFrame, numbers: Iterable[str]) -> pd.DataFrame:
    """Returns the earlier sales with each size converted whose median has changed by more than any mix could."""
    ratios = {column: after[column].median() / before[column].median() for column in numbers if before[column].median()}
    converted = {column: ratio for column, ratio in ratios.items() if ratio > 2 or 0 < ratio < 0.5}
    return before.assign(**{column: before[column] * ratio for column, ratio in converted.items()})


def _without_moves(sales: pd.DataFrame, in_sequence: pd.DataFrame) -> pd.DataFrame:
    """Returns the sales with each region under one parent throughout, since its passing to another is no mishap."""
    moves = find_moves([in_sequence])
    return sales.assign(region=after_moves(sales["region"], moves)) if moves else sales


def _as_in_a_history(trouble: Trouble, sales: AuditedSales) -> Trouble | None:
    """Returns what a trouble means within a history, which cannot be asked for again as a weekly delivery can.

    The screen bridges levels that only got new names, and warns of that itself. It also removes outliers and imputes
    missing values. So those hold the release only if they leave too little to go by.
    """
    is_renamed = bool(trouble.new_gainers) and trouble.new_gainers == trouble.gainers
    if trouble.kind == "new" or (is_renamed and not trouble.split.can_hold):
        return None
    if trouble.kind == "outliers":
        return replace(trouble, holds=trouble.size > _MOST_OUTLIERS)
    if trouble.kind == "missing":
        contribution = sales.terms.contributions[trouble.column][~sales.terms.is_missing[trouble.column]]
        return replace(trouble, holds=bool(len(contribution) and contribution.std() > _MAJOR_CONTRIBUTION))
    return trouble


def _is_loss(trouble: Trouble) -> bool:
    return trouble.kind == "volume" and not trouble.gainers
