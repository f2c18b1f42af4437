"""What each series needs of a row, so that one series' settings cost no other series a sale."""

from dataclasses import dataclass
from typing import Self

import pandas as pd

from ...models.core.sales_table import CHARACTERISTIC, SIZES
from ...models.methods import Method
from ...models.preparation.formula import ColumnUses
from ...models.reading.checks import NOT_POSITIVE, RETYPED
from ...models.reading.column_reader import ColumnReader
from ...models.reading.typed_table import add_numbers
from ...project.settings import Project


@dataclass(frozen=True)
class Needs:
    """Names the columns of the typed table that a series reads, and those whose bad cells cost it a row."""

    sources: dict[str, str]  # by column of the series' sales: the column of the typed table that it is taken from
    judged: frozenset[str]  # the columns of the typed table in which a bad cell costs the row
    unlogged: frozenset[str] = frozenset()  # of those judged, the characteristics that may be zero or negative

    @classmethod
    def of(
        cls, project: Project, method: Method, roles: list[str], rows: pd.DataFrame, stored: pd.DataFrame | None = None
    ) -> Self:
        """Returns a series' needs. With its `stored` sales, a characteristic keeps the type that it has there."""
        uses = method.inputs.uses
        sources = {role: role for role in roles}
        for name in method.inputs.characteristics:
            column = CHARACTERISTIC + name
            has_numbers = pd.api.types.is_numeric_dtype(rows[column])
            wants_numbers = name in uses.numeric or (has_numbers and name not in uses.categorical)
            if stored is not None:
                wants_numbers = pd.api.types.is_numeric_dtype(stored[column])
            sources[column] = RETYPED + name if wants_numbers != has_numbers and RETYPED + name in rows else column
        unread = set(SIZES) - set(method.inputs.sizes(project.by_role))
        unlogged = frozenset(sources[CHARACTERISTIC + name] for name in uses.all - uses.positive)
        return cls(sources, frozenset({"row", *sources.values()} - unread), unlogged)

    @classmethod
    def of_every_series(cls, project: Project) -> Self:
        """Returns the needs that all series share."""
        methods = project.series.values()
        roles = [
            role
            for role in project.roles
            if role not in SIZES and all(method.inputs.reads_role(role) for method in methods)
        ]
        return cls({role: role for role in roles}, frozenset({"row", *roles}))

    def faults(self, quarantine: pd.DataFrame) -> pd.DataFrame:
        """Returns the bad cells that cost the series their row."""
        is_harmless = quarantine["field"].isin(self.unlogged) & (quarantine["reason"] == NOT_POSITIVE)
        return quarantine.loc[quarantine["field"].isin(self.judged) & ~is_harmless]


def first_types(project: Project) -> ColumnUses:
    """Returns how to type each characteristic. If some formula leaves the type open, the cells decide it."""
    uses = project.characteristics
    left_open: set[str] = set()
    for method in project.series.values():
        left_open |= method.inputs.uses.all - method.inputs.uses.numeric - method.inputs.uses.categorical
    return ColumnUses(uses.all, uses.numeric - left_open, uses.categorical - left_open)


def add_second_types(table: pd.DataFrame, reader: ColumnReader, uses: ColumnUses) -> None:
    """Adds a characteristic once more where some series needs it as text and the table has numbers, or the reverse."""
    for name in sorted(uses.all):
        has_numbers = pd.api.types.is_numeric_dtype(table[CHARACTERISTIC + name])
        if has_numbers and name in uses.categorical:
            table[RETYPED + name] = reader.labels(name)
        elif not has_numbers and name in uses.numeric:
            add_numbers(table, RETYPED + name, reader, name)
