"""The stage `ingest` types each delivered file and stores it by month, under conventions that all files share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...expectations.checks import great_expectations
from ...models.core.errors import InputError
from ...models.core.periods import to_days
from ...models.engine.running import Runner, stage, step
from ...models.reading.cells.dates import apparent_precision
from ...models.reading.checks import check_frequency, check_price_is_apart
from ...models.reading.conventions import Conventions, Doubt
from ...models.reading.projection import ANCHOR_SALES, coordinates_of, count_real, local_projection
from ...models.reading.settings import PLANAR
from ...project.files import sha256
from ...project.partitions import Fragment, partitioned, total_counts
from ...project.records import TakenIn
from ...project.sales_settings import Sales
from ...project.settings import Project
from ..reading.polygons import polygon_hashes
from ..reading.readers.source import read_bytes
from ..reading.survey import Readings, settled_column_types, settled_conventions
from ..runtime.context import Run
from ..runtime.versions import upgrade_notices
from .row_rules.filters import unmatched_values
from .sales_files import HashedFiles, sales_files
from .typed_file import SalesFile, TableFacts, TypedFile, TypingRules, type_file
from .watch import Stamps

_WORTH_WORKERS = 2**26  # bytes of new files, which the workers will check once this process has typed them
_ROW_SETTINGS = ("filters", "deeds", "deleted", "missing", "conversions", "time_zone")


@dataclass(frozen=True)
class Delivery:
    """A delivery holds the typed rows of all the sales files, with a record of how they were read."""

    files: dict[str, TypedFile]  # in the order of delivery
    present: list[TakenIn]  # those that the ledger does not keep
    inputs: dict[str, str]  # file → sha256
    projection: str | None
    reading: dict[str, str]  # code page, date orders and decimal marks, for the next delivery to be held against
    notices: list[str]
    stamps: Stamps  # of the files, from before they were read
    doubts: list[Doubt]

    @property
    def tables(self) -> dict[str, TableFacts]:
        return {name: facts for file in self.files.values() for name, facts in file.tables.items()}

    @property
    def row_count(self) -> int:
        return total_counts(fragment for file in self.files.values() for fragment in file.fragments).total()


@stage("ingest")
def ingest(run: Run) -> Delivery:
    """Types the sales files that are new, and checks that all are read as the last release read them."""
    project = run.project
    sales = project.settings.sales
    release = run.ledger.latest
    found = sales_files(project, run.ledger)
    new = [file.name for file in found.present if file.sha256 not in run.ledger.arrivals]
    if sum((project.folder / name).stat().st_size for name in new) >= _WORTH_WORKERS:
        run.workers.start_early(great_expectations)
    inputs = {label: file.sha256 for label, file in found.hashed.items()} | polygon_hashes(project)
    files, conventions = typed_files(project, run, found.hashed)
    precision = precision_of(files)
    _check_series(project, precision)
    read_before = release.reading if release else {}
    conventions.compare(read_before)
    notices = [*found.notices, *conventions.notices]
    # A date that is one day early changes the period of few sales, unless it stands for a whole month.
    doubts = [doubt for doubt in conventions.doubts if precision or not doubt.is_about_days]
    notices += [f"{doubt.text}. {doubt.fix}" for doubt in conventions.doubts if doubt not in doubts]
    if release:
        notices += [*_changed_rules(sales, release.settings["sales"]), *upgrade_notices(release)]
    side_files = project.settings.side_files()
    inputs |= {name: sha256(read_bytes(project.folder / name, setting)) for setting, name in side_files.items()}
    projection = None
    if sales.columns.x and sales.crs != PLANAR:
        fragments = [fragment for file in files.values() for fragment in file.fragments]
        projection = (release and release.projection) or run.run(choose_projection(fragments, sales.crs))
    reading = read_before | conventions.used
    return Delivery(files, found.present, inputs, projection, reading, notices, found.stamps, doubts)


def typed_files(project: Project, runner: Runner, hashed: HashedFiles) -> tuple[dict[str, TypedFile], Conventions]:
    """Returns the typed files, and the conventions by which all of them were read.

    Each file is first typed by what its own cells suggest. It is typed again only if the other files show that this
    was wrong.
    """
    rules = TypingRules.of(project)

    def typed(name: str, readings: Readings) -> TypedFile:
        file = SalesFile.of(project, name, hashed[name].sha256, hashed[name].open_content)
        return runner.run(type_file(file, rules, dict(sorted(readings.items()))))

    files = {name: typed(name, {}) for name in hashed}
    if not any(file.fragments for file in files.values()):
        raise InputError(f"There are no rows in {', '.join(hashed)}.")
    files = _agreeing(files, settled_column_types([file.observed for file in files.values()]), typed)
    conventions, readings = settled_conventions([file.observed for file in files.values()])
    files = _agreeing(files, readings, typed)
    for name in sorted(files):
        if files[name].misplaced:
            raise InputError(files[name].misplaced)
    for name, rule in project.settings.sales.filters.items():
        values = [value for file in files.values() for value in file.filtered_values.get(name, [])]
        conventions.notices += unmatched_values(name, rule, pd.Series(values, dtype="str"))
    return files, conventions


def precision_of(files: dict[str, TypedFile]) -> int:
    """Returns how many months a date stands for, or 0 for a single day."""
    days = np.unique([day for file in files.values() for day in file.days]).astype(np.int64)
    dates = pd.Series(days.astype("datetime64[D]").astype("datetime64[ms]"))
    return max(apparent_precision(dates), *(file.precision for file in files.values()))


def _agreeing(
    files: dict[str, TypedFile], readings: Readings, typed: Callable[[str, Readings], TypedFile]
) -> dict[str, TypedFile]:
    """Returns the files, with each that assumed other readings than these typed again."""

    def agreeing(name: str, file: TypedFile) -> TypedFile:
        relevant = {topic: readings[topic] for topic in file.assumed if topic in readings}
        return file if relevant.items() <= file.assumed.items() else typed(name, relevant)

    return {name: agreeing(name, file) for name, file in files.items()}


@step("projection", version=1)
def choose_projection(fragments: list[Fragment], crs: str) -> str | None:
    """Returns the coordinate system in metres that suits the earliest sales."""
    tables = []
    located = 0
    for months in partitioned(total_counts(fragments)):
        tables.append(pd.concat(part.load(months, ["x", "y"]) for part in fragments if part.touches(months)))
        located += count_real(crs, coordinates_of(tables[-1].dropna(subset="date")))
        if located >= ANCHOR_SALES:
            break
    earliest = pd.concat(tables)
    return local_projection(crs, coordinates_of(earliest), to_days(earliest["date"]))


def _check_series(project: Project, precision: int) -> None:
    columns = project.settings.sales.columns
    for name, method in project.series.items():
        check_frequency(method.frequency, precision, ", ".join(columns.date), f"series.{name}.")
        check_price_is_apart(method.characteristics, columns.price, f"series.{name}.")


def _changed_rules(sales: Sales, released: dict[str, object]) -> list[str]:
    before = Sales.model_validate({name: value for name, value in released.items() if name in Sales.model_fields})
    return [
        f"sales.{name} has changed since the last release. Final values stand; --new-edition restates them."
        for name in _ROW_SETTINGS
        if getattr(before, name) != getattr(sales, name)
    ]
