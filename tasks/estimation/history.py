"""Every version of a series' sales, in blocks of months that are read only when something needs them."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd

from ...models.core.periods import Calendar, to_days
from ...models.preparation.cleaning.spellings import respelt, text_columns
from ...models.preparation.journal import ALWAYS, NEVER, replay
from ...project import partitions
from ...project.partitions import Months, days_of, partitioned, total_counts
from ...project.store import Stage, Store, fingerprint
from .segments import Segment

_ALWAYS_READ = ["row_id", "date", "registered", "known_from", "known_until"]
_BLOCKS_AT_ONCE = 4


class Block(Protocol):
    """A block holds the versions that date from a run of days."""

    @property
    def days(self) -> tuple[int, int]: ...

    @property
    def size(self) -> int: ...

    def inputs(self, first_day: int = ALWAYS, known_by: int = NEVER) -> set[Any]:
        """Returns keys for all that decides its versions from the first day on, as they were known by a day."""
        ...

    def load(self, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """Returns the versions in date order, with their ids and dates besides any `columns` that they have."""
        ...


@dataclass(frozen=True, eq=False)
class StoredBlock:
    """A stored block is replayed from the segments that touch its months."""

    months: Months
    segments: list[Segment]
    spellings: pd.DataFrame

    @property
    def days(self) -> tuple[int, int]:
        return days_of(self.months)

    @property
    def size(self) -> int:
        return sum(each.counts.get(month, 0) for each in self.segments for month in self.months)

    def inputs(self, first_day: int = ALWAYS, known_by: int = NEVER) -> set[Any]:
        months = [month for month in self.months if (days := days_of((month,)))[1] >= first_day and days[0] <= known_by]
        keys: set[Any] = {each.key for each in self.segments if each.effective <= known_by and each.touches(months)}
        known = self.spellings.loc[self.spellings["first"] <= known_by] if len(self.spellings) else self.spellings
        return keys | {each[:3] for each in known.itertuples(index=False, name=None)}

    def load(self, columns: Sequence[str] | None = None) -> pd.DataFrame:
        if columns is None or len(self.segments) > 1:
            versions = _only(_replayed_lately(_Replay(self.months, self.segments)), columns)
        else:
            versions = _Replay(self.months, self.segments).versions([*_ALWAYS_READ, *columns, "change"])
        return respelt(versions, self.spellings) if len(self.spellings) else versions


@dataclass(frozen=True)
class _Replay:
    months: Months
    segments: list[Segment] = field(compare=False)
    key: tuple[Any, ...] = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "key", tuple(each.key for each in self.segments))

    def versions(self, columns: list[str] | None = None) -> pd.DataFrame:
        changes = [each.read(self.months, columns).assign(effective=each.effective) for each in self.segments]
        return replay(pd.concat(changes, ignore_index=True))


_replayed_lately = lru_cache(maxsize=_BLOCKS_AT_ONCE)(_Replay.versions)  # stage after stage reads the latest blocks


@dataclass(frozen=True, eq=False)
class BlockInMemory:
    """A block in memory holds versions that no journal has, such as a stratum's or a trial's."""

    versions: pd.DataFrame
    days: tuple[int, int] = (ALWAYS, NEVER)

    @property
    def size(self) -> int:
        return len(self.versions)

    def inputs(self, first_day: int = ALWAYS, known_by: int = NEVER) -> set[Any]:
        sales = self.versions
        sales = sales.loc[(to_days(sales["date"]) >= first_day) & (sales["known_from"] <= known_by)]
        until = np.where(sales["known_until"] <= known_by, sales["known_until"], NEVER)
        # A row's id is a hash of its content, but other sales may decide how it is spelt.
        spelt = [list(sales[name].unique()) for name in text_columns(sales)]
        return {fingerprint(sales["row_id"].to_numpy(), sales["known_from"].to_numpy(), until, list(sales), spelt)}

    def load(self, columns: Sequence[str] | None = None) -> pd.DataFrame:
        return _only(self.versions, columns)


@dataclass(frozen=True, eq=False)
class History:
    """A history holds a series' blocks in date order."""

    blocks: Sequence[Block]
    kinds: pd.DataFrame  # the versions' columns and their types, without any row
    segments: list[Segment] = field(default_factory=list)
    spellings: pd.DataFrame = field(default_factory=pd.DataFrame)

    @classmethod
    def of(cls, segments: list[Segment], kinds: pd.DataFrame, spellings: pd.DataFrame | None = None) -> Self:
        history = cls([], kinds, segments, pd.DataFrame() if spellings is None else spellings)
        return replace(history, blocks=[history._block(months) for months in partitioned(total_counts(segments))])

    @classmethod
    def in_memory(cls, versions: pd.DataFrame) -> Self:
        return cls([BlockInMemory(versions)], versions.iloc[:0].copy())

    @property
    def size(self) -> int:
        return sum(each.size for each in self.blocks)

    def between(self, first_day: int = ALWAYS, last_day: int = NEVER) -> "History":
        """Returns the history with only the blocks that overlap these days. They may hold sales of other days too."""
        blocks = [each for each in self.blocks if each.days[0] <= last_day and each.days[1] >= first_day]
        return History(blocks, self.kinds)

    def within(self, months: Months) -> "History":
        """Returns the stored history of exactly these months."""
        return History([block] if (block := self._block(months)).segments else [], self.kinds)

    def key(self, first_day: int = ALWAYS, known_by: int = NEVER) -> str:
        """Returns a key for its versions from the first day on, as they were known by a day."""
        inputs = set().union(*(each.inputs(first_day, known_by) for each in self.between(first_day, known_by).blocks))
        return fingerprint(sorted(map(repr, inputs)))

    def load(self, columns: Sequence[str] | None = None) -> pd.DataFrame:
        pieces = list(self.pieces(columns))
        return pieces[0] if len(pieces) == 1 else pd.concat(pieces, ignore_index=True)

    def pieces(self, columns: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        """Yields the versions a block at a time; if there is none, a table without rows."""
        if len(self.blocks) <= 1:
            yield self.blocks[0].load(columns) if self.blocks else _only(self.kinds, columns)
            return
        with ThreadPoolExecutor(1) as reader:  # which loads the next block while this one is used
            loading = reader.submit(self.blocks[0].load, columns)
            for block in self.blocks[1:]:
                piece, loading = loading.result(), reader.submit(block.load, columns)
                yield piece
            yield loading.result()

    def sums(
        self,
        store: Store,
        stage: Stage,
        inputs: Sequence[Any] | Callable[[Block], Any],
        columns: Sequence[str] | None,
        summed: Callable[[pd.DataFrame], pd.DataFrame],
    ) -> pd.DataFrame:
        """Returns the small tables that `summed` makes of the blocks, as one. Only changed blocks are read."""
        if len(self.blocks) <= 1:
            return summed(self.load(columns))

        def of(block: Block) -> pd.DataFrame:
            key = [inputs(block) if callable(inputs) else inputs, block.days, sorted(map(repr, block.inputs()))]
            return store.table(stage, key, lambda: summed(block.load(columns)))

        return pd.concat(map(of, self.blocks), ignore_index=True)

    def stretches(self, calendar: Calendar, periods: range) -> list[range]:
        """Splits the periods into stretches whose sales fit in memory together."""
        starts, size = [periods.start], 0
        for block in self.between(int(calendar.start(periods.start)), int(calendar.end(periods.stop - 1))).blocks:
            if size >= _BLOCKS_AT_ONCE * partitions.PARTITION_ROWS:
                starts, size = [*starts, int(calendar.period_of(block.days[0]))], 0
            size += block.size
        return [range(*ends) for ends in zip(starts, [*starts[1:], periods.stop], strict=True) if range(*ends)]

    def _block(self, months: Months) -> StoredBlock:
        return StoredBlock(months, [each for each in self.segments if each.touches(months)], self.spellings)


def _only(versions: pd.DataFrame, columns: Sequence[str] | None) -> pd.DataFrame:
    return (
        versions.copy(deep=False) if columns is None else versions.filter([*dict.fromkeys([*_ALWAYS_READ, *columns])])
    )
