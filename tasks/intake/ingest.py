"""Ingest: the delivered files as one typed table. Nothing is dropped here."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import pandas as pd

from ...models.core.errors import InputError
from ...project.files import sha256
from ...project.sales_settings import Sales
from ...project.settings import Project
from ...project.store import Artifact, Stage
from ..reading.cells.date_forms import PRECISIONS
from ..reading.column_reader import ColumnReader
from ..reading.conventions import Conventions
from ..reading.polygons import polygon_hashes
from ..reading.readers import Content
from ..reading.readers.source import hashed_file, read_bytes
from ..reading.readers.table import Recall, parse_anew
from ..reading.typed_table import typed_table, wanted_columns
from ..runtime.context import Run, stage
from ..runtime.versions import upgrade_notices
from .arrival import check_order, file_names
from .needs import add_second_kinds, first_kinds
from .row_rules import apply_rules
from .row_rules.overlaps import Conflict
from .watch import Stamps, check_unchanged, stamps_of

INGEST, PARTITION = Stage("ingest", 5), Stage("partition", 1)
_ROW_SETTINGS = ("filters", "deeds", "deleted", "missing")


@dataclass(frozen=True)
class Delivery:
    """A delivery holds the rows of all the sales files as one typed table, with a record of how they were read."""

    rows: Artifact
    inputs: dict[str, str]  # file → sha256
    projection: str | None
    reading: dict[str, str]  # code page, date orders and decimal marks, for the next delivery to be held against
    notices: list[str]
    stamps: Stamps  # of the files, from before they were read


@stage("ingest")
def ingest(run: Run) -> Delivery:
    """Reads the sales files into one typed table, and checks that they are read as the last release read them."""
    project, sales, characteristics = run.project, run.project.settings.sales, run.project.characteristics
    names = file_names(project.folder, sales.path, "sales.path", run.ledger.arrivals)
    stamps = stamps_of(project, [*names, *project.settings.side_files().values()])
    hashed = {name: hashed_file(project.folder / name, "sales.path") for name in names}
    contents = {name: source for name, (source, _) in hashed.items()}
    check_unchanged(project, stamps)
    inputs = {name: digest for name, (_, digest) in hashed.items()} | polygon_hashes(project)
    kinds = [
        [sorted(each.all), sorted(each.numeric), sorted(each.categorical)]
        for each in (characteristics, first_kinds(project))
    ]
    key = [inputs, sales.model_dump(exclude={"max_bad_share"}), kinds, project.settings.polygons()]

    def typed(projection: str | None) -> Artifact:
        recall = partial(run.store.table, PARTITION)
        return run.store.cached(INGEST, [key, projection], lambda: read_sales(project, contents, projection, recall))

    rows, release = typed(None), run.ledger.latest
    if release and release.projection and release.projection != rows.notes()["projection"]:
        rows = typed(release.projection)
    notes, released = rows.notes(), release.settings if release else {}
    read_before = release.reading if release else {}
    check_order(project, [Conflict(*each) for each in notes["conflicts"]], run.ledger.arrivals, inputs)
    _check_frequencies(project, notes["precision"])
    conventions = Conventions.from_notes(notes["conventions"])
    conventions.compare(read_before)
    notices = conventions.notices + (_changed_rules(sales, released["sales"]) if released else [])
    notices += upgrade_notices(release.libraries) if release else []
    files = project.settings.side_files()
    inputs = inputs | {name: sha256(read_bytes(project.folder / name, setting)) for setting, name in files.items()}
    return Delivery(rows, inputs, notes["projection"], read_before | conventions.used, notices, stamps)


def read_sales(
    project: Project, contents: Mapping[str, Content], projection: str | None = None, recall: Recall = parse_anew
) -> pd.DataFrame:
    wanted = project.settings.sales.rule_columns() | wanted_columns(project, project.roles, project.characteristics)
    reader = ColumnReader.of_sales(project, contents, wanted, recall)
    table = typed_table(project, reader, project.roles, first_kinds(project), projection)
    add_second_kinds(table, reader, project.characteristics)
    table.attrs["conflicts"] = apply_rules(table, reader)
    table.attrs["conventions"] = reader.conventions.as_notes()
    return table


def _check_frequencies(project: Project, precision: int) -> None:
    period = next(name for name, months in PRECISIONS.items() if months == precision)
    column = ", ".join(project.settings.sales.columns.date)
    for name, method in project.series.items():
        if PRECISIONS[method.frequency] < precision:
            raise InputError(
                f"series.{name}.frequency is {method.frequency}, but '{column}' tells only the {period} of a sale. "
                f'Set frequency = "{period}".'
            )


def _changed_rules(sales: Sales, released: dict[str, object]) -> list[str]:
    before = Sales.model_validate({name: value for name, value in released.items() if name in Sales.model_fields})
    return [
        f"sales.{name} has changed since the last release. Final values stand; --new-edition restates them."
        for name in _ROW_SETTINGS
        if getattr(before, name) != getattr(sales, name)
    ]
