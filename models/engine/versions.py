"""Every version of a series' sales, and handles for what a calibration may see of them.

A sale that is corrected has two *versions*, each a row with the days `known_from` and `known_until` between which it
was current. `VersionedSales` holds all versions in *blocks* of consecutive dates, and reads one only when it is needed.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ..audit.small_areas import SetAside, with_set_aside
from ..core.calibration_windows import CalibrationWindow
from ..core.periods import to_days
from ..core.sales_table import hash_rows
from ..preparation.cleaning.spellings import respelt
from ..preparation.journal import ALWAYS, NEVER
from ..preparation.schedule import Timetable
from .running import Handle, View, digest_of

ALWAYS_READ = ["row_id", "date", "registered", "known_from", "known_until"]  # besides the columns that are asked for


class Block(ABC):
    """A block holds the versions whose dates lie between two days."""

    @property
    @abstractmethod
    def days(self) -> tuple[int, int]:
        """The first and the last day."""

    @property
    @abstractmethod
    def row_count(self) -> int:
        """The number of rows that `load` reads."""

    @abstractmethod
    def load(self, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """Returns the versions in date order, with all columns, or with `ALWAYS_READ` and the named ones."""

    @abstractmethod
    def source_digests(self, first_day: int, known_by: int) -> set[str]:
        """Returns hashes of all that decides its versions from `first_day` on, as they were known on `known_by`.

        What becomes known after that day must not change them.
        """


@dataclass(frozen=True, eq=False)
class BlockInMemory(Block):
    """A block of versions that no journal stores, such as the library's sales or a half of them for a trial."""

    versions: pd.DataFrame

    @property
    def days(self) -> tuple[int, int]:
        days = to_days(self.versions["date"])
        return int(days.min(initial=NEVER)), int(days.max(initial=ALWAYS))

    @property
    def row_count(self) -> int:
        return len(self.versions)

    def load(self, columns: Sequence[str] | None = None) -> pd.DataFrame:
        return only_columns(self.versions, columns)

    def source_digests(self, first_day: int, known_by: int) -> set[str]:
        known = _as_known(self._hashed_rows, first_day, known_by).reset_index(drop=True)
        return {digest_of(self.versions.iloc[:0], known)}

    @cached_property
    def _hashed_rows(self) -> pd.DataFrame:
        content = hash_rows(self.versions.drop(columns="known_until"))
        return self.versions.loc[:, ["date", "known_from", "known_until"]].assign(content=content)


@dataclass(frozen=True, eq=False)
class VersionedSales(Handle[pd.DataFrame]):
    """Holds a series' blocks in date order. As a handle, it stands for all their versions."""

    blocks: Sequence[Block]
    column_types: pd.DataFrame  # a table with the versions' columns and no row
    spellings: pd.DataFrame = field(default_factory=pd.DataFrame)  # the names to respell, from `choose_spellings`
    set_aside: tuple[SetAside, ...] = ()  # the sales of small areas that the audit has found to be wrong

    @classmethod
    def in_memory(cls, versions: pd.DataFrame) -> Self:
        return cls([BlockInMemory(versions)], versions.iloc[:0].copy())

    @property
    def row_count(self) -> int:
        return sum(block.row_count for block in self.blocks)

    def compute_digest(self) -> str:
        return digest_of([block.days for block in self.blocks], self.digest_as_known(ALWAYS, NEVER))

    def digest_as_known(self, first_day: int, known_by: int) -> str:
        """Returns a hash of the versions from `first_day` on, as they were known on `known_by`.

        It stays the same when later sales arrive, also if they cause a block to be split.
        """
        sources = set().union(*(block.source_digests(first_day, known_by) for block in self.blocks))
        respelt_names = [row[:3] for row in self.spellings.itertuples(index=False, name=None) if row[3] <= known_by]
        set_aside = {cohort for cohort in self.set_aside if cohort.known_after < known_by}
        return digest_of(sources or self.column_types, set(respelt_names), set_aside)

    def between(self, first_day: int = ALWAYS, last_day: int = NEVER) -> Self:
        """Returns only the blocks that overlap these days. They may hold sales of other days too."""
        blocks = [block for block in self.blocks if block.days[0] <= last_day and block.days[1] >= first_day]
        return replace(self, blocks=blocks)

    def by_block(self) -> list[Self]:
        """Returns the sales of each block apart, so that a step reads only the blocks that have changed."""
        return [replace(self, blocks=[block]) for block in self.blocks] or [self]

    def seen_by(self, timetable: Timetable, window: CalibrationWindow, with_arrivals: bool) -> "SeenSales":
        """Returns the handle of the sales that a calibration with this window may see."""
        first_day = int(timetable.calendar.start(window.first))
        closing_day = timetable.closing_day(window.last)
        known = KnownVersions(self.between(first_day, closing_day), first_day, closing_day)
        return SeenSales(known, timetable, window, with_arrivals)

    def load(self) -> pd.DataFrame:
        return _joined(self.pieces())

    def load_columns(self, names: Sequence[str]) -> pd.DataFrame:
        """Returns the versions with the columns `ALWAYS_READ`, and those of the named ones that they have."""
        return _joined(self.pieces(names))

    def pieces(self, names: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        """Yields the versions a block at a time, or a table without rows if there is no block."""
        if len(self.blocks) <= 1:
            yield self._load_block(self.blocks[0], names) if self.blocks else only_columns(self.column_types, names)
            return
        with ThreadPoolExecutor(1) as reader:  # It loads the next block while this one is used.
            loading = reader.submit(self._load_block, self.blocks[0], names)
            for block in self.blocks[1:]:
                piece = loading.result()
                loading = reader.submit(self._load_block, block, names)
                yield piece
            yield loading.result()

    def _load_block(self, block: Block, names: Sequence[str] | None) -> pd.DataFrame:
        versions = block.load([*names, "area"] if self.set_aside and names is not None else names)
        versions = respelt(versions, self.spellings) if len(self.spellings) else versions
        return with_set_aside(versions, self.set_aside) if self.set_aside else versions


@dataclass(frozen=True, eq=False)
class KnownVersions(Handle[pd.DataFrame]):
    """The versions dated from `first_day` on, as they were known on the day `known_by`.

    Neither the rows nor the hash change when later sales arrive. That is why an update reuses earlier calibrations.
    """

    sales: VersionedSales
    first_day: int
    known_by: int

    def compute_digest(self) -> str:
        return digest_of(self.first_day, self.known_by, self.sales.digest_as_known(self.first_day, self.known_by))

    @property
    def row_count(self) -> int:
        return self.sales.row_count

    def load(self) -> pd.DataFrame:
        return _joined(self.pieces())

    def pieces(self, names: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        return (_as_known(piece, self.first_day, self.known_by) for piece in self.sales.pieces(names))


@dataclass(frozen=True, eq=False)
class SeenSales(View[pd.DataFrame]):
    """The sales that a calibration may see, in date order, with the periods of their `arrival` and `departure`.

    Without `with_arrivals`, these are each period's sales as they stood when it closed. With it, they also include
    sales that became known late, and early sales of later periods (see `journal.visible`).
    """

    versions: Handle[pd.DataFrame]
    timetable: Timetable
    window: CalibrationWindow
    with_arrivals: bool

    @property
    def row_count(self) -> int:
        return self.versions.row_count

    @property
    def on_time(self) -> Self:
        """The same sales without the arrivals."""
        return replace(self, with_arrivals=False)

    def load(self) -> pd.DataFrame:
        return _joined(self.pieces())

    def pieces(self, names: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        read = None if names is None else [*ALWAYS_READ, *names]
        return (self.timetable.seen(piece, self.window, self.with_arrivals) for piece in self.versions.pieces(read))


@dataclass(frozen=True, eq=False)
class JoinedTables(View[pd.DataFrame]):
    """The rows of several tables, one table after the other."""

    tables: Sequence[Handle[pd.DataFrame]]

    @property
    def row_count(self) -> int:
        return sum(table.row_count for table in self.tables)

    def load(self) -> pd.DataFrame:
        return _joined(self.pieces())

    def pieces(self, names: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        return (piece for table in self.tables for piece in table.pieces(names))


def only_columns(versions: pd.DataFrame, columns: Sequence[str] | None) -> pd.DataFrame:
    """Returns the versions with all columns, or with `ALWAYS_READ` and those of the named ones that they have."""
    if columns is None:
        return versions.copy(deep=False)
    return versions.filter(list(dict.fromkeys([*ALWAYS_READ, *columns])))


def _as_known(versions: pd.DataFrame, first_day: int, known_by: int) -> pd.DataFrame:
    """Returns the versions from `first_day` on that were known on `known_by`, without their later withdrawals."""
    days = to_days(versions["date"])
    is_known = (days >= first_day) & (days <= known_by) & (versions["known_from"].to_numpy() <= known_by)
    known = versions if is_known.all() else versions.loc[is_known]
    known_until = known["known_until"].to_numpy()
    return known.assign(known_until=np.where(known_until <= known_by, known_until, NEVER))


def _joined(pieces: Iterator[pd.DataFrame]) -> pd.DataFrame:
    tables = list(pieces)
    return tables[0].reset_index(drop=True) if len(tables) == 1 else pd.concat(tables, ignore_index=True)
