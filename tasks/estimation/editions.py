"""Whether a series goes on from its published values or starts an edition."""

from dataclasses import dataclass

from ...models.core.errors import InputError, did_you_mean
from ...models.methods import Method, continued_method, published_method
from ...project.ledger import Ledger, SeriesRecord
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


def choose_editions(project: Project, ledger: Ledger, names: list[str], new_edition: bool) -> list[Edition]:
    """Returns the edition in which to run each named series, or every series if none is named.

    `new_edition` restates the named series; if none is named, those whose settings changed, or else all. Without it, a
    change to a published series' settings raises InputError.
    """
    for name in names:
        if name not in project.series:
            raise InputError(f"--series: there is no series '{name}'. {did_you_mean(name, project.series)}")
    records = {name: ledger.record(name) for name in project.series if name in names or not names}
    changes = {name: _change(project, name, record) for name, record in records.items() if record}
    changed = [name for name, change in changes.items() if change]
    if changed and not new_edition:
        raise InputError(
            f"The series '{changed[0]}' is published, and {changes[changed[0]]}. "
            "Change it back, or restate the series with --new-edition."
        )
    editions = []
    for name, record in records.items():
        restated = new_edition and bool(names or not changed or name in changed)
        number = record.edition + restated if record else 1
        method = _continued(project, name, record) if record and not restated else project.series[name]
        editions.append(Edition(name, method, number, None if restated else record))
    return editions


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
