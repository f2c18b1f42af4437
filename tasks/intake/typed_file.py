"""One sales file, typed and stored by month. It is read once, however many runs and series use it."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from ...models.core.errors import InputError
from ...models.core.periods import to_days
from ...models.engine.running import Handle, current_step, digest_of, keep, step
from ...models.preparation.formula import ColumnUses
from ...models.preparation.journal import known_days
from ...models.reading.checks import LIMITED, RAGGED
from ...models.reading.column_reader import ColumnReader
from ...models.reading.typed_table import add_numbers, typed_table
from ...project.partitions import Fragment, counted, months_of, partitioned
from ...project.sales_settings import Sales
from ...project.settings import Project
from ..reading.locating import check_places
from ..reading.readers import Content, Layout, Table, read_pieces
from ..reading.readers.delimited import parse_irregular_text
from ..reading.readers.table import PIECE_ROWS
from ..reading.survey import Readings, Survey
from ..reading.wanted import wanted_columns
from ..runtime.progress import announce
from .needs import add_second_types, first_types
from .row_rules.filters import telling_values
from .row_rules.sources import RULED, ruled_columns

POSITION = "position"  # of a row within its file


@dataclass(frozen=True)
class TypingRules:
    """Holds all of a project's settings that decide how a sales file is typed."""

    sales: Sales
    characteristics: ColumnUses  # all that any series asks of each
    first_types: ColumnUses  # the type in which each is read first

    @classmethod
    def of(cls, project: Project) -> Self:
        return cls(project.settings.sales.for_steps(), project.characteristics, first_types(project))


@dataclass(frozen=True, eq=False)
class SalesFile(Handle[Iterator[Table]]):
    """The handle of a delivered file. It loads as pieces of cells, and only the wanted columns are read."""

    label: str  # its name as the rows show it
    sha256: str
    path: Path  # for messages
    open_content: Callable[[], Content]
    wanted: dict[str, str]  # the columns, each with the setting that names it in a message
    layout: Layout

    @classmethod
    def of(cls, project: Project, label: str, sha256: str, open_content: Callable[[], Content]) -> Self:
        sales = project.settings.sales
        wanted = sales.rule_columns() | wanted_columns(project, project.roles, project.characteristics)
        layout = Layout(sales.encoding, sales.header, sales.sheet, sales.crs, sales.aliases)
        return cls(label, sha256, project.folder / label, open_content, wanted, layout)

    def compute_digest(self) -> str:
        return digest_of(self.label, self.sha256, list(self.wanted), self.layout)

    def load(self) -> Iterator[Table]:
        return read_pieces(self.path, self.open_content(), self.wanted, self.layout)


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
    assumed: Readings  # the date orders, decimal marks and so on with which it was typed
    observed: dict[str, list[Any]]  # the evidence on those that its cells give (see `Survey`)
    precision: int  # how many months each of its dates stands for, by the way it is written; 0 for a day
    days: list[int]  # its distinct dates
    filtered_values: dict[str, list[str]]  # by the column of a filter: some of its values, and all that it names
    misplaced: str  # why its coordinates are refused, or ''


@step("ingest", version=2, uses=[parse_irregular_text])
def type_file(file: SalesFile, rules: TypingRules, readings: Readings) -> TypedFile:
    """Types a file piece by piece, with these readings and otherwise with those that its own cells suggest."""
    typist = _Typist(file.label, rules, Survey(readings=dict(readings)))
    rows_by_month: Counter[int] = Counter()
    with current_step().runner.buckets() as buckets:
        for piece in file.load():
            if len(piece.cells):
                table = typist.typed(piece)
                months = months_of(table["date"])
                buckets.add(table, months)
                rows_by_month.update(counted(months))
        fragments = [
            Fragment(
                keep(f"month-{months[0]}", buckets.take(months)), {month: rows_by_month[month] for month in months}
            )
            for months in partitioned(rows_by_month)
        ]
    return typist.result(fragments)


@dataclass
class _Typist:
    """Types the pieces of one file in order, and gathers the facts about the whole file."""

    label: str
    rules: TypingRules
    survey: Survey
    rows_so_far: int = 0
    precision: int = 0
    misplaced: str = ""
    days: set[int] = field(default_factory=set)
    is_sheet: dict[str, bool] = field(default_factory=dict)  # by table, like the next two
    fitting_rows: Counter[str] = field(default_factory=Counter)
    known: dict[str, Counter[int]] = field(default_factory=lambda: defaultdict(Counter))
    filtered_values: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))

    def typed(self, piece: Table) -> pd.DataFrame:
        sales = self.rules.sales
        name = self.label + piece.part
        self.survey.code_page({name: piece.code_page} if piece.code_page else {}, sales.encoding)
        self.survey.skipped(piece.skipped)
        self.is_sheet[name] = bool(piece.sheet)
        reader = ColumnReader({name: piece.cells}, sales, ragged={name: piece.ragged}, conventions=self.survey)
        table = self._typed_columns(reader)
        self._gather_facts(name, table)
        table[POSITION] = np.arange(self.rows_so_far, self.rows_so_far + len(table))
        self.rows_so_far += len(table)
        if self.rows_so_far >= PIECE_ROWS:
            announce(f"ingest: {self.rows_so_far:,} rows of {self.label}")
        return table

    def result(self, fragments: list[Fragment]) -> TypedFile:
        tables = {
            name: TableFacts(is_sheet, self.fitting_rows[name], sorted(map(list, self.known[name].items())))
            for name, is_sheet in self.is_sheet.items()
        }
        return TypedFile(
            fragments=fragments,
            tables=tables,
            assumed=self.survey.readings,
            observed=self.survey.observed,
            precision=self.precision,
            days=sorted(self.days),
            filtered_values={name: sorted(values) for name, values in self.filtered_values.items()},
            misplaced=self.misplaced,
        )

    def _typed_columns(self, reader: ColumnReader) -> pd.DataFrame:
        sales = self.rules.sales
        table = typed_table(reader, sales.columns.by_role(), self.rules.first_types)
        self.precision = max(self.precision, table.attrs["precision"])
        table.attrs = {}
        add_second_types(table, reader, self.rules.characteristics)
        for name, rule in sales.filters.items():
            self.filtered_values[name].update(telling_values(rule, reader.text(name)))
            if rule.has_limits:
                add_numbers(table, LIMITED + name, reader, name)
        for name in ruled_columns(sales):
            table[RULED + name] = reader.text(name)
        return table

    def _gather_facts(self, name: str, table: pd.DataFrame) -> None:
        try:
            check_places(self.rules.sales, name, table)
        except InputError as error:  # It may come from a wrong decimal mark, which the delivery has yet to settle.
            self.misplaced = self.misplaced or str(error)
        is_dated = table["date"].notna().to_numpy()
        fits_header = table[RAGGED].isna().to_numpy()
        self.days.update(pd.unique(to_days(table["date"])[is_dated]).tolist())
        self.fitting_rows[name] += int(fits_header.sum())
        self.known[name].update(counted(known_days(table)[is_dated & fits_header]))
