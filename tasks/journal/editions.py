"""Whether a series goes on from its published values or starts an edition."""

import datetime as dt
from dataclasses import dataclass, replace

from ...models.core.errors import InputError, did_you_mean
from ...models.core.periods import Calendar, period_called, to_date, to_day
from ...models.methods import Method, continued_method, published_method
from ...project.ledger import Ledger
from ...project.records import Correction, SeriesRecord
from ...project.settings import Project

# A published edition may take these up. Its final values stand, and later ones make up the difference.
UPGRADES = (("splice", "anchored"), ("screening", "robust"))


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
    changes = {
        name: _change(project, name, record) for name, record in records.items() if record and not record.is_ended
    }
    changed = [name for name, change in changes.items() if change]
    if changed and not new_edition:
        raise InputError(
            f"The series '{changed[0]}' is published, and {changes[changed[0]]}. "
            "Change it back, or restate the series with --new-edition."
        )
    editions = []
    for name, record in records.items():
        restated = (new_edition and bool(names or not changed or name in changed)) or bool(record and record.is_ended)
        number = record.edition + restated if record else 1
        method = _continued(project, name, record) if record and not restated else project.series[name]
        record, replaced = (None, record) if restated else (record, None)
        editions.append(Edition(name, method, number, record, record.correction if record else None, replaced))
    return editions


def correction_of(new_edition: bool, from_period: str | None, reason: str | None) -> Correction | None:
    """Returns the correction that the options ask for, or None, and raises InputError if they do not fit together."""
    reason = (reason or "").strip()
    if (from_period or reason) and not new_edition:
        raise InputError(f"{'--from' if from_period else '--reason'} goes with --new-edition.")
    if from_period and not reason:
        raise InputError('--from needs --reason "TEXT", which the report shows as the notice of the correction.')
    try:
        calendar, period = period_called(from_period) if from_period else (None, 0)
    except ValueError:
        raise InputError(f"--from {from_period}: give a period, such as 2016-W52, 2016-12, 2016-Q4 or 2016.") from None
    start = calendar and to_date(calendar.start(period))
    return Correction(reason=reason, made=dt.date.today(), start=start) if reason else None


def corrected(edition: Edition, correction: Correction | None) -> Edition:
    """Returns the edition with the correction if it is a restatement, from its own period that holds the first day."""
    if not correction or not (before := edition.replaced):
        return edition
    if correction.start:
        calendar, frequency = Calendar(edition.method.frequency), published_method(before.settings).frequency
        if frequency != calendar.frequency:
            raise InputError(f"--from: '{edition.name}' was published by {frequency}, so all of it must be restated.")
        period, first, last = (
            int(calendar.period_of(to_day(day))) for day in (correction.start, before.first_start, before.final_end)
        )
        if not first < period <= last + 1:
            raise InputError(
                f"--from: '{edition.name}' can be corrected from {calendar.label(first + 1)} at the earliest, and "
                f"from {calendar.label(last + 1)} at the latest. Without --from, all of it is restated."
            )
        correction = correction.model_copy(update={"start": to_date(calendar.start(period))})
    return replace(edition, correction=correction)


def _change(project: Project, name: str, record: SeriesRecord) -> str | None:
    release = project.settings.release
    before, now = published_method(record.settings).model_dump(), _continued(project, name, record)
    now = now.model_dump(exclude=set(now.adjustable))
    pairs = [
        (f"series.{name}.{key}", before.get(key), value) for key, value in now.items() if (key, value) not in UPGRADES
    ]
    pairs += [
        ("release.lag_days", record.lag_days, release.lag_days),
        ("release.history_until", record.history_until, release.history_until or record.history_until),
    ]
    for setting, old, new in pairs:
        if str(old).replace(" ", "") != str(new).replace(" ", ""):
            return f"{setting} has changed from {old} to {new}"
    return next((f"sales.columns.{role} is gone" for role in record.roles if role not in project.roles), None)


def _continued(project: Project, name: str, record: SeriesRecord) -> Method:
    return continued_method(project.settings.series[name], published_method(record.settings))


def upgrade_notices(edition: Edition) -> list[str]:
    """Returns a sentence for each upgrade that this run applies to a published edition."""
    if not edition.record:
        return []
    before = published_method(edition.record.settings)
    return [
        f'{name} is "{value}" from this release on. Final values stand, and later ones may make up a difference.'
        for name, value in UPGRADES
        if getattr(before, name) != value == getattr(edition.method, name)
    ]
