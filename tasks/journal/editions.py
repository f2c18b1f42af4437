"""Editions: whether a series goes on from its published values or starts anew, and which releases it is due."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

from ...models.core.errors import InputError, did_you_mean
from ...models.core.periods import Calendar, period_called, to_date, to_day
from ...models.methods import Method, continued_method, published_method
from ...models.preparation.formula import with_powers_meant
from ...project.ledger import Ledger
from ...project.ledger_copy import manifest_path, published_releases
from ...project.records import Correction, SeriesRecord
from ...project.settings import Project

# A published edition may take these up. Its final values stand, and later ones make up the difference.
UPGRADES = (("splice", "anchored"), ("screening", "robust"))
_LOSS = "Releases were lost from the ledger, so later values are estimated afresh."


@dataclass(frozen=True)
class Edition:
    """An edition is a numbered version of a series, whose settings are fixed once it has a final value."""

    name: str
    method: Method
    number: int
    record: SeriesRecord | None  # None until the edition has a final value
    correction: Correction | None = None
    replaced: SeriesRecord | None = None  # the edition before, until this one has a final value

    @property
    def follows_a_loss(self) -> bool:
        """Whether this run begins the edition only because releases of the one before were lost."""
        return bool(self.replaced and self.correction and self.correction.reason == _LOSS)

    @property
    def corrected_from(self) -> int | None:
        """Returns the first period that the edition restates, if it keeps the earlier values of the one before."""
        start = self.correction and self.correction.start
        return int(Calendar(self.method.frequency).period_of(to_day(start))) if start else None


def choose_editions(project: Project, ledger: Ledger, names: list[str], new_edition: bool) -> list[Edition]:
    """Returns the edition in which to run each named series, or every series if none is named.

    `new_edition` restates the named series; if none is named, those whose settings changed, or else all. Without it, a
    change to a published series' settings raises InputError.
    """
    for name in names:
        if name not in project.series:
            raise InputError(f"--series: there is no series '{name}'. {did_you_mean(name, project.series)}")
    records = {name: ledger.record(name) for name in project.series if name in names or not names}
    changes = {}
    for name, record in records.items():
        if record and not record.is_ended and (change := _changed_setting(project, name, record)):
            changes[name] = change
    if changes and not new_edition:
        name, change = next(iter(changes.items()))
        raise InputError(
            f"The series '{name}' is published, and {change}. Change it back, or restate the series with --new-edition."
        )
    to_restate = (names or list(changes) or list(records)) if new_edition else []
    editions = []
    for name, record in records.items():
        if not record:
            editions.append(Edition(name, project.series[name], number=1, record=None))
        elif name in to_restate:
            editions.append(Edition(name, project.series[name], record.edition + 1, record=None, replaced=record))
        elif record.is_ended:
            editions.append(_after_a_loss(project, name, record))
        else:
            editions.append(Edition(name, _continued(project, name, record), record.edition, record, record.correction))
    return editions


def _after_a_loss(project: Project, name: str, ended: SeriesRecord) -> Edition:
    """Returns the edition that follows one whose releases were lost. It takes over all the final values."""
    method = _continued(project, name, ended)
    if method.frequency != published_method(ended.settings).frequency:
        raise InputError(f"'{name}' was published at another frequency. Change it back, or use --new-edition.")
    correction = Correction(reason=_LOSS, made=dt.date.today(), start=ended.final_end + dt.timedelta(days=1))
    return Edition(name, method, ended.edition + 1, record=None, correction=correction, replaced=ended)


def is_unreported_restatement(project: Project, ledger: Ledger) -> bool:
    """Returns whether the last release began a new edition with today's settings, and stopped before its report.

    Its command will then be repeated. That must not begin further editions, which could not be taken back.
    """
    release = ledger.latest
    if not release or release.loss or release.settings != project.settings.as_released():
        return False
    reported = published_releases(project).get(manifest_path(project))
    if reported and reported.number >= ledger.releases:
        return False
    records = {name: release.series[name] for name in release.released if name in release.series}
    return any(
        record.edition > 1 and ledger.first_records[name, record.edition] is record for name, record in records.items()
    )


def correction_of(new_edition: bool, from_period: str | None, reason: str | None) -> Correction | None:
    """Returns the correction that the options ask for, or None, and raises InputError if they do not fit together."""
    reason = (reason or "").strip()
    if (from_period or reason) and not new_edition:
        raise InputError(f"{'--from' if from_period else '--reason'} goes with --new-edition.")
    if from_period and not reason:
        raise InputError('--from needs --reason "TEXT", which the report shows as the notice of the correction.')
    start = _first_day_of(from_period) if from_period else None
    return Correction(reason=reason, made=dt.date.today(), start=start) if reason else None


def _first_day_of(label: str) -> dt.date:
    try:
        calendar, period = period_called(label)
    except ValueError:
        raise InputError(f"--from {label}: give a period, such as 2016-W52, 2016-12, 2016-Q4 or 2016.") from None
    return to_date(calendar.start(period))


def corrected(edition: Edition, correction: Correction | None) -> Edition:
    """Returns the edition with the correction, if it replaces another edition.

    The correction then starts with the period of this series that holds its first day.
    """
    replaced = edition.replaced
    if not correction or not replaced:
        return edition
    if correction.start:
        calendar = Calendar(edition.method.frequency)
        frequency = published_method(replaced.settings).frequency
        if frequency != calendar.frequency:
            raise InputError(f"--from: '{edition.name}' was published by {frequency}, so all of it must be restated.")
        period = int(calendar.period_of(to_day(correction.start)))
        earliest = int(calendar.period_of(to_day(replaced.first_start))) + 1
        latest = int(calendar.period_of(to_day(replaced.final_end))) + 1
        if not earliest <= period <= latest:
            raise InputError(
                f"--from: '{edition.name}' can be corrected from {calendar.label(earliest)} at the earliest, and "
                f"from {calendar.label(latest)} at the latest. Without --from, all of it is restated."
            )
        correction = correction.model_copy(update={"start": to_date(calendar.start(period))})
    return replace(edition, correction=correction)


def correction_notices(ledger: Ledger, series: Iterable[str]) -> list[str]:
    """Returns the notice of each series' latest correction, and of earlier ones whose values it has kept."""
    notices = []
    for name in series:
        record = ledger.record(name)
        while record and (correction := record.correction):
            calendar = Calendar(record.settings["frequency"])
            start = correction.start
            reach = f"from {calendar.label(int(calendar.period_of(to_day(start))))} on" if start else "throughout"
            notices.append(
                f"{correction.made.day} {correction.made:%B %Y}: {name} was corrected {reach}, as edition "
                f"{record.edition}{'; earlier values are unchanged' if start else ''}. Reason: {correction.reason}"
            )
            record = ledger.first_records.get((name, record.edition - 1)) if start else None
    return notices


def missed_releases(
    project: Project, ledger: Ledger, editions: list[Edition], start: dt.date, end: dt.date
) -> dict[dt.date, list[str]]:
    """Returns each day from `start` to `end` on which a period closes that is not final, with the series concerned."""
    lag_days = project.settings.release.lag_days
    history_until = project.settings.release.history_until or (ledger.latest.history_until if ledger.latest else None)
    series_by_day = defaultdict(list)
    for edition in editions:
        calendar = Calendar(edition.method.frequency)
        first = calendar.last_ended_by(to_day(start) - lag_days - 1) + 1
        if edition.record:
            first = max(first, int(calendar.period_of(to_day(edition.record.final_end))) + 1)
        elif history_until:  # Before the history is complete, nothing would be final.
            first = max(first, calendar.last_ended_by(to_day(history_until) - lag_days))
        for period in range(first, calendar.last_ended_by(to_day(end) - lag_days) + 1):
            series_by_day[to_date(calendar.end(period) + lag_days)].append(edition.name)
    return dict(sorted(series_by_day.items()))


def _changed_setting(project: Project, name: str, record: SeriesRecord) -> str | None:
    """Says which setting differs from those that the series was published with, if one does that must not."""
    release = project.settings.release
    published = published_method(record.settings).model_dump()
    method = _continued(project, name, record)
    old_and_new = {
        f"series.{name}.{key}": (published.get(key), value)
        for key, value in method.model_dump(exclude=set(method.adjustable)).items()
        if (key, value) not in UPGRADES
    }
    old_and_new["release.lag_days"] = (record.lag_days, release.lag_days)
    old_and_new["release.history_until"] = (record.history_until, release.history_until or record.history_until)
    for setting, (old, new) in old_and_new.items():
        if str(old).replace(" ", "") != str(new).replace(" ", ""):
            return f"{setting} has changed from {old} to {new}"
    return next((f"sales.columns.{role} is gone" for role in record.roles if role not in project.roles), None)


def _continued(project: Project, name: str, record: SeriesRecord) -> Method:
    return continued_method(project.settings.series[name], published_method(record.settings))


def upgrade_notices(edition: Edition) -> list[str]:
    """Returns a sentence for each upgrade that this run applies to a published edition, or cannot apply."""
    if not edition.record:
        return []
    before = published_method(edition.record.settings)
    formula = edition.method.characteristics or ""
    notices = []
    if (meant := with_powers_meant(formula)) != formula:
        notices.append(f"This edition leaves out the powers in its formula. A new edition would read it as {meant}.")
    return notices + [
        f'{name} is "{value}" from this release on. Final values stand, and later ones may make up a difference.'
        for name, value in UPGRADES
        if getattr(before, name) != value == getattr(edition.method, name)
    ]
