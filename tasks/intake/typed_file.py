"""One sales file, typed and stored by month. It is read once, however many runs and series use it."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...models.core.errors import InputError
from ...models.core.periods import to_days
from ...models.preparation.journal import known_days
from ...models.reading.checks import LIMITED, RAGGED
from ...models.reading.column_reader import ColumnReader
from ...models.reading.typed_table import add_numbers, typed_table
from ...project.partitions import Fragment, counted, stored_by_month
from ...project.settings import Project
from ...project.store import Keep, Notes, Stage, Store
from ..reading.locating import check_places
from ..reading.readers import Content, Layout, read_pieces
from ..reading.readers.table import PIECE_ROWS
from ..reading.survey import Readings, Survey
from ..reading.wanted import wanted_columns
from ..runtime.progress import announce
from .needs import add_second_kinds, first_kinds
from .row_rules.filters import telling_values
from .row_rules.sources import RULED, ruled_columns

INGEST, IRREGULAR_TEXT = Stage("ingest", 7), Stage("irregular-text", 2)
POSITION = "position"  # of a row within its file


@dataclass(frozen=True)
class TableFacts:
    """Holds what is known of one table of a file, which is the file itself or one of its sheets or members."""

    is_sheet: bool
    rows: int  # that fit the header
    known: list[list[int]]  # each day on which some became known, and how many did


@dataclass(frozen=True)
class TypedFile:
    """Holds a file's rows as fragments, with what the delivery as a whole needs to know of them."""

    fragments: list[Fragment]
    tables: dict[str, TableFacts]
    assumed: Readings
    observed: dict[str, list[Any]]
    precision: int  # that its dates state, in months
    days: list[int]  # its distinct dates
    filtered_values: dict[
        str, list[str]
    ]  # by the column of a filter: some of its values, and all that the filter names
    misplaced: str  # why its coordinates are refused, or ''


def typed_file(
    project: Project, store: Store, name: str, digest: str, content: Callable[[], Content], readings: Readings
) -> TypedFile:
    """Returns the file as it is typed with these readings, and with its own for the rest."""
    kinds = [
        [sorted(each.all), sorted(each.numeric), sorted(each.categorical)]
        for each in (project.characteristics, first_kinds(project))
    ]
    settings = project.settings.sales.model_dump(exclude={"max_bad_share", "path", "deliveries"})
    typing = _Typing(project, store, name, content, Survey(readings=dict(readings)))
    notes = store.notes(INGEST, [name, digest, settings, kinds, project.roles, sorted(readings.items())], typing.notes)
    tables = {table: TableFacts(**facts) for table, facts in notes["tables"].items()}
    return replace(TypedFile(**notes), fragments=list(map(Fragment.from_notes, notes["fragments"])), tables=tables)


@dataclass
class _Typing:
    """Types a file piece by piece, and gathers the notes on it."""

    project: Project
    store: Store
    name: str
    content: Callable[[], Content]
    survey: Survey
    precision: int = 0
    misplaced: str = ""
    days: set[int] = field(default_factory=set)
    sheets: dict[str, bool] = field(default_factory=dict)
    sizes: Counter[str] = field(default_factory=Counter)
    known: dict[str, Counter[int]] = field(default_factory=lambda: defaultdict(Counter))
    filtered_values: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))

    def notes(self, keep: Keep) -> Notes:
        fragments = list(stored_by_month(self._pieces(), keep, self.project.folder))
        return {
            "fragments": fragments,
            "tables": {
                name: vars(TableFacts(is_sheet, self.sizes[name], sorted(map(list, self.known[name].items()))))
                for name, is_sheet in self.sheets.items()
            },
            "assumed": self.survey.readings,
            "observed": self.survey.observed,
            "precision": self.precision,
            "days": sorted(self.days),
            "filtered_values": {name: sorted(values) for name, values in self.filtered_values.items()},
            "misplaced": self.misplaced,
        }

    def _pieces(self) -> Iterator[pd.DataFrame]:
        project, sales, start = self.project, self.project.settings.sales, 0
        wanted = sales.rule_columns() | wanted_columns(project, project.roles, project.characteristics)
        recall = partial(self.store.table, IRREGULAR_TEXT)
        layout = Layout(sales.encoding, sales.header, sales.sheet, sales.crs, recall, sales.aliases)
        for piece in read_pieces(project.folder / self.name, self.content(), wanted, layout):
            if len(piece.cells):
                name = self.name + piece.part
                self.survey.code_page({name: piece.code_page} if piece.code_page else {}, sales.encoding)
                self.survey.skipped(piece.skipped)
                self.sheets[name] = bool(piece.sheet)
                reader = ColumnReader({name: piece.cells}, sales, ragged={name: piece.ragged}, conventions=self.survey)
                table = self._typed(reader)
                self._note(name, table)
                table[POSITION] = np.arange(start, start := start + len(table))
                if start >= PIECE_ROWS:
                    announce(f"ingest: {start:,} rows of {self.name}")
                yield table

    def _typed(self, reader: ColumnReader) -> pd.DataFrame:
        project, sales = self.project, self.project.settings.sales
        table = typed_table(reader, project.by_role, first_kinds(project))
        self.precision, table.attrs = max(self.precision, table.attrs["precision"]), {}
        add_second_kinds(table, reader, project.characteristics)
        for name, rule in sales.filters.items():
            self.filtered_values[name].update(telling_values(rule, reader.text(name)))
            if rule.has_limits:
                add_numbers(table, LIMITED + name, reader, name)
        for name in ruled_columns(sales):
            table[RULED + name] = reader.text(name)
        return table

    def _note(self, name: str, table: pd.DataFrame) -> None:
        try:
            check_places(self.project, name, table)
        except InputError as error:  # it may come of a wrong decimal mark, which the delivery has yet to settle
            self.misplaced = self.misplaced or str(error)
        is_dated, fits = table["date"].notna().to_numpy(), table[RAGGED].isna().to_numpy()
        self.days.update(pd.unique(to_days(table["date"])[is_dated]).tolist())
        self.sizes[name] += int(fits.sum())
        self.known[name].update(counted(known_days(table)[is_dated & fits]))
