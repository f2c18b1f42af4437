"""How soon a series' sales become known, and whether its lag waits long enough for them."""

from ...models.core.periods import to_day, to_days
from ...models.preparation import journal
from ...models.preparation.delays import Completeness
from ...project.ledger import Ledger
from ..estimation.series import Series

ENOUGH, _TOO_FEW = 0.9, 0.85  # of a period's sales, known when it closes
_YEARS = 2


def completeness_of(ledger: Ledger, series: Series) -> Completeness | None:
    """Returns how complete the series' recent periods were by day, or None if its sales do not tell yet."""
    calendar, has_registrations = series.calendar, "registered" in series.history.column_types
    first_end = series.cutoff.closing - 366 * _YEARS
    if not has_registrations:  # the first delivery shows no delays
        if not (opening := ledger.first_records.get((series.name, series.edition.number))):
            return None
        first_end = max(first_end, to_day(opening.final_end) + 1)
    sales = series.history.between(int(calendar.start(calendar.period_of(first_end)))).load_columns(["sale_id"])
    is_current, known = sales["known_until"].to_numpy() == journal.NEVER, sales["known_from"].to_numpy(copy=True)
    if "sale_id" in sales:  # a corrected sale has been known since its first version
        is_corrected = sales["sale_id"].isin(sales.loc[~is_current, "sale_id"].dropna()).to_numpy()
        known[is_corrected] = sales.loc[is_corrected].groupby("sale_id")["known_from"].transform("min")
    ends, known = calendar.end(calendar.period_of(to_days(sales["date"])))[is_current], known[is_current]
    if not has_registrations:  # a sale is known by the closing day of the run that brought it
        known = calendar.end(journal.closing_periods(known, calendar, series.lag_days)) + series.lag_days
    is_recent = ends >= first_end
    found = Completeness.estimate((known - ends)[is_recent], series.cutoff.closing - ends[is_recent])
    return found if found and (has_registrations or found.on(series.lag_days) < 1) else None


def lag_warnings(series: Series, completeness: Completeness | None) -> list[str]:
    if not completeness or (share := completeness.on(series.lag_days)) >= _TOO_FEW:
        return []
    edition = ", in a new edition" if series.edition.record else ""
    return [
        f"A {series.calendar.frequency} closes on about {share:.0%} of its sales, and the rest come later. To wait "
        f"for {ENOUGH:.0%}, set release.lag_days = {completeness.days_until(ENOUGH)}{edition}."
    ]
