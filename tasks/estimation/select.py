"""The stage `select` makes a `Series`: the sales that it may see at the cut-off, and its calibration windows."""

import datetime as dt
from dataclasses import replace
from functools import partial

import pandas as pd

from ...models.audit.small_areas import SetAside
from ...models.core.errors import InputError, did_you_mean, errors_prefixed
from ...models.core.periods import Calendar, to_date, to_day, to_days
from ...models.core.sales_table import CHARACTERISTIC, with_row_ids
from ...models.engine import stages
from ...models.engine.running import stage
from ...models.engine.versions import VersionedSales
from ...models.methods import Method, published_method
from ...models.preparation import journal
from ...models.preparation.cutoff import Cutoff, uncovered_period
from ...models.preparation.gates import Finding
from ...models.reading.checks import RESERVED_AREA
from ...models.reading.projection import to_metres
from ...models.reading.settings import PLANAR
from ...project.records import SeriesRecord
from ..intake.needs import Needs
from ..intake.validate import Admitted, Checked
from ..journal.absences import Absences, find_absences
from ..journal.changes import Horizon, changes_of, delivered_to
from ..journal.editions import Edition, upgrade_notices
from ..journal.inheritance import Inheritance, inherited_at_last_release
from ..journal.segments import Segment, numbered, stored_segments, versioned_sales_of
from ..runtime.context import Run
from .series import Series


@stage("select")
def select(run: Run, edition: Edition, admitted: Admitted) -> Series:
    """Returns the series with the sales that it may see at the cut-off, and with its calibration windows.

    For a published series, it works out how the delivery differs from the sales in the ledger. It also decides which
    periods this run makes final.
    """
    settings = run.project.settings
    record = edition.record
    calendar = Calendar(edition.method.frequency)
    roles = _roles(run, edition)
    segments = stored_segments(run, record) if record else []
    stored_types = _column_types_of(segments) if segments else None
    needs = Needs.of(run.project, edition.method, roles, admitted.column_types, stored_types)
    delivered = delivered_to(run, admitted.partitions, needs, segments)
    if edition.method.by_area and any(rows.has_reserved_area for rows in delivered):
        raise InputError(RESERVED_AREA)
    column_types = admitted.column_types.loc[:, list(needs.sources.values())].set_axis(list(needs.sources), axis=1)
    column_types = _as_versions(with_row_ids(column_types, list(needs.sources)))
    if stored_types is not None:
        _check_column_types(edition, stored_types, column_types)

    notices = upgrade_notices(edition)
    cutoff = admitted.cutoff
    is_behind = bool(record and cutoff.last_day < to_day(record.last_day))
    if record and is_behind:
        notices.append(f"The last release saw sales up to {record.last_day}, later than this run, so it stands.")
        cutoff = _released_cutoff(record)
    elif record:
        closed = to_day(record.closing)  # What has closed stays closed.
        cutoff = replace(cutoff, day=max(cutoff.day, closed), closing=max(cutoff.closing, closed))
    last = int(calendar.period_of(max(cutoff.last_day, to_day(record.final_end) if record else journal.ALWAYS)))

    inheritance = Inheritance.of(run, edition, admitted.delivery, segments, column_types)
    inherited = inherited_at_last_release(run, edition)
    new_segments = []
    # The delivery's dates say nothing of how far the inherited sales reach, because it may hold corrections alone.
    if inheritance or not is_behind:
        horizon = Horizon(known_by=cutoff.day, dated_by=int(calendar.end(last)))
        compare = partial(changes_of, run, delivered, needs, horizon, segments, column_types, inheritance)
        changes = compare(Absences())
        if record:
            columns = _columns_that_may_be_absent(run, edition.method, column_types)
            if absences := find_absences(segments, changes.segments, columns, column_types, to_day(record.final_end)):
                changes = compare(absences)
                notices.append(absences.notice())
        # The changes count from the day after the last final period closed. So no final period ever sees them, and
        # the next period to close sees them all, whenever they were delivered.
        effective = to_day(record.final_end) + settings.release.lag_days + 1 if record else journal.ALWAYS
        new_segments = numbered(changes.segments, effective, len(record.journal) if record else 0)
        inherited = changes.inherited if inheritance else inherited
    findings = list(admitted.file_findings)
    for doubt in admitted.delivery.doubts:
        if edition.number == 1 and not record:
            findings.append(Finding("max_effect", "", doubt.text, doubt.fix, 1.0, doubt.column))
        else:  # The series has always read its sales in this way.
            notices.append(f"{doubt.text}. {doubt.fix} That needs a new edition.")
    if inheritance and record and inherited:
        with errors_prefixed(f"series.{edition.name}: "):
            notices.append(inheritance.notice(inherited, record))
        if settings.gates.min_volume_share:
            findings += inheritance.gap_findings(calendar, record, admitted.known["known"].to_numpy())

    region_names = settings.sales.columns.region if "region" in roles else ()
    series = Series(
        name=edition.name,
        method=_in_metres(run, edition.method, admitted.delivery.projection),
        calendar=calendar,
        lag_days=settings.release.lag_days,
        sales=replace(versioned_sales_of([*segments, *new_segments], column_types), set_aside=_final_set_aside(record)),
        by_role=run.project.by_role,
        limits=settings.gates.as_limits(),
        region_names=tuple(record.region_names) if record else region_names,
        project=run.project,
        edition=edition,
        roles=roles,
        projection=admitted.delivery.projection,
        history_until=record.history_until if record else history_date(run, admitted.cutoff),
        cutoff=cutoff,
        stored_segments=segments,
        changes=new_segments,
        delivered=delivered,
        faults=needs.faults(admitted.quarantine),
        inherited=inherited,
        delivery_findings=findings,
        notices=notices,
    )
    return _scheduled(run, series, last)


def released_series(run: Run, name: str) -> Series:
    """Returns the series as its last release saw it, from the ledger alone."""
    release = run.ledger.latest
    record = run.ledger.record(name)
    if record is None or release is None:
        hint = did_you_mean(name, release.series) if release and release.series else "Start with `rppi run`."
        raise InputError(f"--series: no series '{name}' has a final value. {hint}")
    if record.is_ended:
        raise InputError(f"The sales behind '{name}' were lost. `rppi run` starts its next edition.")
    method = published_method(record.settings)
    series = Series(
        name=name,
        method=_in_metres(run, method, release.projection),
        calendar=Calendar(method.frequency),
        lag_days=record.lag_days,
        sales=replace(recorded_sales(run, record), set_aside=tuple(record.set_aside)),
        region_names=tuple(record.region_names),
        project=run.project,
        edition=Edition(name, method, record.edition, record, record.correction),
        roles=record.roles,
        projection=release.projection,
        history_until=record.history_until,
        cutoff=_released_cutoff(record),
        stored_segments=stored_segments(run, record),
    )
    return _scheduled(run, series, int(series.calendar.period_of(to_day(max(record.last_day, record.final_end)))))


def recorded_sales(run: Run, record: SeriesRecord) -> VersionedSales:
    """Returns the sales that the ledger holds for one edition of a series."""
    segments = stored_segments(run, record)
    return versioned_sales_of(segments, _as_versions(_column_types_of(segments)))


def needs_of(run: Run, editions: list[Edition], checked: Checked) -> dict[str, Needs]:
    """Returns what each series needs of a row, by the series' name."""
    return {
        edition.name: Needs.of(run.project, edition.method, _roles(run, edition), checked.column_types)
        for edition in editions
    }


def check_lag_is_covered(run: Run, editions: list[Edition], cutoff: Cutoff, flag: str) -> None:
    """Raises InputError if the date given with the flag would close a period on fewer sales than it is due."""
    lag_days = run.project.settings.release.lag_days
    for edition in editions:
        calendar = Calendar(edition.method.frequency)
        period = uncovered_period(cutoff, calendar, lag_days)
        if period is not None and not (edition.record and calendar.end(period) <= to_day(edition.record.final_end)):
            raise InputError(
                f"{flag} {to_date(cutoff.day)} would close {calendar.label(period)} of '{edition.name}', which needs "
                f"what was known on {to_date(calendar.end(period) + lag_days)}, but the delivery reaches only to "
                f"{to_date(cutoff.closing)}. Give that date, or wait for a later delivery."
            )


def history_date(run: Run, cutoff: Cutoff) -> dt.date:
    """Returns the day on which the history ends: as set, else as the ledger has it, else this run's closing day."""
    remembered = run.ledger.latest.history_until if run.ledger.latest else to_date(cutoff.closing)
    return run.project.settings.release.history_until or remembered


def _columns_that_may_be_absent(run: Run, method: Method, column_types: pd.DataFrame) -> list[str]:
    """Returns the columns of a series' regions, strata and areas. There are none if sales may go on purpose."""
    settings = run.project.settings
    assert run.ledger.latest
    released = settings.model_validate(run.ledger.latest.settings).sales
    has_new_rules = (released.filters, released.deleted) != (settings.sales.filters, settings.sales.deleted)
    if has_new_rules or settings.sales.deliveries == "incremental" or settings.gates.max_withdrawn_share >= 1:
        return []
    columns = ["region", *(CHARACTERISTIC + name for name in method.strata[:1]), *(["area"] if method.by_area else [])]
    return [column for column in columns if column in column_types and column_types[column].dtype == "str"]


def _final_set_aside(record: SeriesRecord | None) -> tuple[SetAside, ...]:
    """Returns the sales of small areas that final periods have set aside. Those of open periods are judged again."""
    if not record:
        return ()
    return tuple(cohort for cohort in record.set_aside if cohort.known_by <= to_day(record.final_end) + record.lag_days)


def _roles(run: Run, edition: Edition) -> list[str]:
    return edition.record.roles if edition.record else list(filter(edition.method.inputs.reads_role, run.project.roles))


def _in_metres(run: Run, method: Method, projection: str | None) -> Method:
    crs = run.project.settings.sales.crs
    return method if crs == PLANAR else method.in_metres(partial(to_metres, crs, projection))


def _released_cutoff(record: SeriesRecord) -> Cutoff:
    return Cutoff(to_day(record.cutoff), to_day(record.closing), to_day(record.last_day))


def _column_types_of(segments: list[Segment]) -> pd.DataFrame:
    return pd.DataFrame(columns=list(segments[0].column_types)).astype(segments[0].column_types)


def _as_versions(column_types: pd.DataFrame) -> pd.DataFrame:
    """Returns the columns that a table of changes has once it is replayed."""
    return journal.replay(column_types.assign(change=1, effective=journal.ALWAYS))


def _check_column_types(edition: Edition, stored: pd.DataFrame, delivered: pd.DataFrame) -> None:
    for column in delivered.columns.intersection(stored.columns):
        if pd.api.types.is_numeric_dtype(stored[column]) != pd.api.types.is_numeric_dtype(delivered[column]):
            raise InputError(
                f"'{column.removeprefix(CHARACTERISTIC)}' has changed between numbers and text since '{edition.name}' "
                "was published. Check the delivery, or restate the series with --new-edition."
            )


def _scheduled(run: Run, series: Series, last: int) -> Series:
    """Returns the series with its calibration windows up to period `last`, and the last period that may be final."""
    calendar = series.calendar
    record = series.edition.record
    with errors_prefixed(series.error_prefix()):
        if record:
            first, history_end = calendar.period_of(to_days([record.first_start, record.history_end])).tolist()
        else:
            first, history_end = stages.find_history_periods(run, series, series.history_until, last)
        series = stages.plan_calibrations(run, series, first, history_end, last)
    final_through = min(last, calendar.last_ended_by(series.cutoff.closing - series.lag_days))
    restated = None if record else series.edition.corrected_from
    if restated is not None and not (
        first < restated <= last + series.edition.follows_a_loss and final_through >= max(restated - 1, history_end)
    ):
        raise InputError(
            f"--from: the sales up to the cut-off must take '{series.name}' from before {calendar.label(restated)} "
            "into it, with the history complete. Check the delivery and --as-of."
        )
    if final_through >= history_end:
        return _checked_for_old_extract(replace(series, final_through=final_through))
    complete_on = to_date(series.closing_day(history_end))
    if series.edition.replaced:
        raise InputError(
            f"A new edition of '{series.name}' would have no final value until {complete_on}. Start it then, or set "
            "an earlier release.history_until."
        )
    notice = f"Nothing is final until the cut-off reaches {complete_on}, when the history is complete."
    return replace(series, notices=[*series.notices, notice])


def _checked_for_old_extract(series: Series) -> Series:
    """Refuses a correction that would take final periods out of the export, and holds such a restatement."""
    replaced = series.edition.replaced
    assert series.final_through is not None
    final_end = to_date(series.calendar.end(series.final_through))
    if not replaced or series.cutoff.closing >= to_day(replaced.closing) or final_end >= replaced.final_end:
        return series
    text = (
        f"The new edition of '{series.name}' would be final to {final_end}, whereas the one before is final to "
        f"{replaced.final_end}. The periods between would vanish from the export"
    )
    fix = "Check that the delivery is the latest one, and that --as-of is not too early."
    if series.edition.corrected_from is not None:
        raise InputError(f"{text}. {fix}")
    finding = Finding("max_withdrawn_share", "", text, fix, float((replaced.final_end - final_end).days))
    return replace(series, delivery_findings=[*series.delivery_findings, finding])
