"""Gates: hold a release when the new periods look nothing like the published ones."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from ...models.core.errors import GateError
from ...models.core.periods import to_day, to_days
from ...models.core.sales_table import CHARACTERISTIC
from ...models.indexes.links import market_rows
from ...models.preparation import gates, journal
from ...models.preparation.cleaning.crowds import find_crowds, in_crowds
from ...models.preparation.formula import column_uses
from ..estimation.calibration import CalibrationArtifacts, read_links
from ..estimation.series import Series
from ..runtime.context import Run, stage
from ..runtime.outputs import write_csv

Findings = dict[str, list[gates.Finding]]  # by series
_SHOWN = 4


@stage("gates")
def input_findings(run: Run, series: Series) -> list[gates.Finding]:
    """Returns the gates' findings on a series' sales: shifts in price or size, withdrawals and collapses in volume."""
    limits, calendar, record = run.project.settings.gates, series.calendar, series.edition.record
    is_current, judged = series.versions["known_until"].to_numpy() == journal.NEVER, _new_periods(series)
    periods = calendar.period_of(to_days(series.versions["date"]))[is_current]
    findings, screen = _shifts(series, is_current, limits.max_shift), series.method.screen
    if findings and screen.is_robust and screen.outlier_limits:
        # The screen deals with a site, whereas a new unit or currency shows in the other sales too.
        sales = series.versions.loc[is_current]
        crowds = find_crowds(sales, periods, series.windows[-1].trained_through, calendar.per_year)
        is_ordinary = is_current.copy()
        is_ordinary[is_current] = ~in_crowds(crowds, len(sales))
        findings = _shifts(series, is_ordinary, limits.max_shift)
    if record:
        arrived, withdrawn = ((series.changes["change"] == change).sum() for change in (1, -1))
        findings += gates.withdrawals(
            int(is_current.sum() - arrived + withdrawn), int(withdrawn), limits.max_withdrawn_share
        )
        # Each period as it stood when it closed, or sales that are still to come would count as lost.
        in_time = series.versions["known_from"].to_numpy()[is_current] <= calendar.end(periods) + series.lag_days
        counts = (
            pd.Series(periods[in_time])
            .value_counts()
            .reindex(range(series.windows[0].first, judged.stop), fill_value=0)
        )
        closing = range(judged.start, (series.final_through or judged.start - 1) + 1)
        findings += gates.volume_collapses(calendar, counts, closing, limits.min_volume_share)
    return _not_overridden(run, series, findings)


def index_findings(run: Run, series: Series, calibrations: list[CalibrationArtifacts]) -> list[gates.Finding]:
    """Returns the gates' findings on jumps in the whole market's index. An edition's first release has none."""
    if not series.edition.record:
        return []
    links = market_rows(read_links(calibrations[: len(series.windows)]))
    findings = gates.jumps(series.calendar, links, _new_periods(series), run.project.settings.gates.max_jump)
    return _not_overridden(run, series, findings)


def findings_table(findings: Findings) -> pd.DataFrame:
    rows = [{"series": name} | asdict(finding) for name, found in findings.items() for finding in found]
    return pd.DataFrame(rows, columns=["series", "gate", "period", "text"])


def list_findings(run: Run, findings: Findings) -> pd.DataFrame:
    """Writes gates.csv, and returns its table."""
    table = findings_table(findings)
    write_csv(run.project.output / "gates.csv", table)
    return table


def hold(run: Run, findings: Findings, override: str | None) -> None:
    """Raises GateError to hold the release if the gates have findings and no reason to override them is given."""
    if not any(findings.values()) or (override or "").strip():
        return
    table, listing = list_findings(run, findings), run.project.output / "gates.csv"
    firsts = table.drop_duplicates("gate").head(_SHOWN).to_dict("records")
    lines = [
        f"  {row['series']}: {row['period']} {row['text']} (gates.{row['gate']})".replace(":  ", ": ") for row in firsts
    ]
    mend = (
        f"All {len(table):,} findings are in {listing}. If the sales are right, publish them with "
        '`rppi run --override-gates "REASON"`, or give the reason in the form of a production run.'
    )
    raise GateError("\n".join(["The release is held.", *lines, mend]))


def _shifts(series: Series, among: np.ndarray, factor: float) -> list[gates.Finding]:
    """Returns the shifts in the prices and sizes of the sales in `among`."""
    sales, calendar, judged, findings = series.versions, series.calendar, _new_periods(series), []
    periods = calendar.period_of(to_days(sales["date"]))[among]
    sizes = [CHARACTERISTIC + name for name in sorted(column_uses(series.method.characteristics or "").positive)]
    for column in (name for name in ("price", "floor_area", "lot_area", "appraisal", *sizes) if name in sales):
        name, values = column.removeprefix(CHARACTERISTIC), sales[column].to_numpy()[among]
        findings += gates.shifts(calendar, name, periods, values, judged, factor)
    return findings


def _not_overridden(run: Run, series: Series, findings: list[gates.Finding]) -> list[gates.Finding]:
    """Returns the findings that no earlier release has overridden.

    A period that is still provisional would otherwise need its override at every run.
    """
    return [each for each in findings if (series.name, each.gate, each.period) not in run.ledger.overridden]


def _new_periods(series: Series) -> range:
    record = series.edition.record
    last_final = int(series.calendar.period_of(to_day(record.final_end))) if record else series.windows[0].first
    return range(last_final + 1, series.windows[-1].last + 1)
