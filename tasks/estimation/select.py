"""Select: what a series has seen, and what each of its calibrations may see of it."""

import datetime as dt
from dataclasses import replace

import pandas as pd

from ...models.core.errors import InputError, did_you_mean
from ...models.core.periods import Calendar, to_date, to_day, to_days
from ...models.core.sales_table import CHARACTERISTIC, with_row_ids
from ...models.methods import published_method
from ...models.preparation import journal
from ...models.preparation.cleaning.spellings import choose_spellings, count_spellings, text_columns
from ...models.preparation.cutoff import Cutoff, uncovered_period
from ...models.reading.guards import RESERVED_AREA
from ...project.records import SeriesRecord
from ...project.store import Stage
from ..intake.needs import Needs
from ..intake.validate import Checked, Validated
from ..runtime.context import Run, stage
from .changes import Sight, changes_of, delivered_to
from .editions import Edition, upgrade_notices
from .history import History
from .inheritance import Inheritance
from .segments import Segment, numbered, stored_segments
from .series import Series, about_series

USABLE, SPELLINGS = Stage("usable", 1), Stage("spellings", 1)


@stage("select")
def select(run: Run, edition: Edition, validated: Validated) -> Series:
    """Returns the series with the sales that it may see at the cut-off, and with its calibration windows.

    For a published series, it also works out how the delivery differs from the sales in the ledger.
    """
    record, method, cutoff = edition.record, edition.method, validated.cutoff
    calendar, lag_days, notices = Calendar(method.frequency), run.project.settings.release.lag_days, []
    roles, segments = _roles(run, edition), stored_segments(run.store, run.ledger, record) if record else []
    needs = Needs.of(run.project, method, roles, validated.kinds, _kinds(segments) if segments else None)
    delivered = delivered_to(run, edition.name, validated.partitions, needs, segments)
    if method.by_area and any(each.has_reserved_area for each in delivered):
        raise InputError(RESERVED_AREA)

    notices += upgrade_notices(edition)
    is_behind = bool(record and cutoff.last_day < to_day(record.last_day))
    if record and is_behind:
        notices.append(f"The last release saw sales up to {record.last_day}, later than this run, so it stands.")
        cutoff = _released_cutoff(record)
    elif record:
        closed = to_day(record.closing)  # what has closed stays closed
        cutoff = replace(cutoff, day=max(cutoff.day, closed), closing=max(cutoff.closing, closed))
    last = int(calendar.period_of(max(cutoff.last_day, to_day(record.final_end) if record else journal.ALWAYS)))

    kinds = validated.kinds.loc[:, list(needs.sources.values())].set_axis(list(needs.sources), axis=1)
    kinds = _as_versions(with_row_ids(kinds, list(kinds.columns)))
    if segments:
        _check_kinds(edition, _kinds(segments), kinds)
    sight, stored = Sight(cutoff.day, int(calendar.end(last))), History.of(segments, kinds)
    inheritance = Inheritance.of(run, edition, validated.delivery, stored)
    changes, inherited, doubts = [], Inheritance.standing(run, edition), list(validated.stale_files)
    # The delivery's dates say nothing of how far the inherited sales reach: it may hold corrections alone.
    if inheritance or not is_behind:
        changes, spared = changes_of(run, edition.name, delivered, needs, sight, stored, inheritance)
        inherited = spared if inheritance else inherited
    if inheritance and record and inherited:
        with about_series(edition.name):
            notices.append(inheritance.notice(inherited, record))
        if run.project.settings.gates.min_volume_share:
            doubts += inheritance.hole(calendar, record, validated.known["known"].to_numpy())
    effective = to_day(record.final_end) + lag_days + 1 if record else journal.ALWAYS
    changes = numbered(changes, effective, len(record.journal) if record else 0)

    history_until = record.history_until if record else history_date(run, cutoff)
    regions = run.project.settings.sales.columns.region * ("region" in roles)
    series = Series(
        calendar=calendar,
        history=History.of([*segments, *changes], kinds),
        lag_days=lag_days,
        edition=edition,
        roles=roles,
        region_names=tuple(record.region_names) if record else regions,
        projection=validated.delivery.projection,
        history_until=history_until,
        cutoff=cutoff,
        delivered=delivered,
        faults=needs.faults(validated.quarantine),
        changes=changes,
        inherited=inherited,
        doubts=doubts,
        notices=notices,
    )
    return _scheduled(run, series, last)


def needs_of(run: Run, editions: list[Edition], checked: Checked) -> dict[str, Needs]:
    return {each.name: Needs.of(run.project, each.method, _roles(run, each), checked.kinds) for each in editions}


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


def released_series(run: Run, name: str) -> Series:
    """Returns the series as its last release saw it, from the ledger alone."""
    record = run.ledger.record(name)
    if record is None:
        published = run.ledger.latest.series if run.ledger.latest else {}
        hint = did_you_mean(name, published) if published else "Start with `rppi run`."
        raise InputError(f"--series: no series '{name}' has a final value. {hint}")
    if record.is_ended:
        raise InputError(f"The sales behind '{name}' were lost. `rppi run` starts its next edition.")
    edition = Edition(name, published_method(record.settings), record.edition, record, record.correction)
    segments = stored_segments(run.store, run.ledger, record)
    series = Series(
        calendar=Calendar(edition.method.frequency),
        history=History.of(segments, _as_versions(_kinds(segments))),
        lag_days=record.lag_days,
        edition=edition,
        roles=record.roles,
        region_names=tuple(record.region_names),
        projection=run.ledger.latest and run.ledger.latest.projection,
        history_until=record.history_until,
        cutoff=_released_cutoff(record),
    )
    return _scheduled(run, series, int(series.calendar.period_of(to_day(max(record.last_day, record.final_end)))))


def history_date(run: Run, cutoff: Cutoff) -> dt.date:
    """Returns the day on which the history ends: as set, else as the ledger has it, else this run's closing day."""
    remembered = run.ledger.latest.history_until if run.ledger.latest else to_date(cutoff.closing)
    return run.project.settings.release.history_until or remembered


def _roles(run: Run, edition: Edition) -> list[str]:
    return edition.record.roles if edition.record else list(filter(edition.method.reads_role, run.project.roles))


def _released_cutoff(record: SeriesRecord) -> Cutoff:
    return Cutoff(to_day(record.cutoff), to_day(record.closing), to_day(record.last_day))


def _kinds(segments: list[Segment]) -> pd.DataFrame:
    return pd.DataFrame(columns=list(segments[0].kinds)).astype(segments[0].kinds)


def _as_versions(kinds: pd.DataFrame) -> pd.DataFrame:
    return journal.replay(kinds.assign(change=1, effective=journal.ALWAYS))


def _with_one_spelling(run: Run, series: Series) -> Series:
    history, closed = series.history, series.closing_day(series.windows[0].trained_through)
    counts = history.sums(
        run.store, SPELLINGS, [closed], text_columns(history.kinds), lambda own: count_spellings(own, closed)
    )
    return replace(series, history=History.of(history.segments, history.kinds, choose_spellings(counts)))


def _check_kinds(edition: Edition, stored: pd.DataFrame, seen: pd.DataFrame) -> None:
    for column in seen.columns.intersection(stored.columns):
        if pd.api.types.is_numeric_dtype(stored[column]) != pd.api.types.is_numeric_dtype(seen[column]):
            raise InputError(
                f"'{column.removeprefix(CHARACTERISTIC)}' has changed between numbers and text since '{edition.name}' "
                "was published. Check the delivery, or restate the series with --new-edition."
            )


def _scheduled(run: Run, series: Series, last: int) -> Series:
    """Returns the series with its calibration windows up to period `last`, and the last period that may be final."""
    calendar, method, record = series.calendar, series.method, series.edition.record
    with about_series(series.name):
        if record:
            first, history_end = calendar.period_of(to_days([record.first_start, record.history_end])).tolist()
        else:
            timing = series.history_until, last, method.needs
            usable = series.history.sums(
                run.store,
                USABLE,
                [calendar, series.lag_days, timing],
                method.needs,
                lambda own: series.usable_by_period(own, *timing),
            )
            first, history_end = series.history_periods(usable, *timing, method.min_sales)
        series = series.planned(first, history_end, last, method.memory_years, method.is_anchored)
    if method.screen.is_robust:
        series = _with_one_spelling(run, series)
    final_through = min(last, calendar.last_ended_by(series.cutoff.closing - series.lag_days))
    restated = None if record else series.edition.corrected_from
    if restated is not None and not (first < restated <= last and final_through >= max(restated - 1, history_end)):
        raise InputError(
            f"--from: the sales up to the cut-off must take '{series.name}' from before {calendar.label(restated)} "
            "into it, with the history complete. Check the delivery and --as-of."
        )
    if final_through >= history_end:
        return replace(series, final_through=final_through)
    complete = to_date(calendar.end(history_end) + series.lag_days)
    if series.edition.replaced:
        raise InputError(
            f"A new edition of '{series.name}' would have no final value until {complete}. Start it then, or set an "
            "earlier release.history_until."
        )
    notice = f"Nothing is final until the cut-off reaches {complete}, when the history is complete."
    return replace(series, notices=[*series.notices, notice])
